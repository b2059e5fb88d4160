"""Encodes a mission's map, robots and docking as a STRIPS task. `actions` adds the jobs."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

from cordee.planning.jobs.estimates import Estimator
from cordee.planning.jobs.feasibility import Feasibility
from cordee.planning.jobs.job import Assignment, Job, JobBundle, Routes
from cordee.planning.jobs.teams import MAX_MODULES, Kind
from cordee.planning.mission.goals import DOCK, earlier_goals
from cordee.planning.pddl import domain
from cordee.planning.pddl.actions import JobActions, ObjectTable, cost_of
from cordee.planning.pddl.strips import Action, Fact, Task
from cordee.planning.site.routing import Lane

_ANYWHERE = "anywhere"


class Encoder:
    """Builds `task`, the PDDL task for some bundles of jobs.

    The solver chooses among each bundle's coalitions. With `routes`, each robot does its jobs in
    that order. It also keeps to its legs, the shortest paths from each job to the next, unless
    `roam` is set or the robot has reason to leave them. The task `is_guided` if every robot keeps
    to its legs.
    """

    def __init__(
        self,
        feasibility: Feasibility,
        bundles: Iterable[JobBundle],
        routes: Routes | None = None,
        roam: bool = False,
    ) -> None:
        self._feasibility, self._state = feasibility, feasibility.state
        self.task = Task(dict(domain.PREDICATES), domain.FUNCTIONS, dict(domain.DRIVES))
        self._object = ObjectTable(self.task)
        self._lanes: dict[str, set[Lane]] = defaultdict(set)
        self.job_actions = JobActions(feasibility, Estimator(self._state), self._object)
        bundles = list(bundles)
        self.bundles, self.routes, self.roam = bundles, routes, roam
        assignments = [
            Assignment(job, coalition)
            for jobs, coalitions in bundles
            for job in jobs
            for coalition in coalitions
        ]
        achieved = (g for g in feasibility.open_goals.goals if g.kind == "achieve")
        wanted = [feasibility.open_goals.conditions(goal)[0][0] for goal in achieved]
        supporting_jobs = feasibility.preconditions.supporting_jobs(
            assignments, wanted, lean=routes is not None and not roam
        )
        assignments += [
            Assignment(job, coalition)
            for jobs, coalitions in supporting_jobs
            for job in jobs
            for coalition in coalitions
        ]
        pairs = self._docking_pairs(assignments)
        robots = self._involved_robots(assignments, pairs)
        self._add_places()
        for name in robots:
            self._add_robot(name)
        self._add_docking(pairs)
        roaming = (
            set(robots) if roam or routes is None else self._roaming_robots(assignments, pairs)
        )
        self.is_guided = not roaming
        leg_changes = self._add_legs(robots, routes or {}, roaming)
        charges = (a for route in (routes or {}).values() for a in route if a.job.kind == "charge")
        for jobs, coalitions in (
            *bundles,
            *supporting_jobs,
            *(JobBundle([job], [coalition]) for job, coalition in charges),
        ):
            for job in jobs:
                self.job_actions.add(job, coalitions, leg_changes[job])
        self._add_unknown_places(assignments)
        self.job_actions.finish()
        self._add_travel()

    def straightened(self, actions: list[Action]) -> list[Action]:
        """The plan with each run of drives replaced by the shortest path.

        Zones may then call for another order of the actions.
        """
        runs: dict[str, list[Action]] = defaultdict(list)
        result: list[Action] = []
        for action in actions:
            if action.name in domain.DRIVES and action.name != "rejoin":
                runs[action.arguments[0]].append(action)
                continue
            for robot in sorted(fact[1] for fact in action.preconditions if fact[0] == "at"):
                result += self._shortest(runs.pop(robot, []))
            result.append(action)
        return result + [action for run in runs.values() for action in self._shortest(run)]

    def _shortest(self, run: list[Action]) -> list[Action]:
        """One robot's run of drives along the shortest path, if its leg has those lanes."""
        if not run:
            return []
        router, (robot, start, _, _, leg) = self._state.router, run[0].arguments
        ends = map(self._object.symbols.name, (start, run[-1].arguments[2]))
        drives = []
        for a, b in itertools.pairwise(router.path(*ends)):
            spots, lane = (self._object("spot", a), self._object("spot", b)), self._lane(a, b)
            schema = domain.DRIVES[domain.drive_name(a in router.zones, b in router.zones)]
            drives.append(schema.ground((robot, *spots, lane, leg)))
        allowed = all(
            f in self.task.initial for d in drives for f in d.preconditions if f[0] == "leads"
        )
        return drives if allowed else run

    def _docking_pairs(self, assignments: list[Assignment]) -> set[tuple[str, str]]:
        """The hosts and modules that may dock, and those that are docked and may have to part."""
        pairs = {
            (coalition.robot, module)
            for _, coalition in assignments
            for module in coalition.modules
        }
        involved = {name for _, coalition in assignments for name in coalition.members}
        involved |= {self._state.teams.host(name) or name for name in involved}
        return pairs | {(host, module) for host in involved for module in self._state.modules(host)}

    def _involved_robots(
        self, assignments: list[Assignment], pairs: set[tuple[str, str]]
    ) -> list[str]:
        """The robots that may work, and those that may be in the way."""
        state = self._state
        working = {name for _, coalition in assignments for name in coalition.members}.union(*pairs)
        return [
            name
            for name, robot in state.robots.items()
            if robot.position.place in state.site.places
            and (
                name in working
                or (state.held_zones(name) and not state.teams.unavailable_reason(name))
            )
        ]

    def _add_places(self) -> None:
        router = self._state.router
        for place, about in self._state.site.places.items():
            spot = self._object("spot", place)
            if not about.unknown:
                self.task.initial.add(("known", spot))
            if place not in router.zones:
                self.task.initial.add(("open", spot))
                continue
            self.task.initial |= {("zone", spot), ("free", spot), ("tidy", spot)}
            if router.to_open(place) < math.inf:
                self.task.goal.add(("tidy", spot))

    def _add_unknown_places(self, assignments: list[Assignment]) -> None:
        """Keep an unknown place closed until the common predecessors of its goals are done."""
        unknown = [name for name, place in self._state.site.places.items() if place.unknown]
        earlier = earlier_goals(self._feasibility.open_goals.goals) if unknown else {}
        for place in unknown:
            there = {j.goal.number for j, _ in assignments if j.goal and place in (j.place, j.end)}
            first = set.intersection(*(earlier[number] for number in there)) if there else set()
            self.job_actions.add_discovery(place, first)

    def _add_robot(self, name: str) -> None:
        state, robot, initial = self._state, self._object("robot", name), self.task.initial
        here, position = self._object("spot", state.starts[name]), state.robots[name].position
        initial -= {("free", self._object("spot", zone)) for zone in state.held_zones(name)}
        if state.teams.is_mobile(name):
            initial.add(("mobile", robot))
        if host := state.teams.host(name):
            initial.add(("docked", robot, self._object("robot", host)))
            return
        initial.add(("single", robot))
        if state.metres_to_start(name) is None:
            initial.add(("at", robot, here))
        elif name in state.backing_off:
            # Its drive frees no zone, but must be made. Nothing else makes an open place `free`.
            initial.add(("astray", robot, here, here))
            self.task.goal.add(("free", here))
        else:
            ends = {position.place, position.toward or ""} & state.site.places.keys()
            other = min(ends - {state.starts[name]}, default=position.place)
            initial.add(("astray", robot, self._object("spot", other), here))

    def _add_docking(self, pairs: set[tuple[str, str]]) -> None:
        """Add the docking actions, each robot's shape, and the shapes that it can grow into."""
        state, teams = self._state, self._state.teams
        if not pairs:
            return
        self.task.schemas |= domain.DOCKS
        self.task.initial.add(("bare", self._shape_object(())))
        for name in sorted({name for pair in pairs for name in pair}):
            robot, spec = self._object("robot", name), state.robots[name].capabilities.get(DOCK)
            self.task.costs["docking", robot] = cost_of(spec.duration if spec else 0.0)
            now = tuple(map(teams.kind, state.modules(name)))
            self.task.initial.add(("shape", robot, self._shape_object(now)))
            modules = sorted(module for host, module in pairs if host == name)
            for less, module in itertools.product(self._shapes(name, modules, now), modules):
                more = (*less, teams.kind(module))
                # What is docked can be undocked, even if an interface has broken since.
                if Counter(more) <= Counter(now) or teams.can_hold(name, more):
                    growth = (
                        self._shape_object(less),
                        self._object("robot", module),
                        self._shape_object(more),
                    )
                    self.task.initial.add(("grows", robot, *growth))

    def _shapes(
        self, host: str, modules: list[str], now: tuple[Kind, ...]
    ) -> list[tuple[Kind, ...]]:
        """The sets of kinds that `host` can hold, and add one more to."""
        teams = self._state.teams
        stock = Counter(map(teams.kind, modules))
        return [
            kinds
            for size in range(min(len(modules), max(MAX_MODULES + 1, len(now))))
            for kinds in itertools.combinations_with_replacement(sorted(stock), size)
            if Counter(kinds) <= stock
            and (Counter(kinds) <= Counter(now) or teams.can_hold(host, kinds))
        ]

    def _shape_object(self, kinds: Iterable[Kind]) -> str:
        """The PDDL object for the shape of a host with modules of these kinds."""
        names = (f"{kind} {' '.join(broken)}" for kind, broken in sorted(kinds))
        return self._object("form", "\n".join(names) or "bare")

    def _roaming_robots(
        self, assignments: list[Assignment], pairs: set[tuple[str, str]]
    ) -> set[str]:
        """The robots that may leave their legs: to help another, or to part with a module."""
        state, open_goals = self._state, self._feasibility.open_goals
        hosts = Counter(module for _, module in pairs)
        working = {name for _, coalition in assignments for name in coalition.leads}
        roaming: set[str] = set()
        for job, coalition in assignments:
            spec = (
                self._feasibility.preconditions.spec(Assignment(job, coalition))[1]
                if job.capability
                else None
            )
            awaited = job.reaches in open_goals.awaited and job.reaches in open_goals.final
            free = job.place is None and (coalition.partner or (spec and spec.requires))
            if job.goal is None or awaited or free or (job.kind == "check" and coalition.modules):
                roaming.update(coalition.members)
        for host, module in pairs:
            team = [each for holder, each in pairs if holder == host]
            fetched = state.teams.is_mobile(host) and state.teams.can_dock(host, team)
            if hosts[module] > 1 or module in working or state.held_zones(module) or not fetched:
                roaming |= {host, module}
        return roaming

    def _add_legs(
        self, robots: list[str], routes: Routes, roaming: Collection[str]
    ) -> dict[Job, list[tuple[Fact, Fact]]]:
        """Add each robot's legs. Returns, for each job, the legs that it ends and starts."""
        state, leg_changes = self._state, defaultdict(list)
        if roaming:
            self._add_leg(_ANYWHERE, state.router.lanes, roaming)
        for name in robots:
            robot, route = self._object("robot", name), routes.get(name, [])
            if name in roaming:
                self.task.initial.add(("follows", robot, self._object("leg", _ANYWHERE)))
                if not route:
                    continue
            legs = [f"{name} {number}" for number in range(len(route) + 1)]
            following: list[tuple[str, ...]] = [
                ("follows", robot, self._object("leg", leg)) for leg in legs
            ]
            self.task.initial.add(following[0])
            for (job, _), change in zip(route, itertools.pairwise(following), strict=True):
                leg_changes[job].append(change)
            if name not in roaming:
                for leg, stops in zip(legs, self._leg_places(name, route), strict=True):
                    self._add_leg(leg, state.router.lanes_along(stops), [name])
        return leg_changes

    def _leg_places(self, name: str, route: list[Assignment]) -> list[list[str]]:
        """The places of each leg. After the last job a robot only leaves its zone."""
        state = self._state
        here, docked, legs = state.starts[name], set(state.modules(name)), []
        for job, coalition in route:
            fetched = [
                each for each in coalition.modules if coalition.robot == name and each not in docked
            ]
            stops = [here, *(state.starts[module] for module in fetched)]
            legs.append([*stops, job.place or stops[-1]])
            here = job.end or legs[-1][-1]
            docked.update(fetched)
        return [*legs, [here]]

    def _add_leg(self, leg: str, lanes: Collection[Lane], robots: Iterable[str]) -> None:
        for start, end in sorted(lanes):
            spots = self._object("spot", start), self._object("spot", end)
            self.task.initial.add(
                ("leads", self._object("leg", leg), self._lane(start, end), *spots)
            )
        for name in robots:
            self._lanes[name].update(lanes)

    def _lane(self, start: str, end: str) -> str:
        return self._object("lane", "\n".join(sorted((start, end))))

    def _add_travel(self) -> None:
        """State the cost of each lane for each robot that may drive it."""
        for name in filter(self._state.teams.is_mobile, sorted(self._lanes)):
            robot, speed = self._object("robot", name), self._state.robots[name].speed
            for ends in self._lanes[name]:
                seconds = self._state.site.length(*ends) / speed
                self.task.costs["travel", robot, self._lane(*ends)] = cost_of(seconds)
