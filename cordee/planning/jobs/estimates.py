"""Estimates what a route of jobs would take of a robot: time, distance and stops to charge."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import networkx as nx

from cordee.planning import org
from cordee.planning.jobs.initial_state import InitialState
from cordee.planning.jobs.job import Assignment, Coalition, Job
from cordee.planning.jobs.teams import Infeasible
from cordee.planning.mission.goals import CHARGE, DOCK
from cordee.planning.mission.problem import Price, Robot

# A robot charges this share beyond what the plan needs, since estimates err.
CHARGE_MARGIN = 0.1
# Watt-hours, for a robot type whose model states no energyCapacity.
DEFAULT_BATTERY = 100.0


class Stop(NamedTuple):
    """One stop of a route: a drive of `metres` to `place`, and then `seconds` there.

    A stop with no `assignment` fetches a module, or ends the `carrying` of a shared load. The time
    of that carrying belongs to the job before it.
    """

    place: str
    metres: float
    seconds: float
    assignment: Assignment | None
    carrying: bool = False


@dataclass
class RouteEstimate:
    """The estimated course of one robot's route: its stops, its `end` in seconds, its length.

    `late` sums the seconds past deadlines. `priority_inversions` counts the goals that precede one
    of higher priority. `finish` has when each goal is reached.
    """

    stops: list[Stop]
    end: float = 0.0
    metres: float = 0.0
    late: float = 0.0
    priority_inversions: int = 0
    finish: dict[int, float] = field(default_factory=dict)


class Estimator:
    """Estimates routes from the robots' bids, speeds and batteries.

    `margins` are metres of battery to set aside, by robot. `ready` has the earliest time at which
    each goal can start, and is filled in by the allocator.
    """

    def __init__(self, state: InitialState, margins: Mapping[str, float] | None = None) -> None:
        self.ready: dict[int, float] = {}
        self._state, self._router = state, state.router
        self._margins = margins or {}
        self._bids = state.problem.bids or {}
        self._loads = {name: state.load(name) for name in state.robots}
        self._seconds: dict[Assignment, float] = {}

    def estimate(self, name: str, route: Sequence[Assignment]) -> RouteEstimate:
        """Estimate a robot's route, with stops to charge if needed. Raises `Infeasible`."""
        robot = self._state.robots[name]
        stops = list(self._stops(name, route))
        metres = sum(stop.metres for stop in stops)
        if metres and not self._state.teams.is_mobile(name):
            raise Infeasible("cannot drive")
        way_out = self._router.to_open(stops[-1].place) if metres else 0.0
        last = route[-1].job if route else None
        if way_out < math.inf and not (last and last.kind == "check"):
            metres += way_out
        if metres > max(0.0, self._usable_metres(robot, robot.position.battery)):
            stops = self._with_charging(robot, stops, metres)
        return self._time_stops(robot, stops)

    def price(self, assignment: Assignment) -> Price | None:
        """The bid of the robot whose capability would run."""
        job, coalition = assignment
        if not self._bids or job.goal is None or job.kind in ("check", "share"):
            return None
        actor = self._state.teams.actor(coalition.robot, job.capability, coalition.modules)
        return self._bids.get(actor, {}).get(job.goal.number)

    def seconds(self, assignment: Assignment) -> float:
        """How long the work takes: by the robot's bid, or else by its capability."""
        if assignment not in self._seconds:
            self._seconds[assignment] = self._work_seconds(assignment)
        return self._seconds[assignment]

    def _work_seconds(self, assignment: Assignment) -> float:
        job, coalition = assignment
        robots = self._state.robots
        if job.kind == "check":
            return 0.0
        if job.need is not None:
            return float(job.arguments["seconds"])
        if price := self.price(assignment):
            return price.work if job.kind == "work" else price.work / 2
        actor = self._state.teams.actor(coalition.robot, job.capability, coalition.modules)
        seconds = robots[actor].capabilities[job.capability].duration
        if job.end is None:
            return seconds
        speed = min(robots[name].speed for name in coalition.leads)
        return seconds + self._router.distance(job.place or "", job.end) / speed

    def _stops(self, name: str, route: Sequence[Assignment]) -> Iterator[Stop]:
        """Yield a route's stops, without charging. Raises `Infeasible` if cargo does not fit."""
        state = self._state
        here, load = state.starts[name], self._loads[name]
        fetched: set[str] = set()
        for assignment in route:
            job, coalition = assignment
            for module in coalition.modules if coalition.robot == name else ():
                if module not in fetched and state.teams.host(module) != name:
                    fetched.add(module)
                    place = state.starts[module] if state.teams.is_mobile(name) else here
                    docking = state.robots[name].capabilities[DOCK].duration
                    coming = self._router.distance(state.starts[module], place)
                    seconds = docking + coming / state.robots[module].speed
                    yield Stop(place, self._leg(here, place), seconds, None)
                    here = place
            place = job.place or here
            yield Stop(place, self._leg(here, place), self.seconds(assignment), assignment)
            here = place
            if job.end is not None:
                yield Stop(job.end, self._leg(here, job.end), 0.0, None, carrying=True)
                here = job.end
            elif job.kind == "pick":
                load += state.slots(name, job.item)
                if load > state.teams.capacity(name):
                    raise Infeasible(f"has no room for {job.item}")
            elif job.kind == "place":
                load -= state.slots(name, job.item)

    def _leg(self, start: str, end: str) -> float:
        """The metres between two places. Raises `Infeasible` if no path joins them."""
        metres = self._router.distance(start, end)
        if metres == math.inf:
            raise Infeasible(f"has no way: {self._router.no_path_reason(start, end)}")
        return metres

    def _usable_metres(self, robot: Robot, battery: float) -> float:
        """The metres that a robot may drive on that much battery, less reserve and margin."""
        return (battery - self._state.reserve) * robot.range - self._margins.get(robot.name, 0.0)

    def _with_charging(self, robot: Robot, stops: list[Stop], total: float) -> list[Stop]:
        """Add stops to charge: where a charger lies on the way, or else as late as is safe."""
        here, left = (
            self._state.starts[robot.name],
            self._usable_metres(robot, robot.position.battery),
        )
        full, ahead, result = self._usable_metres(robot, 1.0), total, list[Stop]()
        for stop in stops:
            beyond = min(ahead - stop.metres, self._router.to_charger(stop.place))
            must = stop.metres + beyond > left + 1e-9
            if ahead > left + 1e-9 and not stop.carrying and (must or left < full):
                # A robot that is under its reserve already may still drive to a charger.
                rescue = must and not any(each.metres for each in result)
                reach = robot.position.battery * robot.range if rescue else left
                chargers = self._chargers(robot, here, stop.place, left, beyond)
                chargers = chargers or self._chargers(robot, here, stop.place, reach, beyond)
                legs = [
                    self._router.distance(*ends)
                    for ends in itertools.pairwise([here, *chargers, stop.place])
                ]
                if chargers and (must or sum(legs) <= stop.metres + 1e-6):
                    ahead += sum(legs) - stop.metres
                    for charger, metres in zip(chargers, legs, strict=False):
                        left, ahead = left - metres, ahead - metres
                        gain = min(full, ahead + CHARGE_MARGIN * robot.range) - left
                        seconds = max(0.0, gain) / robot.range * robot.charge_time
                        job = Job("", "charge", CHARGE, charger)
                        result.append(
                            Stop(charger, metres, seconds, Assignment(job, Coalition(robot.name)))
                        )
                        left = full
                    stop = stop._replace(metres=legs[-1])
            if stop.metres > max(0.0, left) + 1e-9:
                raise Infeasible(self._shortfall(robot, total))
            here, left, ahead = stop.place, left - stop.metres, ahead - stop.metres
            result.append(stop)
        return result

    def _chargers(self, robot: Robot, start: str, end: str, left: float, more: float) -> list[str]:
        """The chargers on the shortest path that arrives with `more` metres in the battery."""
        router, full = self._router, self._usable_metres(robot, 1.0)
        hops: nx.DiGraph[str | int] = nx.DiGraph()
        hops.add_nodes_from((0, 1))
        for charger in router.chargers if CHARGE in robot.capabilities else ():
            edges: list[tuple[str | int, str | int, float, float]] = [
                (0, charger, router.distance(start, charger), left),
                (charger, 1, router.distance(charger, end), full - more),
                *((charger, c, router.distance(charger, c), full) for c in router.chargers),
            ]
            # Of paths that are equally long, the one with the fewest stops.
            hops.add_weighted_edges_from((a, b, m + 1e-6) for a, b, m, most in edges if m <= most)
        if not nx.has_path(hops, 0, 1):
            return []
        return [str(charger) for charger in nx.dijkstra_path(hops, 0, 1)[1:-1]]

    def _shortfall(self, robot: Robot, metres: float) -> str:
        """The reason why a robot's battery does not last for `metres`."""
        left = max(0.0, self._usable_metres(robot, robot.position.battery))
        reserve = f" above the reserve of {self._state.reserve:.0%}" if self._state.reserve else ""
        remedy = "no charger is near enough" if self._router.chargers else "the map has no charger"
        return f"would drive {metres:.0f} m, and has battery for {left:.0f} m{reserve}; {remedy}"

    def _time_stops(self, robot: Robot, stops: list[Stop]) -> RouteEstimate:
        """Add up the stops' times, and note when goals are reached and how late."""
        estimate, priority = RouteEstimate(stops), math.inf
        for number, stop in enumerate(stops):
            estimate.metres += stop.metres
            if stop.carrying:
                continue
            price = self.price(stop.assignment) if stop.assignment and not number else None
            estimate.end += price.approach if price else stop.metres / robot.speed
            goal = stop.assignment.job.goal if stop.assignment else None
            if goal is None or stop.assignment is None:
                estimate.end += stop.seconds
                continue
            estimate.end = max(estimate.end, self.ready.get(goal.number, 0.0)) + stop.seconds
            estimate.priority_inversions += goal.priority > priority
            priority = goal.priority
            if stop.assignment.job.reaches is not None:
                estimate.finish[goal.number] = estimate.end
                if goal.deadline is not None:
                    estimate.late += max(
                        0.0, estimate.end + self._state.problem.elapsed - goal.deadline
                    )
        return estimate


def driving_energy(state: InitialState, name: str, metres: float) -> float:
    """The watt-hours that a robot uses to drive that far."""
    robot = state.robots[name]
    capacity = state.teams.value(robot.type, "energyCapacity") or DEFAULT_BATTERY
    return metres / robot.range * capacity


def survival_chance(state: InitialState, team: Iterable[str], need: str, seconds: float) -> float:
    """The chance that a team keeps the functionality `need` for `seconds`.

    A robot that lends a device counts as a member.
    """
    team = list(team)
    teams = state.teams
    devices = teams.devices(team[0], need, tuple(team[1:]))
    names = dict.fromkeys([*team, *(each.partition("/")[0] for each in devices)])
    return org.survival(state.model, need, [teams.members[name] for name in names], seconds)
