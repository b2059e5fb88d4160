"""Capabilities' preconditions: whether they can be met, and the further jobs that meet them."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from cordee.planning.jobs.initial_state import InitialState
from cordee.planning.jobs.job import Assignment, Coalition, Job, JobBundle
from cordee.planning.jobs.open_goals import OpenGoals
from cordee.planning.jobs.teams import Infeasible
from cordee.planning.mission.conditions import CARRIES, LIES, Condition, is_variable, term_of
from cordee.planning.mission.goals import PICK, Goal
from cordee.planning.mission.problem import CapabilitySpec, Parameter

MAX_SUPPORTING_JOBS = 2000

_MAX_DEPTH = 50
_NUMBERS: dict[str, Any] = {"int": int, "float": float, "bool": "true".__eq__}


class Preconditions:
    """Searches backwards from a precondition for the jobs that could bring it about.

    `coalitions` gives the coalitions in which a robot can do some jobs. `facts` are the facts that
    hold now, with where each object is.
    """

    def __init__(
        self,
        state: InitialState,
        open_goals: OpenGoals,
        coalitions: Callable[[str, list[Job]], list[Coalition]],
    ) -> None:
        self._state, self._open_goals, self._coalitions = state, open_goals, coalitions
        site = state.site
        self._spelt = {term_of(name): name for name in (*site.objects, *state.robots, *site.places)}
        self.facts = state.facts()
        for item, seen in state.objects.items():
            terms = (seen.carrier, item) if seen.carrier else (item, seen.place or "")
            self.facts.add(_fact(CARRIES if seen.carrier else LIES, *terms))
        self._goal_effects = [
            effect for goal in open_goals.goals for effect in self.effects_of(goal)
        ]
        self._undone = {
            (not effect.holds, effect.predicate)
            for robot in state.robots.values()
            for spec in robot.capabilities.values()
            for effect in map(Condition.parse, spec.effects)
        }
        self._jobs: dict[object, Job] = {}
        self._met: set[Condition] = set()
        self._achievers = functools.cache(lambda wanted: list(self._find_achievers(wanted)))

    def effects_of(self, goal: Goal) -> list[Condition]:
        """The facts that reaching a goal brings about."""
        if goal.kind == "deliver":
            return [_fact(LIES, goal.subject, goal.place or "")]
        return self._open_goals.conditions(goal)[1]

    def spec(self, assignment: Assignment) -> tuple[str, CapabilitySpec]:
        """The robot whose capability runs for an assignment, and that capability's description."""
        job, coalition = assignment
        actor = self._state.teams.actor(coalition.robot, job.capability, coalition.modules)
        return actor, self._state.robots[actor].capabilities[job.capability]

    def check(self, assignment: Assignment) -> None:
        """Raise `Infeasible` if no plan can meet the assignment's preconditions."""
        if reason := self._unmet_reason(assignment, ()):
            raise Infeasible(f"must wait for a precondition: {reason}")

    def unreachable_reason(self, wanted: Condition, chain: tuple[Condition, ...] = ()) -> str:
        """Why `wanted` can never hold. Empty if it may, leaving aside what undoes what.

        `chain` has the conditions that `wanted` is needed for, to detect a cycle.
        """
        if wanted in self._met or self._is_given(wanted):
            return ""
        if wanted in chain or len(chain) > _MAX_DEPTH:
            return f'"{wanted}" in turn depends on itself'
        reasons = []
        for achiever in self._achievers(wanted):
            if not (reason := self._unmet_reason(achiever, (*chain, wanted))):
                self._met.add(wanted)
                return ""
            reasons.append(f'"{wanted}" takes {achiever.job.capability}, but {reason}')
        none = f'"{wanted}" does not hold, and no robot can bring it about'
        return reasons[0] if reasons else none

    def supporting_jobs(
        self, assignments: Iterable[Assignment], wanted: Iterable[Condition], lean: bool
    ) -> list[JobBundle]:
        """Every job that may be needed before `assignments`, or to bring about `wanted`.

        If `lean`, there is no job for a fact that the goals bring about at least as often as they
        undo it.
        """
        queue = [*wanted, *(c for a in assignments for each in self._requirements(a) for c in each)]
        queue, coalitions = list(dict.fromkeys(queue)), dict[Job, dict[Coalition, None]]()
        seen = set(queue)
        for condition in queue:
            persists = (condition.holds, condition.predicate) not in self._undone
            supply, use = map(self._goal_effects.count, (condition, condition.negated()))
            enough = (persists and self._is_given(condition)) or (lean and supply >= max(1, use))
            if enough or len(coalitions) >= MAX_SUPPORTING_JOBS:
                continue
            for achiever in self._achievers(condition):
                if not self._unmet_reason(achiever, ()):
                    coalitions.setdefault(achiever.job, {})[achiever.coalition] = None
                    needs = (c for each in self._requirements(achiever) for c in each)
                    queue += (fresh := [c for c in dict.fromkeys(needs) if c not in seen])
                    seen.update(fresh)
        return [JobBundle([job], list(each)) for job, each in coalitions.items()]

    def _is_given(self, wanted: Condition) -> bool:
        """Whether a condition holds now, or a goal brings it about."""
        if wanted.holds == (wanted._replace(holds=True) in self.facts):
            return True
        return any(match(effect, wanted) is not None for effect in self._goal_effects)

    def _unmet_reason(self, assignment: Assignment, chain: tuple[Condition, ...]) -> str:
        """Why an assignment's preconditions can never be met. Empty if they may."""
        reasons = []
        for conditions in self._requirements(assignment):
            reasons.append(
                next(filter(None, (self.unreachable_reason(c, chain) for c in conditions)), "")
            )
            if not reasons[-1]:
                return ""
        return reasons[0] if reasons else ""

    def _requirements(self, assignment: Assignment) -> Iterator[list[Condition]]:
        """The preconditions, once for each place where the job may be done."""
        if assignment.job.kind != "work":
            return
        actor, spec = self.spec(assignment)
        values = assignment.job.arguments | {"robot": actor}
        conditions = [Condition.parse(text).bound(values) for text in spec.requires]
        anywhere = assignment.job.place is None and any(each.variables for each in conditions)
        for place in self._state.site.places if anywhere else [assignment.job.place]:
            yield [each.bound({"place": place}) for each in conditions]

    def _find_achievers(self, wanted: Condition) -> Iterator[Assignment]:
        """Yield the feasible assignments that have `wanted` among their effects."""
        for name, job in self._achieving_jobs(wanted):
            for host in self._hosts(name, job):
                assignments = [
                    Assignment(job, coalition) for coalition in self._coalitions_or_none(host, job)
                ]
                yield from (
                    assignment for assignment in assignments if self.spec(assignment)[0] == name
                )

    def _hosts(self, name: str, job: Job) -> list[str]:
        """The robots that could take `name` to a job: itself, or a host if it cannot drive."""
        teams = self._state.teams
        if job.kind == "pick" or teams.is_mobile(name):
            return [name]
        return [r for r in teams.robots if r == name or teams.can_dock(r, [name])]

    def _coalitions_or_none(self, host: str, job: Job) -> list[Coalition]:
        try:
            return self._coalitions(host, [job])
        except Infeasible:
            return []

    def _achieving_jobs(self, wanted: Condition) -> Iterator[tuple[str, Job]]:
        """Yield each robot and job with `wanted` among its effects, feasible or not."""
        state = self._state
        if wanted.predicate == CARRIES:
            yield from self._picks(*wanted.terms)
        for name, robot in state.robots.items():
            for capability, spec in robot.capabilities.items():
                for effect in map(Condition.parse, spec.effects):
                    values = match(effect.bound({"robot": name}), wanted)
                    if values is not None and (job := self._job(capability, spec, values)):
                        yield name, job

    def _picks(self, robot: str, item: str) -> Iterator[tuple[str, Job]]:
        """Yield the robot and the pick job that would make ``carries ROBOT ITEM`` hold."""
        state = self._state
        for found, seen in state.objects.items():
            if term_of(found) == item and seen.place is not None:
                job = Job(f"aid {len(self._jobs)}", "pick", PICK, seen.place, None, {"item": found})
                job, load = self._jobs.setdefault(found, job), state.site.objects[found]
                for name in state.robots:
                    if term_of(name) == robot and not state.teams.overload_reason(name, load):
                        yield name, job

    def _job(self, capability: str, spec: CapabilitySpec, values: dict[str, str]) -> Job | None:
        """The job that calls a capability with `values`. None if any is missing or unfit."""
        word = values.pop("place", None)
        place = next((p for p in self._state.site.places if term_of(p) == word), None)
        required = {name for name, each in spec.parameters.items() if each.required}
        if (word is not None and place is None) or required - values.keys():
            return None
        try:
            arguments = {n: self._value(a, spec.parameters[n]) for n, a in sorted(values.items())}
        except ValueError:
            return None
        job = Job(f"aid {len(self._jobs)}", "work", capability, place, None, arguments)
        return self._jobs.setdefault((capability, place, *arguments.items()), job)

    def _value(self, word: str, parameter: Parameter) -> Any:
        """Convert a fact's term to a value of `parameter`. Raises ValueError."""
        if parameter.choices:
            return parameter.choices[[term_of(each) for each in parameter.choices].index(word)]
        convert = _NUMBERS.get(parameter.type)
        return convert(word) if convert else self._spelt.get(word, word)


def match(pattern: Condition, fact: Condition) -> dict[str, str] | None:
    """The values that make `pattern` into `fact`, if any do. A variable in `fact` fits anything."""
    if pattern[:2] != fact[:2] or len(pattern.terms) != len(fact.terms):
        return None
    values: dict[str, str] = {}
    for term, word in zip(pattern.terms, fact.terms, strict=True):
        expected = values.setdefault(term[1:-1], word) if is_variable(term) else term
        if expected != word and not is_variable(word):
            return None
    return values


def _fact(predicate: str, *names: str) -> Condition:
    return Condition(True, predicate, tuple(map(term_of, names)))
