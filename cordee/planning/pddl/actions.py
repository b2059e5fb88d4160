"""Encodes jobs as PDDL actions, and finds the job behind each action of a plan.

A job has one action schema for each form of coalition that can do it. The static predicate
``takes-N`` lists the coalitions of N robots that may use a schema.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from cordee.planning.jobs.estimates import Estimator
from cordee.planning.jobs.feasibility import Feasibility
from cordee.planning.jobs.job import Assignment, Bundles, Coalition, Job, JobBundle
from cordee.planning.mission.conditions import CARRIES, LIES, Condition, term_of
from cordee.planning.mission.goals import Goal
from cordee.planning.pddl.strips import Action, Fact, Schema, Symbols, Task

_PREFIXES = {"robot": "r", "spot": "p", "lane": "l", "item": "o", "level": "n", "job": "goal"}
_COST_PER_SECOND = 10
# Planners add costs up in 32 bits.
_MAX_COST = 1_000_000


def cost_of(seconds: float) -> int:
    """A duration as a whole-number action cost."""
    return max(1, min(_MAX_COST, round(seconds * _COST_PER_SECOND)))


class ObjectTable:
    """The objects of a PDDL task, each declared when it is first named."""

    def __init__(self, task: Task) -> None:
        self.task, self.symbols = task, Symbols()

    def __call__(self, kind: str, name: object) -> str:
        """Declare the object with that PDDL type and name, and return its symbol."""
        symbol = self.symbols(_PREFIXES.get(kind, kind), str(name))
        self.task.objects[symbol] = kind
        return symbol


@dataclass
class _Draft:
    """An action schema that is being built. `spot` is its place: an object or a parameter."""

    parameters: dict[str, str]
    spot: str = ""
    preconditions: list[Fact] = field(default_factory=list)
    adds: list[Fact] = field(default_factory=list)
    deletes: list[Fact] = field(default_factory=list)

    def swap(self, old: Fact, new: Fact) -> None:
        """Have the action require `old`, delete it, and add `new`."""
        self.preconditions.append(old)
        self.deletes.append(old)
        self.adds.append(new)


class JobActions:
    """Adds the action schemas for jobs to a task, and remembers which job each stands for.

    Call `add` for each job, and then `finish`.
    """

    def __init__(
        self, feasibility: Feasibility, estimator: Estimator, objects: ObjectTable
    ) -> None:
        self._feasibility, self._state, self._estimator = feasibility, feasibility.state, estimator
        self._object, self._task = objects, objects.task
        self._jobs: dict[str, tuple[Job, Coalition | None]] = {}
        self._items: set[str] = set()
        self._sizes: dict[str, set[int]] = defaultdict(set)
        self._negatives: list[Condition] = []
        self._predicates: dict[tuple[str, int], None] = {}
        self._folded = {
            "item": {term_of(name): name for name in self._state.objects},
            "spot": {term_of(name): name for name in self._state.site.places},
            "robot": {term_of(name): name for name in self._state.robots},
        }

    def name(self, symbol: str) -> str:
        """The fleet's name for a PDDL object."""
        return self._object.symbols.name(symbol)

    def schema_names(self) -> dict[Job, list[str]]:
        """The names of each job's action schemas."""
        names = defaultdict(list)
        for name, (job, _) in self._jobs.items():
            names[job].append(name)
        return names

    def assignment_of(self, action: Action) -> tuple[Job, Coalition | None, str | None] | None:
        """The job, coalition and place of an action. None if the action belongs to no job."""
        if action.name not in self._jobs:
            return None
        job, example = self._jobs[action.name]
        given = dict(zip(self._task.schemas[action.name].parameters, action.arguments, strict=True))
        names = {variable: self.name(symbol) for variable, symbol in given.items()}
        if example is None:
            return job, None, None
        modules = tuple(names[f"?m{number}"] for number in range(len(example.modules)))
        return job, Coalition(names["?r"], modules, names.get("?q")), names.get("?p", job.place)

    def bundles_in(self, plan: list[Action]) -> Bundles:
        """Each goal's bundle, narrowed to the coalition that `plan` gives it to."""
        chosen: dict[int | None, list[Coalition]] = {}
        for job, coalition, _ in filter(None, map(self.assignment_of, plan)):
            chosen[job.reaches] = [coalition] if coalition else []
        return {n: JobBundle(each.jobs, chosen[n]) for n, each in self._feasibility.bundles.items()}

    def add(
        self, job: Job, coalitions: list[Coalition], leg_changes: list[tuple[Fact, Fact]]
    ) -> None:
        """Add the job's action schemas to the task.

        Each ``(old, new)`` in `leg_changes` moves a robot on to the next leg of its route.
        """
        by_schema: dict[object, list[Coalition]] = defaultdict(list)
        for coalition in coalitions:
            by_schema[self._schema_key(Assignment(job, coalition))].append(coalition)
        name = job.name or f"charge {len(self._jobs)}"
        symbol = self._object("job", name)
        if job.goal or job.kind == "charge":
            self._task.initial.add(("due", symbol))
        if job.reaches is not None:
            self._task.goal.add(("done", symbol))
        for number, alike in enumerate(list(by_schema.values()) or [[]]):
            draft = self._draft(job, alike)
            if job.goal or job.kind == "charge":
                draft.swap(("due", symbol), ("done", symbol))
                draft.preconditions += self._done(job.goal.after if job.goal else ())
            for old, new in leg_changes:
                draft.swap(old, new)
            table = self._object("job", f"{name} way {number}") if number else symbol
            self._add_table(draft, table, job, alike)
            verb = job.capability or (job.goal.kind if job.goal else "")
            action = self._object.symbols("do", f"{verb} {name} {number or ''}")
            self._jobs[action] = job, alike[0] if alike else None
            self._add_schema(action, draft, ("work", "?r", table) if alike else None)

    def add_discovery(self, place: str, after: Iterable[int]) -> None:
        """Make an unknown place known once the goals in `after` are done."""
        draft = _Draft(
            {}, preconditions=self._done(after), adds=[("known", self._object("spot", place))]
        )
        if draft.preconditions:
            self._add_schema(self._object.symbols("know", place), draft, None)
        else:
            self._task.initial.update(draft.adds)

    def finish(self) -> None:
        """Add the initial facts that the actions refer to: objects, cargo, capabilities' facts."""
        for item in sorted(self._items):
            seen, symbol = self._state.objects[item], self._object("item", item)
            if seen.carrier:
                self._task.initial.add(("carries", self._object("robot", seen.carrier), symbol))
            else:
                self._task.initial.add(("lies", symbol, self._object("spot", seen.place)))
        for name, sizes in self._sizes.items():
            self._add_cargo_levels(name, sizes)
        holding = sorted(self._feasibility.preconditions.facts)
        for condition in holding:
            if (condition.predicate, len(condition.terms)) in self._predicates:
                self._task.initial.add(self._fact(condition, _Draft({})))
        for condition in self._negatives:
            if condition.negated() not in self._feasibility.preconditions.facts:
                self._task.initial.add(self._fact(condition, _Draft({})))

    def _done(self, goals: Iterable[int]) -> list[Fact]:
        return [("done", self._object("job", number)) for number in sorted(goals)]

    def _add_schema(self, name: str, draft: _Draft, cost: Fact | None) -> None:
        groups = (
            tuple(dict.fromkeys(each)) for each in (draft.preconditions, draft.adds, draft.deletes)
        )
        preconditions, adds, deletes = groups
        deletes = tuple(fact for fact in deletes if fact not in adds)
        self._task.schemas[name] = Schema(
            name, draft.parameters, preconditions, adds, deletes, cost
        )

    def _schema_key(self, assignment: Assignment) -> object:
        """A key that is equal for the coalitions of a job that can share one schema."""
        job, coalition = assignment
        detail: object = None
        if job.kind == "work":
            actor, spec = self._feasibility.preconditions.spec(assignment)
            detail = coalition.members.index(actor), *spec.requires, None, *spec.effects
        elif job.kind in ("pick", "place"):
            detail = self._state.slots(coalition.robot, job.item)
        return len(coalition.modules), coalition.partner is None, detail

    def _add_table(self, draft: _Draft, table: str, job: Job, coalitions: list[Coalition]) -> None:
        """Limit a schema to `coalitions` by a ``takes-N`` table, and state their costs."""
        if not coalitions:
            return
        members = _variables(coalitions[0])
        takes = f"takes-{len(members)}"
        self._task.predicates[takes] = ("job", *["robot"] * len(members))
        draft.preconditions.append((takes, table, *members))
        for coalition in coalitions:
            team = [self._object("robot", name) for name in coalition.members]
            self._task.initial.add((takes, table, *team))
            self._task.costs["work", team[0], table] = cost_of(
                self._estimator.seconds(Assignment(job, coalition))
            )

    def _draft(self, job: Job, coalitions: list[Coalition]) -> _Draft:
        """Start the schema for a job and coalitions of one form."""
        draft = _Draft(dict.fromkeys(_variables(coalitions[0]) if coalitions else (), "robot"))
        if job.place is not None:
            draft.spot = self._object("spot", job.place)
        elif job.kind != "check":
            draft.spot, draft.parameters["?p"] = "?p", "spot"
        if job.kind == "check" and job.goal:
            self._add_check(draft, job.goal)
            return draft
        coalition = coalitions[0]
        draft.preconditions.append(("at", "?r", draft.spot))
        draft.preconditions += [
            ("docked", f"?m{number}", "?r") for number in range(len(coalition.modules))
        ]
        if coalition.partner:
            draft.preconditions += [("at", "?q", draft.spot), ("open", draft.spot)]
        if job.kind == "work":
            self._add_conditions(draft, job, coalitions)
        elif job.kind == "share":
            self._add_shared_load(draft, job, coalition)
        elif job.kind != "charge":
            self._add_pick_or_place(draft, job, coalitions)
        return draft

    def _add_check(self, draft: _Draft, goal: Goal) -> None:
        """Require the state that a goal names, also at the plan's end if the goal is final."""
        wanted_facts: list[Fact]
        if goal.kind == "achieve":
            wanted = Condition.parse(goal.subject)
            wanted_facts = [self._fact(wanted, draft)]
            self._negatives += [wanted] * (not wanted.holds)
        elif goal.kind == "dock":
            host = self._object("robot", goal.robot)
            wanted_facts = [("docked", self._object("robot", goal.subject), host)]
            draft.preconditions += [("at", host, draft.spot)] if draft.spot else []
        else:
            robot = self._object("robot", goal.subject)
            wanted_facts = [("at", robot, draft.spot) if draft.spot else ("single", robot)]
        draft.preconditions += wanted_facts
        if goal.number in self._feasibility.open_goals.final:
            self._task.goal.update(wanted_facts)
            if goal.kind != "dock":
                self._task.goal.discard(("tidy", draft.spot))

    def _add_pick_or_place(self, draft: _Draft, job: Job, coalitions: list[Coalition]) -> None:
        item, size = self._item(job.item), self._state.slots(coalitions[0].robot, job.item)
        for coalition in coalitions:
            self._sizes[coalition.robot].add(size)
        draft.parameters |= {"?less": "level", "?more": "level"}
        draft.preconditions.append(("room", "?r", self._object("level", size), "?less", "?more"))
        before: list[Fact] = [("lies", item, draft.spot), ("load", "?r", "?less")]
        after: list[Fact] = [("carries", "?r", item), ("load", "?r", "?more")]
        for old, new in zip(before, after, strict=True):
            draft.swap(*((old, new) if job.kind == "pick" else (new, old)))

    def _add_shared_load(self, draft: _Draft, job: Job, coalition: Coalition) -> None:
        router, end = self._state.router, self._object("spot", job.end)
        for variable in ("?r", "?q")[: len(coalition.leads)]:
            draft.swap(("at", variable, draft.spot), ("at", variable, end))
        item = self._item(job.item)
        draft.swap(("lies", item, draft.spot), ("lies", item, end))
        draft.preconditions.append(("known", end))
        onward = router.path(job.place or "", job.end or "")[1:]
        draft.preconditions += [
            ("free", self._object("spot", each)) for each in onward if each in router.zones
        ]
        if job.place in router.zones:
            draft.adds += [("free", draft.spot), ("tidy", draft.spot)]
        if job.end in router.zones:
            draft.deletes += [("free", end), ("tidy", end)]

    def _add_conditions(self, draft: _Draft, job: Job, coalitions: list[Coalition]) -> None:
        """Add the preconditions and effects that the job's capability declares.

        Each fact has an opposite, since not every planner takes a negative precondition.
        """
        actor, spec = self._feasibility.preconditions.spec(Assignment(job, coalitions[0]))
        at = coalitions[0].members.index(actor)
        variable = _variables(coalitions[0])[at]
        values = job.arguments | ({"place": job.place} if job.place else {})
        places = [job.place] if job.place else list(self._state.site.places)
        actors = list(dict.fromkeys(coalition.members[at] for coalition in coalitions))
        for wanted in (Condition.parse(text).bound(values) for text in spec.requires):
            draft.preconditions.append(self._fact(wanted, draft, variable))
            if not wanted.holds:
                cases = ({"robot": name, "place": place} for name in actors for place in places)
                self._negatives += dict.fromkeys(map(wanted.bound, cases))
        for effect in (Condition.parse(text).bound(values) for text in spec.effects):
            draft.adds.append(self._fact(effect, draft, variable))
            draft.deletes.append(self._fact(effect.negated(), draft, variable))
        named = {"?robot": (variable, "robot", actors), "?place": ("?p", "spot", places)}
        for term, (source, kind, names) in named.items():
            if term in draft.parameters:
                self._task.predicates[f"{kind}-named"] = (kind, "term")
                draft.preconditions.append((f"{kind}-named", source, term))
                self._task.initial |= {
                    (f"{kind}-named", self._object(kind, name), self._object("term", term_of(name)))
                    for name in names
                }

    def _fact(self, condition: Condition, draft: _Draft, actor: str = "") -> Fact:
        """A condition as a PDDL fact, with its predicate and parameters declared.

        A user's terms have a type of their own, since each may name anything.
        """
        if condition.is_built_in:
            kinds = {LIES: ("item", "spot"), CARRIES: ("robot", "item")}[condition.predicate]
            variables = {"{robot}": actor, "{place}": draft.spot}
            terms = zip(kinds, condition.terms, strict=True)
            return (
                condition.predicate,
                *(variables.get(t) or self._object_for_term(k, t) for k, t in terms),
            )
        arity = len(condition.terms)
        self._predicates[condition.predicate, arity] = None
        predicate = self._object.symbols(
            "is" if condition.holds else "no", f"{condition[1]} {arity}"
        )
        self._task.predicates[predicate] = ("term",) * arity
        draft.parameters |= {f"?{name}": "term" for name in condition.variables}
        words = (
            f"?{term[1:-1]}" if term[1:-1] in condition.variables else self._object("term", term)
            for term in condition.terms
        )
        return (predicate, *words)

    def _object_for_term(self, kind: str, term: str) -> str:
        """The PDDL object of type `kind` that a term of a built-in condition names."""
        name = self._folded[kind].get(term, term)
        known = kind == "item" and name in self._state.objects
        return self._item(name) if known else self._object(kind, name)

    def _item(self, name: str) -> str:
        self._items.add(name)
        return self._object("item", name)

    def _add_cargo_levels(self, name: str, sizes: set[int]) -> None:
        """State a robot's load, and the load levels between which objects of `sizes` move it."""
        state, robot = self._state, self._object("robot", name)
        load, most = state.load(name), sum(state.slots(name, item) for item in self._items)
        top = max(load, min(state.teams.capacity(name), load + most))
        self._task.initial.add(("load", robot, self._object("level", load)))
        for size in sorted(sizes):
            for less in range(top - size + 1):
                levels = (self._object("level", each) for each in (size, less, less + size))
                self._task.initial.add(("room", robot, *levels))


def _variables(coalition: Coalition) -> list[str]:
    """The schema's parameters for `coalition.members`, in that order."""
    return [
        *("?r", "?q")[: len(coalition.leads)],
        *(f"?m{n}" for n in range(len(coalition.modules))),
    ]
