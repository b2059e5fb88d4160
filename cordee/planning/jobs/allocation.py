"""Decides an auction: which robot takes which goal, and in what order.

A classical planner minimises the sum of its actions' costs, and would give everything to the best
robot. With the allotment fixed first, robots work at the same time and the search is far smaller.
Goals go one by one, the most pressing first, each to the route that it burdens least.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Literal, NamedTuple

import networkx as nx

from cordee.planning.jobs.estimates import Estimator, Tour, driving_energy, lasts
from cordee.planning.jobs.feasibility import Feasibility
from cordee.planning.jobs.job import Lot, Routes, Visit, Way
from cordee.planning.jobs.preconditions import match
from cordee.planning.jobs.teams import Unable
from cordee.planning.mission.goals import DRIVE, Goal

Aim = Literal["time", "energy", "safety"]

_SHORT_ROUTE = 6
_BEST_POSITIONS = 3
_MAX_FACT_ORDERINGS = 2000
# The effort spent on improving an allotment, in visits that are timed. A clock would not give the
# same answer twice.
_EFFORT = 60_000


class _Change(NamedTuple):
    cost: tuple[float, ...]
    routes: Routes
    tours: dict[str, Tour]


class Allocator:
    """Raises `NoPlan` if the goals are too many for the batteries."""

    def __init__(
        self, abilities: Feasibility, lots: Mapping[int, Lot], tours: Estimator, aim: Aim = "time"
    ) -> None:
        self._abilities, self._scene, self._agenda = abilities, abilities.scene, abilities.agenda
        self._lots, self._tours, self._aim = lots, tours, aim
        self._goals = {goal.number: goal for goal in self._agenda.goals}
        self._routes: Routes = {name: [] for name in self._scene.robots}
        self._timed = {name: Tour([]) for name in self._routes}
        self._users: dict[str, set[str]] = defaultdict(set)
        self._lasts = functools.cache(functools.partial(lasts, self._scene))
        self._effort = 0
        self._lowest = min((goal.priority for goal in self._goals.values()), default=0)
        order = self._order()
        # Every route has the goals that depend on others in one order, so none waits in a circle.
        self._ranked = {n for n in order if order.degree(n) or self._is_joint(n)}
        for number in nx.lexicographical_topological_sort(order, key=self._urgency):
            finish = self._award(self._goals[number])
            for later in order.successors(number):
                tours.ready[later] = max(tours.ready.get(later, 0.0), finish)
        self._effort = 0
        while aim == "time" and self._effort < _EFFORT and self._relieve_busiest():
            pass

    @property
    def end(self) -> float:
        return max((tour.end for tour in self._timed.values()), default=0.0)

    def routes(self) -> Routes:
        """Each working robot's visits, with those to chargers."""
        return {
            name: [stop.visit for stop in tour.stops if stop.visit]
            for name, tour in self._timed.items()
            if tour.stops
        }

    def economise(self, aim: Aim) -> float:
        """Move goals between robots while that saves energy or risk. Returns what is spent."""
        self._aim, self._effort, saved = aim, 0, True
        while saved and self._effort < _EFFORT:
            saved = False
            for giver in self._routes:
                for goal in self._movable(giver):
                    takers = self._routes.keys() - {giver} if self._effort < _EFFORT else ()
                    moves = [(self._added(*m[1:]), m) for m in self._moves(goal, giver, takers)]
                    added, best = min(moves, key=lambda move: move[0], default=(0.0, None))
                    if best is not None and added < -1e-9:
                        self._apply(best)
                        saved = True
        return sum(self._expense(n, route, self._timed[n]) for n, route in self._routes.items())

    def share(self) -> None:
        """Hand a goal to each idle robot that can take one, starting with the least worked."""
        worked = {name: robot.worked for name, robot in self._scene.robots.items()}
        for taker in sorted(self._routes, key=worked.__getitem__):
            if self._routes[taker]:
                continue
            moves = [
                move
                for giver in self._routes
                if len(self._timed[giver].finish) > 1 or worked[giver] > worked[taker]
                for goal in self._movable(giver)
                for move in self._moves(goal, giver, [taker])
            ]
            if moves:
                self._apply(min(moves, key=lambda move: move.tours[taker].end))

    def _order(self) -> "nx.DiGraph[int]":
        """The mission's order; and who brings a fact about precedes who needs, then undoes it."""
        order: nx.DiGraph[int] = nx.DiGraph()
        order.add_nodes_from(self._goals)
        order.add_edges_from((e, g.number) for g in self._goals.values() for e in g.after)
        promises = defaultdict(list)
        for goal in self._goals.values():
            for effect in self._abilities.prerequisites.promises(goal):
                promises[effect.predicate].append((goal.number, effect))
        pairs = (
            (other, number) if effect.holds == wanted.holds else (number, other)
            for number, goal in self._goals.items()
            for wanted in self._agenda.conditions(goal)[0]
            for other, effect in promises[wanted.predicate]
            if match(effect._replace(holds=wanted.holds), wanted) is not None
        )
        for first, second in itertools.islice(pairs, _MAX_FACT_ORDERINGS):
            if not nx.has_path(order, second, first):
                order.add_edge(first, second)
        return order

    def _is_joint(self, number: int) -> bool:
        return any(way.partner for way in self._lots[number].ways)

    def _is_last(self, goal: Goal | None) -> bool:
        """Whether it says where a robot ends up, and nothing waits for it."""
        return (
            goal is not None
            and goal.kind in ("send", "undock")
            and goal.number in self._agenda.final
            and goal.number not in self._agenda.awaited
        )

    def _urgency(self, number: int) -> tuple[float, ...]:
        goal, (jobs, ways) = self._goals[number], self._lots[number]
        takers = {way.robot for way in ways}
        far = min((self._journey(self._lots[number], name) for name in takers), default=0.0)
        return (
            self._is_last(goal) and (bool(goal.after) or any(way.modules for way in ways)),
            jobs[0].kind != "place" and not self._is_last(goal),
            -goal.priority,
            math.inf if goal.deadline is None else goal.deadline,
            len(takers) > 1,
            -far,
            number,
        )

    def _award(self, goal: Goal) -> float:
        """Returns when the goal will be reached."""
        lot, best, excuses = self._lots[goal.number], None, {}
        if not lot.ways:
            return self._tours.ready.get(goal.number, 0.0)
        bounds = {way: self._least_cost(lot, way) for way in lot.ways}
        for way in sorted(bounds, key=bounds.__getitem__):
            if best is not None and bounds[way] >= best.cost:
                break
            try:
                change = self._with(goal, way)
                best = change if best is None or change.cost < best.cost else best
            except Unable as why:
                excuses[way.robot] = f"\n  {way.robot} {why}."
        if best is None:
            details = "".join(list(excuses.values())[:12])
            cause = f"no robot can take this on beside its other goals.{details}"
            raise self._agenda.refusal(goal, cause)
        self._apply(best)
        return max(tour.finish[goal.number] for tour in best.tours.values())

    def _apply(self, change: _Change) -> None:
        for name, route in change.routes.items():
            for module in (m for _, way in self._routes[name] for m in way.modules):
                self._users[module].discard(name)
            for module in (m for _, way in route if way.robot == name for m in way.modules):
                self._users[module].add(name)
        self._routes |= change.routes
        self._timed |= change.tours

    def _with(self, goal: Goal, way: Way) -> _Change:
        """The routes of a way's robots, with `goal` where it costs least. Raises `Unable`."""
        visits = [Visit(job, way) for job in self._lots[goal.number].jobs]
        routes, tours = {}, {}
        for name in way.leads:
            options, excuse = [], Unable("has no place for it in its route")
            for route in self._insertions(name, goal, visits):
                self._effort += len(route)
                try:
                    options.append((route, self._tours.tour(name, route)))
                except Unable as why:
                    excuse = why
            if not options:
                raise excuse
            routes[name], tours[name] = min(options, key=lambda option: self._burden(option[1]))
        return _Change(self._cost(way, routes, tours), routes, tours)

    def _burden(self, tour: Tour) -> tuple[float, ...]:
        return tour.late, tour.jumps, tour.metres if self._aim == "energy" else tour.end

    def _cost(self, way: Way, routes: Routes, tours: dict[str, Tour]) -> tuple[float, ...]:
        end = max(tour.end for tour in tours.values())
        late = sum(tour.late - self._timed[name].late for name, tour in tours.items())
        aimed = self._added(routes, tours)
        return round(late, 6), self._clashes(way), round(aimed, 9), end

    def _added(self, routes: Routes, tours: dict[str, Tour]) -> float:
        """The energy or risk that a change adds."""
        if self._aim == "time":
            return 0.0
        return sum(
            self._expense(name, routes[name], tour)
            - self._expense(name, self._routes[name], self._timed[name])
            for name, tour in tours.items()
        )

    def _expense(self, name: str, route: list[Visit], tour: Tour) -> float:
        """Watt-hours; or the hazard, which is minus the logarithm of the chance that all lasts."""
        scene, equipment = self._scene, self._scene.equipment
        if self._aim == "energy":
            return driving_energy(scene, name, tour.metres)
        uses: dict[tuple[tuple[str, ...], str | None], float] = {}
        if tour.metres:
            uses[(name,), equipment.need(name, DRIVE)] = tour.end
        for job, way in route:
            if job.action and job.goal and way.robot == name:
                need = job.need or equipment.need(name, job.action, way.modules)
                uses[(name, *way.modules), need] = tour.finish[job.goal.number]
        chances = (self._lasts(team, need, end) for (team, need), end in uses.items() if need)
        return -math.log(max(math.prod(chances), 1e-300))

    def _least_cost(self, lot: Lot, way: Way) -> tuple[float, ...]:
        """A bound on `_cost` that is quick to find."""
        end = max(self._timed[way.robot].end, self._journey(lot, way.robot))
        return 0.0, self._clashes(way), 0.0 if self._aim == "time" else -math.inf, end

    def _journey(self, lot: Lot, name: str) -> float:
        stops = [self._scene.starts[name], *(job.place for job in lot.jobs if job.place)]
        return (
            sum(map(self._scene.roads.distance, stops, stops[1:])) / self._scene.robots[name].speed
        )

    def _clashes(self, way: Way) -> int:
        """What the estimates leave out: modules that are handed over, or drive to their host."""
        equipment = self._scene.equipment
        riders = sum(bool(self._users[name]) for name in way.leads)
        shared = sum(bool(self._users[m] - {way.robot} or self._routes[m]) for m in way.modules)
        apart = sum(equipment.host(module) != way.robot for module in way.modules)
        return riders + shared + (0 if equipment.is_mobile(way.robot) else apart)

    def _insertions(self, name: str, goal: Goal, visits: list[Visit]) -> Iterator[list[Visit]]:
        route = self._routes[name]
        if self._is_last(goal) and not visits[0].way.modules:
            yield [*route, *visits]
            return
        goals = [job.goal for job, _ in route]
        high = next((at for at, each in enumerate(goals) if self._is_last(each)), len(route))
        ranked = [at + 1 for at, g in enumerate(goals[:high]) if g and g.number in self._ranked]
        low = max(ranked, default=0) if goal.number in self._ranked else 0
        if self._is_last(goal) or visits[0].way.partner:
            low = high
        stays_on = len(visits) > 1 and self._scene.equipment.capacity(name) > 1
        span = stays_on * (_SHORT_ROUTE if len(route) <= 2 * _SHORT_ROUTE else 2)
        for at in self._positions(name, goal, visits, low, high):
            for to in range(at, min(high, at + span) + 1):
                yield [*route[:at], visits[0], *route[at:to], *visits[1:], *route[to:]]

    def _positions(
        self, name: str, goal: Goal, visits: list[Visit], low: int, high: int
    ) -> list[int]:
        """All of a short route's. Of a long one's, those with the least detour, and the ends."""
        if high - low <= _SHORT_ROUTE:
            return list(range(high, low - 1, -1))
        route, distance = self._routes[name], self._scene.roads.distance
        places = [self._scene.starts[name]]
        for job, _ in route:
            places.append(job.end or job.place or places[-1])

        def detour(at: int) -> float:
            here = places[at]
            first, last = visits[0].job.place or here, visits[-1].job.place or here
            onward = places[at + 1] if at < len(route) else None
            back = distance(last, onward) - distance(here, onward) if onward else 0.0
            return distance(here, first) + back

        priorities = [job.goal.priority if job.goal else 0 for job, _ in route[:high]]
        first = max([low, *(at + 1 for at, p in enumerate(priorities) if p > goal.priority)])
        best = sorted(range(first, high + 1), key=detour)[:_BEST_POSITIONS]
        pressed = range(low, high, 1 + (high - low) // 8) if goal.deadline is not None else ()
        return list(dict.fromkeys([*best, high, *pressed]))

    def _movable(self, name: str) -> list[Goal]:
        """Goals that can change hands with no effect on a third robot."""
        return [
            job.goal
            for job, _ in self._routes[name]
            if job.goal and job.reaches and job.reaches not in self._ranked and job.kind != "check"
        ]

    def _moves(
        self, goal: Goal, giver: str, takers: Collection[str], before_end: float = math.inf
    ) -> Iterator[_Change]:
        lot = self._lots[goal.number]
        ways = [w for w in lot.ways if w.robot in takers and not self._clashes(w)]
        rest = [visit for visit in self._routes[giver] if visit.job.goal is not goal]
        given = None
        for way in (each for each in ways if self._least_cost(lot, each)[-1] < before_end):
            try:
                given, taken = given or self._tours.tour(giver, rest), self._with(goal, way)
            except Unable:
                continue
            tour, before = taken.tours[way.robot], self._timed[way.robot]
            sooner = tour.finish[goal.number] <= self._timed[giver].finish[goal.number]
            harmless = tour.late <= before.late and tour.jumps <= before.jumps
            if harmless and (sooner or goal.priority == self._lowest):
                tours = taken.tours | {giver: given}
                yield _Change((max(given.end, tour.end),), taken.routes | {giver: rest}, tours)

    def _relieve_busiest(self) -> bool:
        busiest = max(self._timed, key=lambda name: self._timed[name].end, default=None)
        if busiest is None:
            return False
        end, best = self._timed[busiest].end - 1e-6, None
        takers = self._routes.keys() - {busiest}
        for goal in self._movable(busiest):
            for move in self._moves(goal, busiest, takers, end):
                if move.cost[0] < end:
                    end, best = move.cost[0], move
            if self._effort >= _EFFORT:
                break
        if best is not None:
            self._apply(best)
        return best is not None
