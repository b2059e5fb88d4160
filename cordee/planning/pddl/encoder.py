"""A mission as a STRIPS task: its map, robots and teams. `operators` adds the jobs."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

from cordee.planning.jobs.estimates import Estimator
from cordee.planning.jobs.feasibility import Feasibility
from cordee.planning.jobs.job import Job, Lot, Routes, Visit
from cordee.planning.jobs.teams import MAX_MODULES, Kind
from cordee.planning.mission.goals import DOCK, earlier_goals
from cordee.planning.pddl import domain
from cordee.planning.pddl.actions import PddlActions, Vocabulary, cost_of
from cordee.planning.pddl.strips import Action, Fact, Task
from cordee.planning.site.routing import Lane

_ANYWHERE = "anywhere"


class Encoder:
    """The planner chooses among the ways of `lots`.

    With `routes`, each robot does its jobs in that order. Unless it may `roam`, or has reason to
    leave its way, it also keeps to the shortest way from each to the next.
    """

    def __init__(
        self,
        abilities: Feasibility,
        lots: Iterable[Lot],
        routes: Routes | None = None,
        roam: bool = False,
    ) -> None:
        self._abilities, self._scene = abilities, abilities.scene
        self.task = Task(dict(domain.PREDICATES), domain.FUNCTIONS, dict(domain.DRIVES))
        self._word = Vocabulary(self.task)
        self._lanes: dict[str, set[Lane]] = defaultdict(set)
        self.operators = PddlActions(abilities, Estimator(self._scene), self._word)
        lots = list(lots)
        visits = [Visit(job, way) for jobs, ways in lots for job in jobs for way in ways]
        achieved = (g for g in abilities.agenda.goals if g.kind == "achieve")
        wanted = [abilities.agenda.conditions(goal)[0][0] for goal in achieved]
        aids = abilities.prerequisites.aids(visits, wanted, lean=routes is not None and not roam)
        visits += [Visit(job, way) for jobs, ways in aids for job in jobs for way in ways]
        pairs = self._pairs(visits)
        robots = self._cast(visits, pairs)
        self._add_places()
        for name in robots:
            self._add_robot(name)
        self._add_docking(pairs)
        roaming = set(robots) if roam or routes is None else self._roaming(visits, pairs)
        self.is_guided = not roaming
        turns = self._add_legs(robots, routes or {}, roaming)
        charges = (v for route in (routes or {}).values() for v in route if v.job.kind == "charge")
        for jobs, ways in (*lots, *aids, *(Lot([job], [way]) for job, way in charges)):
            for job in jobs:
                self.operators.add(job, ways, turns[job])
        self._add_unknown_places(visits)
        self.operators.finish()
        self._add_travel()

    def straightened(self, actions: list[Action]) -> list[Action]:
        """With each run of drives on its shortest way. Zones may then call for another order."""
        runs: dict[str, list[Action]] = defaultdict(list)
        result: list[Action] = []
        for action in actions:
            if action.name in domain.DRIVES and action.name != "rejoin":
                runs[action.arguments[0]].append(action)
                continue
            for robot in sorted(fact[1] for fact in action.needs if fact[0] == "at"):
                result += self._shortest(runs.pop(robot, []))
            result.append(action)
        return result + [action for run in runs.values() for action in self._shortest(run)]

    def _shortest(self, run: list[Action]) -> list[Action]:
        if not run:
            return []
        roads, (robot, start, _, _, leg) = self._scene.roads, run[0].arguments
        ends = map(self._word.symbols.name, (start, run[-1].arguments[2]))
        drives = []
        for a, b in itertools.pairwise(roads.path(*ends)):
            spots, lane = (self._word("spot", a), self._word("spot", b)), self._lane(a, b)
            schema = domain.DRIVES[domain.drive_name(a in roads.zones, b in roads.zones)]
            drives.append(schema.ground((robot, *spots, lane, leg)))
        allowed = all(f in self.task.initial for d in drives for f in d.needs if f[0] == "leads")
        return drives if allowed else run

    def _pairs(self, visits: list[Visit]) -> set[tuple[str, str]]:
        """The hosts and modules that may dock, and those that are docked and may have to part."""
        pairs = {(way.robot, module) for _, way in visits for module in way.modules}
        involved = {name for _, way in visits for name in way.everyone}
        involved |= {self._scene.equipment.host(name) or name for name in involved}
        return pairs | {(host, module) for host in involved for module in self._scene.modules(host)}

    def _cast(self, visits: list[Visit], pairs: set[tuple[str, str]]) -> list[str]:
        """The robots that may work, and those that may be in the way."""
        scene = self._scene
        working = {name for _, way in visits for name in way.everyone}.union(*pairs)
        return [
            name
            for name, robot in scene.robots.items()
            if robot.position.place in scene.site.places
            and (name in working or (scene.held(name) and not scene.equipment.absence(name)))
        ]

    def _add_places(self) -> None:
        roads = self._scene.roads
        for place, about in self._scene.site.places.items():
            spot = self._word("spot", place)
            if not about.unknown:
                self.task.initial.add(("known", spot))
            if place not in roads.zones:
                self.task.initial.add(("open", spot))
                continue
            self.task.initial |= {("zone", spot), ("free", spot), ("tidy", spot)}
            if roads.to_open(place) < math.inf:
                self.task.goal.add(("tidy", spot))

    def _add_unknown_places(self, visits: list[Visit]) -> None:
        """Nobody drives there before the goals that all the goals there come after."""
        unknown = [name for name, place in self._scene.site.places.items() if place.unknown]
        earlier = earlier_goals(self._abilities.agenda.goals) if unknown else {}
        for place in unknown:
            there = {j.goal.number for j, _ in visits if j.goal and place in (j.place, j.end)}
            first = set.intersection(*(earlier[number] for number in there)) if there else set()
            self.operators.add_discovery(place, first)

    def _add_robot(self, name: str) -> None:
        scene, robot, initial = self._scene, self._word("robot", name), self.task.initial
        here, position = self._word("spot", scene.starts[name]), scene.robots[name].position
        initial -= {("free", self._word("spot", zone)) for zone in scene.held(name)}
        if scene.equipment.is_mobile(name):
            initial.add(("mobile", robot))
        if host := scene.equipment.host(name):
            initial.add(("docked", robot, self._word("robot", host)))
            return
        initial.add(("single", robot))
        if scene.astray(name) is None:
            initial.add(("at", robot, here))
        else:
            ends = {position.place, position.toward or ""} & scene.site.places.keys()
            other = min(ends - {scene.starts[name]}, default=position.place)
            initial.add(("astray", robot, self._word("spot", other), here))

    def _add_docking(self, pairs: set[tuple[str, str]]) -> None:
        scene, equipment = self._scene, self._scene.equipment
        if not pairs:
            return
        self.task.schemas |= domain.DOCKS
        self.task.initial.add(("bare", self._form(())))
        for name in sorted({name for pair in pairs for name in pair}):
            robot, spec = self._word("robot", name), scene.robots[name].capabilities.get(DOCK)
            self.task.costs["docking", robot] = cost_of(spec.duration if spec else 0.0)
            now = tuple(map(equipment.kind, scene.modules(name)))
            self.task.initial.add(("shape", robot, self._form(now)))
            modules = sorted(module for host, module in pairs if host == name)
            for less, module in itertools.product(self._shapes(name, modules, now), modules):
                more = (*less, equipment.kind(module))
                # What is docked can be undocked, even if an interface has broken since.
                if Counter(more) <= Counter(now) or equipment.can_hold(name, more):
                    step = self._form(less), self._word("robot", module), self._form(more)
                    self.task.initial.add(("grows", robot, *step))

    def _shapes(
        self, host: str, modules: list[str], now: tuple[Kind, ...]
    ) -> list[tuple[Kind, ...]]:
        """The sets of kinds that `host` can hold, and add one more to."""
        equipment = self._scene.equipment
        stock = Counter(map(equipment.kind, modules))
        return [
            kinds
            for size in range(min(len(modules), max(MAX_MODULES + 1, len(now))))
            for kinds in itertools.combinations_with_replacement(sorted(stock), size)
            if Counter(kinds) <= stock
            and (Counter(kinds) <= Counter(now) or equipment.can_hold(host, kinds))
        ]

    def _form(self, kinds: Iterable[Kind]) -> str:
        names = (f"{kind} {' '.join(broken)}" for kind, broken in sorted(kinds))
        return self._word("form", "\n".join(names) or "bare")

    def _roaming(self, visits: list[Visit], pairs: set[tuple[str, str]]) -> set[str]:
        """The robots whose way the planner must find: to help another, or to part with a module."""
        scene, agenda = self._scene, self._abilities.agenda
        hosts = Counter(module for _, module in pairs)
        working = {name for _, way in visits for name in way.leads}
        roaming: set[str] = set()
        for job, way in visits:
            spec = self._abilities.prerequisites.spec(Visit(job, way))[1] if job.action else None
            awaited = job.reaches in agenda.awaited and job.reaches in agenda.final
            free = job.place is None and (way.partner or (spec and spec.requires))
            if job.goal is None or awaited or free or (job.kind == "check" and way.modules):
                roaming.update(way.everyone)
        for host, module in pairs:
            team = [each for holder, each in pairs if holder == host]
            fetched = scene.equipment.is_mobile(host) and scene.equipment.can_dock(host, team)
            if hosts[module] > 1 or module in working or scene.held(module) or not fetched:
                roaming |= {host, module}
        return roaming

    def _add_legs(
        self, robots: list[str], routes: Routes, roaming: Collection[str]
    ) -> dict[Job, list[tuple[Fact, Fact]]]:
        """Returns, for each job, the legs that it ends and those that it starts."""
        scene, turns = self._scene, defaultdict(list)
        if roaming:
            self._add_leg(_ANYWHERE, scene.roads.lanes, roaming)
        for name in robots:
            robot, route = self._word("robot", name), routes.get(name, [])
            if name in roaming:
                self.task.initial.add(("follows", robot, self._word("leg", _ANYWHERE)))
                if not route:
                    continue
            legs = [f"{name} {number}" for number in range(len(route) + 1)]
            following: list[tuple[str, ...]] = [
                ("follows", robot, self._word("leg", leg)) for leg in legs
            ]
            self.task.initial.add(following[0])
            for (job, _), turn in zip(route, itertools.pairwise(following), strict=True):
                turns[job].append(turn)
            if name not in roaming:
                for leg, stops in zip(legs, self._stops(name, route), strict=True):
                    self._add_leg(leg, scene.roads.lanes_along(stops), [name])
        return turns

    def _stops(self, name: str, route: list[Visit]) -> list[list[str]]:
        """The places of each leg. After the last job a robot only leaves its zone."""
        scene = self._scene
        here, docked, legs = scene.starts[name], set(scene.modules(name)), []
        for job, way in route:
            fetched = [each for each in way.modules if way.robot == name and each not in docked]
            stops = [here, *(scene.starts[module] for module in fetched)]
            legs.append([*stops, job.place or stops[-1]])
            here = job.end or legs[-1][-1]
            docked.update(fetched)
        return [*legs, [here]]

    def _add_leg(self, leg: str, lanes: Collection[Lane], robots: Iterable[str]) -> None:
        for start, end in sorted(lanes):
            spots = self._word("spot", start), self._word("spot", end)
            self.task.initial.add(("leads", self._word("leg", leg), self._lane(start, end), *spots))
        for name in robots:
            self._lanes[name].update(lanes)

    def _lane(self, start: str, end: str) -> str:
        return self._word("lane", "\n".join(sorted((start, end))))

    def _add_travel(self) -> None:
        for name in filter(self._scene.equipment.is_mobile, sorted(self._lanes)):
            robot, speed = self._word("robot", name), self._scene.robots[name].speed
            for ends in self._lanes[name]:
                seconds = self._scene.site.length(*ends) / speed
                self.task.costs["travel", robot, self._lane(*ends)] = cost_of(seconds)
