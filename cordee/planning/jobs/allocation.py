"""Decides an auction: which robot takes which goal, and in what order.

A classical planner minimises the sum of its actions' costs, and would give everything to the best
robot. With the allocation fixed first, robots work at the same time and the search is far smaller.
The robots' bids enter through the `Estimator`, which times each route.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Literal, NamedTuple

import networkx as nx

from cordee.planning.jobs.estimates import Estimator, RouteEstimate, driving_energy, survival_chance
from cordee.planning.jobs.feasibility import Feasibility
from cordee.planning.jobs.job import Assignment, Bundles, Coalition, JobBundle, Routes
from cordee.planning.jobs.preconditions import match
from cordee.planning.jobs.teams import Infeasible
from cordee.planning.mission.goals import DRIVE, Goal

Aim = Literal["time", "energy", "safety"]

_SHORT_ROUTE = 6
_BEST_POSITIONS = 3
_MAX_FACT_ORDERINGS = 2000
# The limit on improving an allocation, counted in estimated assignments. A time limit would
# not give the same answer twice.
_MAX_EFFORT = 60_000


def of_bidders(bundles: Bundles, bidders: Collection[str] | None) -> Bundles:
    """Narrow each bundle to the robots that answered the call for bids, if one was made.

    A robot that did not answer wins only a goal that no bidder can reach.
    """
    if bidders is None:
        return bundles
    return {
        number: JobBundle(
            jobs, [each for each in coalitions if each.robot in bidders] or coalitions
        )
        for number, (jobs, coalitions) in bundles.items()
    }


class _Change(NamedTuple):
    """New routes for some robots, with their estimates and a `cost` to compare changes by."""

    cost: tuple[float, ...]
    routes: Routes
    estimates: dict[str, RouteEstimate]


class Allocator:
    """Assigns goals to robots by cheapest insertion, then improves the routes.

    Goals are awarded one by one, the most urgent first, each to the route where it costs least by
    the `aim`. The constructor does this, and `routes` gives the result. Raises `NoPlan` if the
    batteries fall short.
    """

    def __init__(
        self,
        feasibility: Feasibility,
        bundles: Bundles,
        estimator: Estimator,
        aim: Aim = "time",
    ) -> None:
        self._feasibility, self._state, self._open_goals = (
            feasibility,
            feasibility.state,
            feasibility.open_goals,
        )
        self._bundles, self._estimator, self._aim = bundles, estimator, aim
        self._goals = {goal.number: goal for goal in self._open_goals.goals}
        self._routes: Routes = {name: [] for name in self._state.robots}
        self._estimates = {name: RouteEstimate([]) for name in self._routes}
        self._hosts_of: dict[str, set[str]] = defaultdict(set)
        self._survival_chance = functools.cache(functools.partial(survival_chance, self._state))
        self._effort = 0
        self._lowest = min((goal.priority for goal in self._goals.values()), default=0)
        order = self._precedence_graph()
        # Every route has the goals that depend on others in one order, so no waits form a cycle.
        self._ordered_goals = {n for n in order if order.degree(n) or self._is_joint(n)}
        for number in nx.lexicographical_topological_sort(order, key=self._urgency):
            finish = self._award(self._goals[number])
            for later in order.successors(number):
                estimator.ready[later] = max(estimator.ready.get(later, 0.0), finish)
        self._effort = 0
        while aim == "time" and self._effort < _MAX_EFFORT and self._relieve_busiest():
            pass

    @property
    def end(self) -> float:
        """The estimated seconds until the last robot is done."""
        return max((estimate.end for estimate in self._estimates.values()), default=0.0)

    def routes(self) -> Routes:
        """Each working robot's assignments in order, with its stops to charge."""
        return {
            name: [stop.assignment for stop in estimate.stops if stop.assignment]
            for name, estimate in self._estimates.items()
            if estimate.stops
        }

    def economise(self, aim: Aim) -> float:
        """Move goals between robots while that saves energy or risk. Returns the total left."""
        self._aim, self._effort, saved = aim, 0, True
        while saved and self._effort < _MAX_EFFORT:
            saved = False
            for giver in self._routes:
                for goal in self._movable(giver):
                    takers = self._routes.keys() - {giver} if self._effort < _MAX_EFFORT else ()
                    moves = [
                        (self._added_expense(*m[1:]), m) for m in self._moves(goal, giver, takers)
                    ]
                    added, best = min(moves, key=lambda move: move[0], default=(0.0, None))
                    if best is not None and added < -1e-9:
                        self._apply(best)
                        saved = True
        return sum(self._expense(n, route, self._estimates[n]) for n, route in self._routes.items())

    def give_idle_robots_work(self) -> None:
        """Hand a goal to each idle robot that can take one, starting with the least worked."""
        worked = {name: robot.worked for name, robot in self._state.robots.items()}
        for taker in sorted(self._routes, key=worked.__getitem__):
            if self._routes[taker]:
                continue
            moves = [
                move
                for giver in self._routes
                if len(self._estimates[giver].finish) > 1 or worked[giver] > worked[taker]
                for goal in self._movable(giver)
                for move in self._moves(goal, giver, [taker])
            ]
            if moves:
                self._apply(min(moves, key=lambda move: move.estimates[taker].end))

    def _precedence_graph(self) -> "nx.DiGraph[int]":
        """The order that goals must keep, as a graph of their numbers.

        Besides the mission's own order, a goal that brings a fact about precedes a goal that needs
        the fact, which precedes a goal that undoes it.
        """
        order: nx.DiGraph[int] = nx.DiGraph()
        order.add_nodes_from(self._goals)
        order.add_edges_from((e, g.number) for g in self._goals.values() for e in g.after)
        effects = defaultdict(list)
        for goal in self._goals.values():
            for effect in self._feasibility.preconditions.effects_of(goal):
                effects[effect.predicate].append((goal.number, effect))
        pairs = (
            (other, number) if effect.holds == wanted.holds else (number, other)
            for number, goal in self._goals.items()
            for wanted in self._open_goals.conditions(goal)[0]
            for other, effect in effects[wanted.predicate]
            if match(effect._replace(holds=wanted.holds), wanted) is not None
        )
        for first, second in itertools.islice(pairs, _MAX_FACT_ORDERINGS):
            if not nx.has_path(order, second, first):
                order.add_edge(first, second)
        return order

    def _is_joint(self, number: int) -> bool:
        return any(coalition.partner for coalition in self._bundles[number].coalitions)

    def _is_last(self, goal: Goal | None) -> bool:
        """Whether a goal says where a robot ends up, and no other goal waits for it."""
        return (
            goal is not None
            and goal.kind in ("send", "undock")
            and goal.number in self._open_goals.final
            and goal.number not in self._open_goals.awaited
        )

    def _urgency(self, number: int) -> tuple[float, ...]:
        """The sort key for the order in which goals are awarded, the least first."""
        goal, (jobs, coalitions) = self._goals[number], self._bundles[number]
        takers = {coalition.robot for coalition in coalitions}
        far = min(
            (self._travel_seconds(self._bundles[number], name) for name in takers), default=0.0
        )
        return (
            self._is_last(goal)
            and (bool(goal.after) or any(coalition.modules for coalition in coalitions)),
            jobs[0].kind != "place" and not self._is_last(goal),
            -goal.priority,
            math.inf if goal.deadline is None else goal.deadline,
            len(takers) > 1,
            -far,
            number,
        )

    def _award(self, goal: Goal) -> float:
        """Give a goal to the coalition for which it costs least. Returns when it is reached."""
        bundle, best, errors = self._bundles[goal.number], None, {}
        if not bundle.coalitions:
            return self._estimator.ready.get(goal.number, 0.0)
        bounds = {coalition: self._least_cost(bundle, coalition) for coalition in bundle.coalitions}
        for coalition in sorted(bounds, key=bounds.__getitem__):
            if best is not None and bounds[coalition] >= best.cost:
                break
            try:
                change = self._insert(goal, coalition)
                best = change if best is None or change.cost < best.cost else best
            except Infeasible as reason:
                errors[coalition.robot] = f"\n  {coalition.robot} {reason}."
        if best is None:
            details = "".join(list(errors.values())[:12])
            cause = f"no robot can take this on beside its other goals.{details}"
            raise self._open_goals.no_plan_error(goal, cause)
        self._apply(best)
        return max(estimate.finish[goal.number] for estimate in best.estimates.values())

    def _apply(self, change: _Change) -> None:
        for name, route in change.routes.items():
            for module in (m for _, coalition in self._routes[name] for m in coalition.modules):
                self._hosts_of[module].discard(name)
            for module in (
                m for _, coalition in route if coalition.robot == name for m in coalition.modules
            ):
                self._hosts_of[module].add(name)
        self._routes |= change.routes
        self._estimates |= change.estimates

    def _insert(self, goal: Goal, coalition: Coalition) -> _Change:
        """The coalition's routes with `goal` inserted where it costs least.

        Raises `Infeasible` if the goal fits nowhere.
        """
        assignments = [Assignment(job, coalition) for job in self._bundles[goal.number].jobs]
        routes, estimates = {}, {}
        for name in coalition.leads:
            options, error = [], Infeasible("has no place for it in its route")
            for route in self._insertions(name, goal, assignments):
                self._effort += len(route)
                try:
                    options.append((route, self._estimator.estimate(name, route)))
                except Infeasible as reason:
                    error = reason
            if not options:
                raise error
            routes[name], estimates[name] = min(
                options, key=lambda option: self._route_rank(option[1])
            )
        return _Change(self._cost(coalition, routes, estimates), routes, estimates)

    def _route_rank(self, estimate: RouteEstimate) -> tuple[float, ...]:
        """The sort key for one robot's possible routes, the best first."""
        return (
            estimate.late,
            estimate.priority_inversions,
            estimate.metres if self._aim == "energy" else estimate.end,
        )

    def _cost(
        self, coalition: Coalition, routes: Routes, estimates: dict[str, RouteEstimate]
    ) -> tuple[float, ...]:
        """A change's cost: added lateness, module conflicts, added expense, and its end."""
        end = max(estimate.end for estimate in estimates.values())
        late = sum(
            estimate.late - self._estimates[name].late for name, estimate in estimates.items()
        )
        aimed = self._added_expense(routes, estimates)
        return round(late, 6), self._module_conflicts(coalition), round(aimed, 9), end

    def _added_expense(self, routes: Routes, estimates: dict[str, RouteEstimate]) -> float:
        """The energy or risk that a change adds."""
        if self._aim == "time":
            return 0.0
        return sum(
            self._expense(name, routes[name], estimate)
            - self._expense(name, self._routes[name], self._estimates[name])
            for name, estimate in estimates.items()
        )

    def _expense(self, name: str, route: list[Assignment], estimate: RouteEstimate) -> float:
        """A route's watt-hours, or its hazard if the aim is safety.

        The hazard is minus the logarithm of the chance that all the needed parts last.
        """
        state, teams = self._state, self._state.teams
        if self._aim == "energy":
            return driving_energy(state, name, estimate.metres)
        uses: dict[tuple[tuple[str, ...], str | None], float] = {}
        if estimate.metres:
            uses[(name,), teams.need(name, DRIVE)] = estimate.end
        for job, coalition in route:
            if job.capability and job.goal and coalition.robot == name:
                need = job.need or teams.need(name, job.capability, coalition.modules)
                uses[(name, *coalition.modules), need] = estimate.finish[job.goal.number]
        chances = (
            self._survival_chance(team, need, end) for (team, need), end in uses.items() if need
        )
        return -math.log(max(math.prod(chances), 1e-300))

    def _least_cost(self, bundle: JobBundle, coalition: Coalition) -> tuple[float, ...]:
        """A lower bound on `_cost` that is quick to find."""
        end = max(
            self._estimates[coalition.robot].end, self._travel_seconds(bundle, coalition.robot)
        )
        return (
            0.0,
            self._module_conflicts(coalition),
            0.0 if self._aim == "time" else -math.inf,
            end,
        )

    def _travel_seconds(self, bundle: JobBundle, name: str) -> float:
        """The time for a robot to drive from its start through a bundle's places."""
        stops = [self._state.starts[name], *(job.place for job in bundle.jobs if job.place)]
        return (
            sum(map(self._state.router.distance, stops, stops[1:])) / self._state.robots[name].speed
        )

    def _module_conflicts(self, coalition: Coalition) -> int:
        """Count what the estimates leave out: modules handed over, or driving to their host."""
        teams = self._state.teams
        carried = sum(bool(self._hosts_of[name]) for name in coalition.leads)
        shared = sum(
            bool(self._hosts_of[m] - {coalition.robot} or self._routes[m])
            for m in coalition.modules
        )
        apart = sum(teams.host(module) != coalition.robot for module in coalition.modules)
        return carried + shared + (0 if teams.is_mobile(coalition.robot) else apart)

    def _insertions(
        self, name: str, goal: Goal, assignments: list[Assignment]
    ) -> Iterator[list[Assignment]]:
        """Yield the robot's route with the goal's assignments inserted, in each way to try."""
        route = self._routes[name]
        if self._is_last(goal) and not assignments[0].coalition.modules:
            yield [*route, *assignments]
            return
        goals = [job.goal for job, _ in route]
        high = next((at for at, each in enumerate(goals) if self._is_last(each)), len(route))
        ranked = [
            at + 1 for at, g in enumerate(goals[:high]) if g and g.number in self._ordered_goals
        ]
        low = max(ranked, default=0) if goal.number in self._ordered_goals else 0
        if self._is_last(goal) or assignments[0].coalition.partner:
            low = high
        stays_on = len(assignments) > 1 and self._state.teams.capacity(name) > 1
        span = stays_on * (_SHORT_ROUTE if len(route) <= 2 * _SHORT_ROUTE else 2)
        for at in self._positions(name, goal, assignments, low, high):
            for to in range(at, min(high, at + span) + 1):
                yield [*route[:at], assignments[0], *route[at:to], *assignments[1:], *route[to:]]

    def _positions(
        self, name: str, goal: Goal, assignments: list[Assignment], low: int, high: int
    ) -> list[int]:
        """The insertion positions to try, from `low` to `high`.

        On a short route these are all of them; on a long one, the ends and the smallest detours.
        """
        if high - low <= _SHORT_ROUTE:
            return list(range(high, low - 1, -1))
        route, distance = self._routes[name], self._state.router.distance
        places = [self._state.starts[name]]
        for job, _ in route:
            places.append(job.end or job.place or places[-1])

        def detour(at: int) -> float:
            here = places[at]
            first, last = assignments[0].job.place or here, assignments[-1].job.place or here
            onward = places[at + 1] if at < len(route) else None
            back = distance(last, onward) - distance(here, onward) if onward else 0.0
            return distance(here, first) + back

        priorities = [job.goal.priority if job.goal else 0 for job, _ in route[:high]]
        first = max([low, *(at + 1 for at, p in enumerate(priorities) if p > goal.priority)])
        best = sorted(range(first, high + 1), key=detour)[:_BEST_POSITIONS]
        pressed = range(low, high, 1 + (high - low) // 8) if goal.deadline is not None else ()
        return list(dict.fromkeys([*best, high, *pressed]))

    def _movable(self, name: str) -> list[Goal]:
        """The goals of a robot that can go to another with no effect on a third."""
        return [
            job.goal
            for job, _ in self._routes[name]
            if job.goal
            and job.reaches
            and job.reaches not in self._ordered_goals
            and job.kind != "check"
        ]

    def _moves(
        self, goal: Goal, giver: str, takers: Collection[str], before_end: float = math.inf
    ) -> Iterator[_Change]:
        """Yield the changes that move `goal` from `giver` to one of `takers` and do no harm.

        A change does harm if it makes the taker late, inverts priorities, or delays a goal above
        the lowest priority. Takers that cannot finish `before_end` are skipped.
        """
        bundle = self._bundles[goal.number]
        coalitions = [
            c for c in bundle.coalitions if c.robot in takers and not self._module_conflicts(c)
        ]
        rest = [assignment for assignment in self._routes[giver] if assignment.job.goal is not goal]
        given = None
        for coalition in (
            each for each in coalitions if self._least_cost(bundle, each)[-1] < before_end
        ):
            try:
                given, taken = (
                    given or self._estimator.estimate(giver, rest),
                    self._insert(goal, coalition),
                )
            except Infeasible:
                continue
            estimate, before = taken.estimates[coalition.robot], self._estimates[coalition.robot]
            sooner = estimate.finish[goal.number] <= self._estimates[giver].finish[goal.number]
            harmless = (
                estimate.late <= before.late
                and estimate.priority_inversions <= before.priority_inversions
            )
            if harmless and (sooner or goal.priority == self._lowest):
                estimates = taken.estimates | {giver: given}
                yield _Change(
                    (max(given.end, estimate.end),), taken.routes | {giver: rest}, estimates
                )

    def _relieve_busiest(self) -> bool:
        """Move one goal off the robot that ends last, if that helps. Returns whether it did."""
        busiest = max(self._estimates, key=lambda name: self._estimates[name].end, default=None)
        if busiest is None:
            return False
        end, best = self._estimates[busiest].end - 1e-6, None
        takers = self._routes.keys() - {busiest}
        for goal in self._movable(busiest):
            for move in self._moves(goal, busiest, takers, end):
                if move.cost[0] < end:
                    end, best = move.cost[0], move
            if self._effort >= _MAX_EFFORT:
                break
        if best is not None:
            self._apply(best)
        return best is not None
