"""What a route would take of a robot: time, metres, and stops to charge."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import networkx as nx

from cordee.planning import org
from cordee.planning.jobs.initial_state import InitialState
from cordee.planning.jobs.job import Job, Visit, Way
from cordee.planning.jobs.teams import Unable
from cordee.planning.mission.goals import CHARGE, DOCK
from cordee.planning.mission.problem import Price, Robot

# A robot charges this share beyond what the plan needs, since estimates err.
SPARE = 0.1
# Watt-hours, for a robot type whose model states no energyCapacity.
DEFAULT_BATTERY = 100.0


class Stop(NamedTuple):
    """A drive to `place`, and then `seconds` there. With no `visit` it fetches a module.

    If the robot is `carrying` a shared load, the drive's time belongs to the job before it.
    """

    place: str
    metres: float
    seconds: float
    visit: Visit | None
    carrying: bool = False


@dataclass
class Tour:
    """`late` sums the seconds past deadlines. `jumps` counts goals that precede a higher one."""

    stops: list[Stop]
    end: float = 0.0
    metres: float = 0.0
    late: float = 0.0
    jumps: int = 0
    finish: dict[int, float] = field(default_factory=dict)


class Estimator:
    """`margins` are metres of battery to set aside, by robot. `ready` is when goals can start."""

    def __init__(self, scene: InitialState, margins: Mapping[str, float] | None = None) -> None:
        self.ready: dict[int, float] = {}
        self._scene, self._roads = scene, scene.roads
        self._margins = margins or {}
        self._bids = scene.problem.bids or {}
        self._loads = {name: scene.load(name) for name in scene.robots}
        self._seconds: dict[Visit, float] = {}

    def tour(self, name: str, route: Sequence[Visit]) -> Tour:
        """Raises `Unable`."""
        robot = self._scene.robots[name]
        stops = list(self._stops(name, route))
        metres = sum(stop.metres for stop in stops)
        if metres and not self._scene.equipment.is_mobile(name):
            raise Unable("cannot drive")
        way_out = self._roads.to_open(stops[-1].place) if metres else 0.0
        last = route[-1].job if route else None
        if way_out < math.inf and not (last and last.kind == "check"):
            metres += way_out
        if metres > max(0.0, self._left(robot, robot.position.battery)):
            stops = self._with_charging(robot, stops, metres)
        return self._timed(robot, stops)

    def price(self, visit: Visit) -> Price | None:
        """The bid of the robot whose capability would run."""
        job, way = visit
        if not self._bids or job.goal is None or job.kind in ("check", "share"):
            return None
        actor = self._scene.equipment.actor(way.robot, job.action, way.modules)
        return self._bids.get(actor, {}).get(job.goal.number)

    def seconds(self, visit: Visit) -> float:
        """How long the work takes: by the robot's bid, or else by its capability."""
        if visit not in self._seconds:
            self._seconds[visit] = self._work(visit)
        return self._seconds[visit]

    def _work(self, visit: Visit) -> float:
        job, way = visit
        robots = self._scene.robots
        if job.kind == "check":
            return 0.0
        if job.need is not None:
            return float(job.arguments["seconds"])
        if price := self.price(visit):
            return price.work if job.kind == "work" else price.work / 2
        actor = self._scene.equipment.actor(way.robot, job.action, way.modules)
        seconds = robots[actor].capabilities[job.action].duration
        if job.end is None:
            return seconds
        speed = min(robots[name].speed for name in way.leads)
        return seconds + self._roads.distance(job.place or "", job.end) / speed

    def _stops(self, name: str, route: Sequence[Visit]) -> Iterator[Stop]:
        scene = self._scene
        here, load = scene.starts[name], self._loads[name]
        fetched: set[str] = set()
        for visit in route:
            job, way = visit
            for module in way.modules if way.robot == name else ():
                if module not in fetched and scene.equipment.host(module) != name:
                    fetched.add(module)
                    place = scene.starts[module] if scene.equipment.is_mobile(name) else here
                    docking = scene.robots[name].capabilities[DOCK].duration
                    coming = self._roads.distance(scene.starts[module], place)
                    seconds = docking + coming / scene.robots[module].speed
                    yield Stop(place, self._leg(here, place), seconds, None)
                    here = place
            place = job.place or here
            yield Stop(place, self._leg(here, place), self.seconds(visit), visit)
            here = place
            if job.end is not None:
                yield Stop(job.end, self._leg(here, job.end), 0.0, None, carrying=True)
                here = job.end
            elif job.kind == "pick":
                load += scene.slots(name, job.item)
                if load > scene.equipment.capacity(name):
                    raise Unable(f"has no room for {job.item}")
            elif job.kind == "place":
                load -= scene.slots(name, job.item)

    def _leg(self, start: str, end: str) -> float:
        metres = self._roads.distance(start, end)
        if metres == math.inf:
            raise Unable(f"has no way: {self._roads.barrier(start, end)}")
        return metres

    def _left(self, robot: Robot, battery: float) -> float:
        """The metres that it may drive on that much battery."""
        return (battery - self._scene.reserve) * robot.range - self._margins.get(robot.name, 0.0)

    def _with_charging(self, robot: Robot, stops: list[Stop], total: float) -> list[Stop]:
        """Charge where a charger lies on the way, or else as late as is safe."""
        here, left = self._scene.starts[robot.name], self._left(robot, robot.position.battery)
        full, ahead, result = self._left(robot, 1.0), total, list[Stop]()
        for stop in stops:
            beyond = min(ahead - stop.metres, self._roads.to_charger(stop.place))
            must = stop.metres + beyond > left + 1e-9
            if ahead > left + 1e-9 and not stop.carrying and (must or left < full):
                # A robot that is under its reserve already may still drive to a charger.
                rescue = must and not any(each.metres for each in result)
                reach = robot.position.battery * robot.range if rescue else left
                chargers = self._chargers(robot, here, stop.place, left, beyond)
                chargers = chargers or self._chargers(robot, here, stop.place, reach, beyond)
                legs = [
                    self._roads.distance(*ends)
                    for ends in itertools.pairwise([here, *chargers, stop.place])
                ]
                if chargers and (must or sum(legs) <= stop.metres + 1e-6):
                    ahead += sum(legs) - stop.metres
                    for charger, metres in zip(chargers, legs, strict=False):
                        left, ahead = left - metres, ahead - metres
                        gain = min(full, ahead + SPARE * robot.range) - left
                        seconds = max(0.0, gain) / robot.range * robot.charge_time
                        job = Job("", "charge", CHARGE, charger)
                        result.append(Stop(charger, metres, seconds, Visit(job, Way(robot.name))))
                        left = full
                    stop = stop._replace(metres=legs[-1])
            if stop.metres > max(0.0, left) + 1e-9:
                raise Unable(self._shortfall(robot, total))
            here, left, ahead = stop.place, left - stop.metres, ahead - stop.metres
            result.append(stop)
        return result

    def _chargers(self, robot: Robot, start: str, end: str, left: float, more: float) -> list[str]:
        """The chargers on the shortest way that arrives with `more` metres in the battery."""
        roads, full = self._roads, self._left(robot, 1.0)
        hops: nx.DiGraph[str | int] = nx.DiGraph()
        hops.add_nodes_from((0, 1))
        for charger in roads.chargers if CHARGE in robot.capabilities else ():
            ways: list[tuple[str | int, str | int, float, float]] = [
                (0, charger, roads.distance(start, charger), left),
                (charger, 1, roads.distance(charger, end), full - more),
                *((charger, c, roads.distance(charger, c), full) for c in roads.chargers),
            ]
            # Of ways that are equally long, the one with the fewest stops.
            hops.add_weighted_edges_from((a, b, m + 1e-6) for a, b, m, most in ways if m <= most)
        if not nx.has_path(hops, 0, 1):
            return []
        return [str(charger) for charger in nx.dijkstra_path(hops, 0, 1)[1:-1]]

    def _shortfall(self, robot: Robot, metres: float) -> str:
        left = max(0.0, self._left(robot, robot.position.battery))
        reserve = f" above the reserve of {self._scene.reserve:.0%}" if self._scene.reserve else ""
        help_ = "no charger is near enough" if self._roads.chargers else "the map has no charger"
        return f"would drive {metres:.0f} m, and has battery for {left:.0f} m{reserve}; {help_}"

    def _timed(self, robot: Robot, stops: list[Stop]) -> Tour:
        tour, priority = Tour(stops), math.inf
        for number, stop in enumerate(stops):
            tour.metres += stop.metres
            if stop.carrying:
                continue
            price = self.price(stop.visit) if stop.visit and not number else None
            tour.end += price.approach if price else stop.metres / robot.speed
            goal = stop.visit.job.goal if stop.visit else None
            if goal is None or stop.visit is None:
                tour.end += stop.seconds
                continue
            tour.end = max(tour.end, self.ready.get(goal.number, 0.0)) + stop.seconds
            tour.jumps += goal.priority > priority
            priority = goal.priority
            if stop.visit.job.reaches is not None:
                tour.finish[goal.number] = tour.end
                if goal.deadline is not None:
                    tour.late += max(0.0, tour.end + self._scene.problem.elapsed - goal.deadline)
        return tour


def driving_energy(scene: InitialState, name: str, metres: float) -> float:
    robot = scene.robots[name]
    capacity = scene.equipment.value(robot.type, "energyCapacity") or DEFAULT_BATTERY
    return metres / robot.range * capacity


def lasts(scene: InitialState, team: Iterable[str], need: str, seconds: float) -> float:
    """The chance that a team keeps a functionality that long. A lender counts as a member."""
    team = list(team)
    equipment = scene.equipment
    devices = equipment.devices(team[0], need, tuple(team[1:]))
    names = dict.fromkeys([*team, *(each.partition("/")[0] for each in devices)])
    return org.survival(scene.model, need, [equipment.members[name] for name in names], seconds)
