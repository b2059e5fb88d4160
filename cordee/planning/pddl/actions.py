"""Jobs as PDDL actions, and a plan's actions as steps.

A job has one action for each form of team that can do it. A table, `takes`, lists the teams.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from cordee.planning.jobs.estimates import Estimator
from cordee.planning.jobs.feasibility import Feasibility
from cordee.planning.jobs.job import Job, Visit, Way
from cordee.planning.mission.conditions import CARRIES, LIES, Condition, term_of
from cordee.planning.mission.goals import Goal
from cordee.planning.pddl.strips import Action, Fact, Schema, Symbols, Task

_PREFIXES = {"robot": "r", "spot": "p", "lane": "l", "item": "o", "level": "n", "job": "goal"}
_COST_PER_SECOND = 10
# Planners add costs up in 32 bits.
_MAX_COST = 1_000_000


def cost_of(seconds: float) -> int:
    return max(1, min(_MAX_COST, round(seconds * _COST_PER_SECOND)))


class Vocabulary:
    """Declares a task's objects as they are first named."""

    def __init__(self, task: Task) -> None:
        self.task, self.symbols = task, Symbols()

    def __call__(self, kind: str, name: object) -> str:
        symbol = self.symbols(_PREFIXES.get(kind, kind), str(name))
        self.task.objects[symbol] = kind
        return symbol


@dataclass
class _Draft:
    """An action in the making, at the place or the parameter `spot`."""

    parameters: dict[str, str]
    spot: str = ""
    needs: list[Fact] = field(default_factory=list)
    adds: list[Fact] = field(default_factory=list)
    deletes: list[Fact] = field(default_factory=list)

    def swap(self, old: Fact, new: Fact) -> None:
        self.needs.append(old)
        self.deletes.append(old)
        self.adds.append(new)


class PddlActions:
    def __init__(self, abilities: Feasibility, tours: Estimator, word: Vocabulary) -> None:
        self._abilities, self._scene, self._tours = abilities, abilities.scene, tours
        self._word, self._task = word, word.task
        self._jobs: dict[str, tuple[Job, Way | None]] = {}
        self._items: set[str] = set()
        self._sizes: dict[str, set[int]] = defaultdict(set)
        self._negatives: list[Condition] = []
        self._predicates: dict[tuple[str, int], None] = {}
        self._folded = {
            "item": {term_of(name): name for name in self._scene.objects},
            "spot": {term_of(name): name for name in self._scene.site.places},
            "robot": {term_of(name): name for name in self._scene.robots},
        }

    def name(self, symbol: str) -> str:
        return self._word.symbols.name(symbol)

    def actions(self) -> dict[Job, list[str]]:
        """The names of each job's actions."""
        names = defaultdict(list)
        for name, (job, _) in self._jobs.items():
            names[job].append(name)
        return names

    def visit(self, action: Action) -> tuple[Job, Way | None, str | None] | None:
        """The job of an action, its way and its place. None if it is no job's."""
        if action.name not in self._jobs:
            return None
        job, form = self._jobs[action.name]
        given = dict(zip(self._task.schemas[action.name].parameters, action.arguments, strict=True))
        names = {variable: self.name(symbol) for variable, symbol in given.items()}
        if form is None:
            return job, None, None
        modules = tuple(names[f"?m{number}"] for number in range(len(form.modules)))
        return job, Way(names["?r"], modules, names.get("?q")), names.get("?p", job.place)

    def add(self, job: Job, ways: list[Way], turns: list[tuple[Fact, Fact]]) -> None:
        """Doing the job ends some legs and starts others: its `turns`."""
        forms: dict[object, list[Way]] = defaultdict(list)
        for way in ways:
            forms[self._form(Visit(job, way))].append(way)
        name = job.name or f"charge {len(self._jobs)}"
        symbol = self._word("job", name)
        if job.goal or job.kind == "charge":
            self._task.initial.add(("due", symbol))
        if job.reaches is not None:
            self._task.goal.add(("done", symbol))
        for number, alike in enumerate(list(forms.values()) or [[]]):
            draft = self._draft(job, alike)
            if job.goal or job.kind == "charge":
                draft.swap(("due", symbol), ("done", symbol))
                draft.needs += self._done(job.goal.after if job.goal else ())
            for old, new in turns:
                draft.swap(old, new)
            table = self._word("job", f"{name} way {number}") if number else symbol
            self._add_table(draft, table, job, alike)
            verb = job.action or (job.goal.kind if job.goal else "")
            action = self._word.symbols("do", f"{verb} {name} {number or ''}")
            self._jobs[action] = job, alike[0] if alike else None
            self._add_schema(action, draft, ("work", "?r", table) if alike else None)

    def add_discovery(self, place: str, after: Iterable[int]) -> None:
        draft = _Draft({}, needs=self._done(after), adds=[("known", self._word("spot", place))])
        if draft.needs:
            self._add_schema(self._word.symbols("know", place), draft, None)
        else:
            self._task.initial.update(draft.adds)

    def finish(self) -> None:
        """State what the actions speak of: objects, cargo and the capabilities' facts."""
        for item in sorted(self._items):
            seen, symbol = self._scene.objects[item], self._word("item", item)
            if seen.carrier:
                self._task.initial.add(("carries", self._word("robot", seen.carrier), symbol))
            else:
                self._task.initial.add(("lies", symbol, self._word("spot", seen.place)))
        for name, sizes in self._sizes.items():
            self._add_hold(name, sizes)
        holding = sorted(self._abilities.prerequisites.facts)
        for condition in holding:
            if (condition.predicate, len(condition.terms)) in self._predicates:
                self._task.initial.add(self._fact(condition, _Draft({})))
        for condition in self._negatives:
            if condition.negated() not in self._abilities.prerequisites.facts:
                self._task.initial.add(self._fact(condition, _Draft({})))

    def _done(self, goals: Iterable[int]) -> list[Fact]:
        return [("done", self._word("job", number)) for number in sorted(goals)]

    def _add_schema(self, name: str, draft: _Draft, cost: Fact | None) -> None:
        groups = (tuple(dict.fromkeys(each)) for each in (draft.needs, draft.adds, draft.deletes))
        needs, adds, deletes = groups
        deletes = tuple(fact for fact in deletes if fact not in adds)
        self._task.schemas[name] = Schema(name, draft.parameters, needs, adds, deletes, cost)

    def _form(self, visit: Visit) -> object:
        """Ways of one form share an action."""
        job, way = visit
        detail: object = None
        if job.kind == "work":
            actor, spec = self._abilities.prerequisites.spec(visit)
            detail = way.everyone.index(actor), *spec.requires, None, *spec.effects
        elif job.kind in ("pick", "place"):
            detail = self._scene.slots(way.robot, job.item)
        return len(way.modules), way.partner is None, detail

    def _add_table(self, draft: _Draft, table: str, job: Job, ways: list[Way]) -> None:
        if not ways:
            return
        members = _variables(ways[0])
        takes = f"takes-{len(members)}"
        self._task.predicates[takes] = ("job", *["robot"] * len(members))
        draft.needs.append((takes, table, *members))
        for way in ways:
            team = [self._word("robot", name) for name in way.everyone]
            self._task.initial.add((takes, table, *team))
            self._task.costs["work", team[0], table] = cost_of(self._tours.seconds(Visit(job, way)))

    def _draft(self, job: Job, ways: list[Way]) -> _Draft:
        draft = _Draft(dict.fromkeys(_variables(ways[0]) if ways else (), "robot"))
        if job.place is not None:
            draft.spot = self._word("spot", job.place)
        elif job.kind != "check":
            draft.spot, draft.parameters["?p"] = "?p", "spot"
        if job.kind == "check" and job.goal:
            self._add_check(draft, job.goal)
            return draft
        way = ways[0]
        draft.needs.append(("at", "?r", draft.spot))
        draft.needs += [("docked", f"?m{number}", "?r") for number in range(len(way.modules))]
        if way.partner:
            draft.needs += [("at", "?q", draft.spot), ("open", draft.spot)]
        if job.kind == "work":
            self._add_conditions(draft, job, ways)
        elif job.kind == "share":
            self._add_sharing(draft, job, way)
        elif job.kind != "charge":
            self._add_handling(draft, job, ways)
        return draft

    def _add_check(self, draft: _Draft, goal: Goal) -> None:
        state: list[Fact]
        if goal.kind == "achieve":
            wanted = Condition.parse(goal.subject)
            state = [self._fact(wanted, draft)]
            self._negatives += [wanted] * (not wanted.holds)
        elif goal.kind == "dock":
            host = self._word("robot", goal.robot)
            state = [("docked", self._word("robot", goal.subject), host)]
            draft.needs += [("at", host, draft.spot)] if draft.spot else []
        else:
            robot = self._word("robot", goal.subject)
            state = [("at", robot, draft.spot) if draft.spot else ("single", robot)]
        draft.needs += state
        if goal.number in self._abilities.agenda.final:
            self._task.goal.update(state)
            if goal.kind != "dock":
                self._task.goal.discard(("tidy", draft.spot))

    def _add_handling(self, draft: _Draft, job: Job, ways: list[Way]) -> None:
        item, size = self._item(job.item), self._scene.slots(ways[0].robot, job.item)
        for way in ways:
            self._sizes[way.robot].add(size)
        draft.parameters |= {"?less": "level", "?more": "level"}
        draft.needs.append(("room", "?r", self._word("level", size), "?less", "?more"))
        before: list[Fact] = [("lies", item, draft.spot), ("load", "?r", "?less")]
        after: list[Fact] = [("carries", "?r", item), ("load", "?r", "?more")]
        for old, new in zip(before, after, strict=True):
            draft.swap(*((old, new) if job.kind == "pick" else (new, old)))

    def _add_sharing(self, draft: _Draft, job: Job, way: Way) -> None:
        roads, end = self._scene.roads, self._word("spot", job.end)
        for variable in ("?r", "?q")[: len(way.leads)]:
            draft.swap(("at", variable, draft.spot), ("at", variable, end))
        item = self._item(job.item)
        draft.swap(("lies", item, draft.spot), ("lies", item, end))
        draft.needs.append(("known", end))
        onward = roads.path(job.place or "", job.end or "")[1:]
        draft.needs += [
            ("free", self._word("spot", each)) for each in onward if each in roads.zones
        ]
        if job.place in roads.zones:
            draft.adds += [("free", draft.spot), ("tidy", draft.spot)]
        if job.end in roads.zones:
            draft.deletes += [("free", end), ("tidy", end)]

    def _add_conditions(self, draft: _Draft, job: Job, ways: list[Way]) -> None:
        """Each fact has an opposite, since not every planner takes a negative precondition."""
        actor, spec = self._abilities.prerequisites.spec(Visit(job, ways[0]))
        at = ways[0].everyone.index(actor)
        variable = _variables(ways[0])[at]
        values = job.arguments | ({"place": job.place} if job.place else {})
        places = [job.place] if job.place else list(self._scene.site.places)
        actors = list(dict.fromkeys(way.everyone[at] for way in ways))
        for wanted in (Condition.parse(text).bound(values) for text in spec.requires):
            draft.needs.append(self._fact(wanted, draft, variable))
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
                draft.needs.append((f"{kind}-named", source, term))
                self._task.initial |= {
                    (f"{kind}-named", self._word(kind, name), self._word("term", term_of(name)))
                    for name in names
                }

    def _fact(self, condition: Condition, draft: _Draft, actor: str = "") -> Fact:
        """A user's terms have a type of their own, since each may name anything."""
        if condition.is_built_in:
            kinds = {LIES: ("item", "spot"), CARRIES: ("robot", "item")}[condition.predicate]
            variables = {"{robot}": actor, "{place}": draft.spot}
            terms = zip(kinds, condition.terms, strict=True)
            return (condition.predicate, *(variables.get(t) or self._known(k, t) for k, t in terms))
        arity = len(condition.terms)
        self._predicates[condition.predicate, arity] = None
        predicate = self._word.symbols("is" if condition.holds else "no", f"{condition[1]} {arity}")
        self._task.predicates[predicate] = ("term",) * arity
        draft.parameters |= {f"?{name}": "term" for name in condition.variables}
        words = (
            f"?{term[1:-1]}" if term[1:-1] in condition.variables else self._word("term", term)
            for term in condition.terms
        )
        return (predicate, *words)

    def _known(self, kind: str, term: str) -> str:
        name = self._folded[kind].get(term, term)
        known = kind == "item" and name in self._scene.objects
        return self._item(name) if known else self._word(kind, name)

    def _item(self, name: str) -> str:
        self._items.add(name)
        return self._word("item", name)

    def _add_hold(self, name: str, sizes: set[int]) -> None:
        scene, robot = self._scene, self._word("robot", name)
        load, most = scene.load(name), sum(scene.slots(name, item) for item in self._items)
        top = max(load, min(scene.equipment.capacity(name), load + most))
        self._task.initial.add(("load", robot, self._word("level", load)))
        for size in sorted(sizes):
            for less in range(top - size + 1):
                levels = (self._word("level", each) for each in (size, less, less + size))
                self._task.initial.add(("room", robot, *levels))


def _variables(way: Way) -> list[str]:
    """The parameters for `way.everyone`."""
    return [*("?r", "?q")[: len(way.leads)], *(f"?m{n}" for n in range(len(way.modules)))]
