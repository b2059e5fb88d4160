"""Capabilities' preconditions: whether they can be met, and the further jobs that meet them."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from cordee.planning.jobs.initial_state import InitialState
from cordee.planning.jobs.job import Job, Lot, Visit, Way
from cordee.planning.jobs.open_goals import OpenGoals
from cordee.planning.jobs.teams import Unable
from cordee.planning.mission.conditions import CARRIES, LIES, Condition, is_variable, term_of
from cordee.planning.mission.goals import PICK, Goal
from cordee.planning.mission.problem import CapabilitySpec, Parameter

MAX_AIDS = 2000

_MAX_DEPTH = 50
_NUMBERS: dict[str, Any] = {"int": int, "float": float, "bool": "true".__eq__}


class Preconditions:
    """`ways` says how a robot can do some jobs."""

    def __init__(
        self, scene: InitialState, agenda: OpenGoals, ways: Callable[[str, list[Job]], list[Way]]
    ) -> None:
        self._scene, self._agenda, self._ways = scene, agenda, ways
        site = scene.site
        self._spelt = {term_of(name): name for name in (*site.objects, *scene.robots, *site.places)}
        self.facts = scene.facts()
        for item, seen in scene.objects.items():
            terms = (seen.carrier, item) if seen.carrier else (item, seen.place or "")
            self.facts.add(_fact(CARRIES if seen.carrier else LIES, *terms))
        self._promised = [effect for goal in agenda.goals for effect in self.promises(goal)]
        self._undone = {
            (not effect.holds, effect.predicate)
            for robot in scene.robots.values()
            for spec in robot.capabilities.values()
            for effect in map(Condition.parse, spec.effects)
        }
        self._jobs: dict[object, Job] = {}
        self._met: set[Condition] = set()
        self._helpers = functools.cache(lambda wanted: list(self._find_helpers(wanted)))

    def promises(self, goal: Goal) -> list[Condition]:
        """What reaching a goal brings about."""
        if goal.kind == "deliver":
            return [_fact(LIES, goal.subject, goal.place or "")]
        return self._agenda.conditions(goal)[1]

    def spec(self, visit: Visit) -> tuple[str, CapabilitySpec]:
        """The robot whose capability runs, and what that declares."""
        job, way = visit
        actor = self._scene.equipment.actor(way.robot, job.action, way.modules)
        return actor, self._scene.robots[actor].capabilities[job.action]

    def check(self, visit: Visit) -> None:
        """Raise `Unable` if no plan can meet the visit's preconditions."""
        if why := self._hindrance(visit, ()):
            raise Unable(f"must wait for a precondition: {why}")

    def obstacle(self, wanted: Condition, chain: tuple[Condition, ...] = ()) -> str:
        """Why `wanted` can never hold. Empty if it may, leaving aside what undoes what."""
        if wanted in self._met or self._is_given(wanted):
            return ""
        if wanted in chain or len(chain) > _MAX_DEPTH:
            return f'"{wanted}" in turn depends on itself'
        whys = []
        for helper in self._helpers(wanted):
            if not (why := self._hindrance(helper, (*chain, wanted))):
                self._met.add(wanted)
                return ""
            whys.append(f'"{wanted}" takes {helper.job.action}, but {why}')
        none = f'"{wanted}" does not hold, and no robot can bring it about'
        return whys[0] if whys else none

    def aids(self, visits: Iterable[Visit], wanted: Iterable[Condition], lean: bool) -> list[Lot]:
        """Every job that may be needed before `visits`, or for `wanted`.

        If `lean`, none for what the goals bring about at least as often as they undo it.
        """
        queue = [*wanted, *(c for v in visits for each in self._requirements(v) for c in each)]
        queue, ways = list(dict.fromkeys(queue)), dict[Job, dict[Way, None]]()
        seen = set(queue)
        for condition in queue:
            lasts = (condition.holds, condition.predicate) not in self._undone
            supply, use = map(self._promised.count, (condition, condition.negated()))
            enough = (lasts and self._is_given(condition)) or (lean and supply >= max(1, use))
            if enough or len(ways) >= MAX_AIDS:
                continue
            for helper in self._helpers(condition):
                if not self._hindrance(helper, ()):
                    ways.setdefault(helper.job, {})[helper.way] = None
                    needs = (c for each in self._requirements(helper) for c in each)
                    queue += (fresh := [c for c in dict.fromkeys(needs) if c not in seen])
                    seen.update(fresh)
        return [Lot([job], list(each)) for job, each in ways.items()]

    def _is_given(self, wanted: Condition) -> bool:
        """Whether it holds now, or a goal brings it about."""
        if wanted.holds == (wanted._replace(holds=True) in self.facts):
            return True
        return any(match(effect, wanted) is not None for effect in self._promised)

    def _hindrance(self, visit: Visit, chain: tuple[Condition, ...]) -> str:
        whys = []
        for conditions in self._requirements(visit):
            whys.append(next(filter(None, (self.obstacle(c, chain) for c in conditions)), ""))
            if not whys[-1]:
                return ""
        return whys[0] if whys else ""

    def _requirements(self, visit: Visit) -> Iterator[list[Condition]]:
        """The preconditions, once for each place where the job may be done."""
        if visit.job.kind != "work":
            return
        actor, spec = self.spec(visit)
        values = visit.job.arguments | {"robot": actor}
        conditions = [Condition.parse(text).bound(values) for text in spec.requires]
        anywhere = visit.job.place is None and any(each.variables for each in conditions)
        for place in self._scene.site.places if anywhere else [visit.job.place]:
            yield [each.bound({"place": place}) for each in conditions]

    def _find_helpers(self, wanted: Condition) -> Iterator[Visit]:
        for name, job in self._candidates(wanted):
            for host in self._hosts(name, job):
                visits = [Visit(job, way) for way in self._ways_or_none(host, job)]
                yield from (visit for visit in visits if self.spec(visit)[0] == name)

    def _hosts(self, name: str, job: Job) -> list[str]:
        """A robot that cannot drive may do its work on another's back."""
        equipment = self._scene.equipment
        if job.kind == "pick" or equipment.is_mobile(name):
            return [name]
        return [r for r in equipment.robots if r == name or equipment.can_dock(r, [name])]

    def _ways_or_none(self, host: str, job: Job) -> list[Way]:
        try:
            return self._ways(host, [job])
        except Unable:
            return []

    def _candidates(self, wanted: Condition) -> Iterator[tuple[str, Job]]:
        scene = self._scene
        if wanted.predicate == CARRIES:
            yield from self._picks(*wanted.terms)
        for name, robot in scene.robots.items():
            for action, spec in robot.capabilities.items():
                for effect in map(Condition.parse, spec.effects):
                    values = match(effect.bound({"robot": name}), wanted)
                    if values is not None and (job := self._job(action, spec, values)):
                        yield name, job

    def _picks(self, robot: str, item: str) -> Iterator[tuple[str, Job]]:
        scene = self._scene
        for found, seen in scene.objects.items():
            if term_of(found) == item and seen.place is not None:
                job = Job(f"aid {len(self._jobs)}", "pick", PICK, seen.place, None, {"item": found})
                job, load = self._jobs.setdefault(found, job), scene.site.objects[found]
                for name in scene.robots:
                    if term_of(name) == robot and not scene.equipment.overload(name, load):
                        yield name, job

    def _job(self, action: str, spec: CapabilitySpec, values: dict[str, str]) -> Job | None:
        """The call that `values` make, unless they leave a parameter open or do not fit."""
        word = values.pop("place", None)
        place = next((p for p in self._scene.site.places if term_of(p) == word), None)
        required = {name for name, each in spec.parameters.items() if each.required}
        if (word is not None and place is None) or required - values.keys():
            return None
        try:
            arguments = {n: self._value(v, spec.parameters[n]) for n, v in sorted(values.items())}
        except ValueError:
            return None
        job = Job(f"aid {len(self._jobs)}", "work", action, place, None, arguments)
        return self._jobs.setdefault((action, place, *arguments.items()), job)

    def _value(self, word: str, parameter: Parameter) -> Any:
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
        own = values.setdefault(term[1:-1], word) if is_variable(term) else term
        if own != word and not is_variable(word):
            return None
    return values


def _fact(predicate: str, *names: str) -> Condition:
    return Condition(True, predicate, tuple(map(term_of, names)))
