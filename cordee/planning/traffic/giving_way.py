"""Finds moves of one robot at a time by which resting robots let another through.

Time plays no part here. The robots in the way are moved off it, and those in their way first. If
that fails, the robot itself steps aside or back, as it must to get a robot out of a dead end, and
tries again from there. In the end it tries every step of the nearest robots. The search is bounded,
so it may miss a solution.

A move along a one-way lane cannot be taken back. So none may end in a trap: at a spot where the
robot and the one ahead of it would bar each other's only way on.
"""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from cordee.planning.traffic.roadmap import Piece, Roadmap, Spot
from cordee.planning.traffic.sipp import Search
from cordee.planning.traffic.space import Space, gap

Leg = tuple[str, int]
"""A robot, and the node that it drives to while all others stand."""

MOST_EFFORT = 150_000

# In metres of detour.
_PUSHING, _ON_A_LANE, _IN_A_ZONE = 3.0, 1.5, 3.0
_SLICE = 300
_MOST_SHUFFLED = 5


class Body(NamedTuple):
    """A robot where its plan ends. It has a `spot` unless it is fixed.

    Wherever it is put, it must be able to get to the node `home` from there.
    """

    space: Space
    spot: Spot | None = None
    home: int | None = None


class _Arrangement(NamedTuple):
    """Where the robots stand after these `legs`."""

    bodies: Mapping[str, Body]
    legs: tuple[Leg, ...] = ()


class GivingWay:
    """One search, which moves only the `movable` bodies. `effort` counts the nodes it visits."""

    def __init__(
        self, roadmap: Roadmap, bodies: Mapping[str, Body], movable: Collection[str]
    ) -> None:
        self.effort = 0
        self._roadmap, self._first = roadmap, _Arrangement(bodies)
        self._largest = max(body.space.radius for body in bodies.values())
        self._fixed = frozenset(bodies.keys() - set(movable))
        self._avoids_traps = True

    def ends_in_trap(self, robot: str, way: Sequence[Piece]) -> Search[bool]:
        return (yield from self._is_trapped(self._first, robot, way))

    def in_the_way(self, robot: str, goal: int, cost: Mapping[str, float]) -> Search[list[str]]:
        """The robots on the cheapest way to `goal`, if passing each has that `cost` in metres."""
        way = yield from self._way(self._first, robot, _only(goal), (), cost)
        return self._blockers(self._first, robot, self._spaces(self._first, robot, way or []))

    def to_free(self, robot: str, area: Space) -> Search[tuple[Leg, ...] | None]:
        """The legs that take every other robot out of an area."""
        freed = yield from self._clear(self._first, robot, [area], [], self._fixed | {robot})
        return None if isinstance(freed, str) else freed.legs

    def to_reach(self, robot: str, goal: int) -> Search[tuple[Leg, ...] | None]:
        """The legs that bring the robot to `goal`, its own included."""
        if (legs := (yield from self._explore(robot, goal, ()))) is not None:
            return legs
        bodies = self._first.bodies
        ends = bodies[robot].space.points[0], self._roadmap.points[goal]
        nearest = sorted(
            bodies.keys() - self._fixed, key=lambda n: (gap(ends, bodies[n].space.points), n)
        )
        return (yield from self._explore(robot, goal, nearest[:_MOST_SHUFFLED]))

    def _explore(
        self, robot: str, goal: int, shuffled: Sequence[str]
    ) -> Search[tuple[Leg, ...] | None]:
        """A best-first search of arrangements, in which the `shuffled` robots try every step."""
        order, left = itertools.count(), self._roadmap.distances_to(goal)
        queue, seen = [(0.0, 0, self._first)], {_key(self._first)}
        while queue and self.effort < MOST_EFFORT:
            at = heapq.heappop(queue)[-1]
            if done := (yield from self._move(at, robot, _only(goal), [], self._fixed)):
                return done.legs
            for later in (yield from self._successors(at, robot, goal, shuffled)):
                if (key := _key(later)) not in seen and (spot := later.bodies[robot].spot):
                    seen.add(key)
                    crowd = self._blockers(later, robot, self._direct(later, robot, goal))
                    metres = 0.0 if spot.node is None else left[spot.node]
                    rank = len(crowd) * _PUSHING + len(later.legs) + metres / 4
                    heapq.heappush(queue, (rank, next(order) + 1, later))
        return None

    def _successors(
        self, at: _Arrangement, robot: str, goal: int, shuffled: Sequence[str]
    ) -> Search[list[_Arrangement]]:
        """The arrangements with one robot off the direct way, or one that is stuck a piece on."""
        found, stuck, direct = [], [robot], self._direct(at, robot, goal)
        for other in self._blockers(at, robot, direct):
            if other not in self._fixed:
                later = yield from self._move_off(at, other, direct, self._fixed | {robot})
                found += [later] if later else []
                stuck += [] if later else [other]
        for name in dict.fromkeys([*stuck, *shuffled]):
            _, spot, home = at.bodies[name]
            home = goal if name == robot else home
            for piece in spot.exits if spot else ():
                if home is None or self._roadmap.distances_to(home)[piece.end] < math.inf:
                    step = self._spaces(at, name, [piece])
                    cleared = yield from self._clear(at, name, step, [], self._fixed | {name})
                    if isinstance(cleared, str) or (
                        yield from self._is_trapped(cleared, name, [piece])
                    ):
                        continue
                    found.append(self._put(cleared, name, piece.end))
        return found

    def _move(
        self,
        at: _Arrangement,
        robot: str,
        targets: Callable[[int], float],
        keep_free: list[Space],
        pinned: frozenset[str],
    ) -> Search[_Arrangement | None]:
        """Bring a robot to the cheapest target, moving all but the `pinned` out of its way."""
        avoided, traps = set(pinned), set[int]()

        def cost(node: int) -> float:
            return math.inf if node in traps else targets(node)

        while (way := (yield from self._way(at, robot, cost, avoided, {}))) is not None:
            spaces = self._spaces(at, robot, way)
            cleared = yield from self._clear(at, robot, spaces, keep_free, pinned | {robot})
            if isinstance(cleared, str):
                if cleared in avoided:
                    break
                avoided.add(cleared)
            elif (yield from self._is_trapped(cleared, robot, way)):
                traps.add(way[-1].end)
            else:
                return self._put(cleared, robot, way[-1].end) if way else cleared
            if self.effort >= MOST_EFFORT:
                break
        return None

    def _is_trapped(self, at: _Arrangement, robot: str, way: Sequence[Piece]) -> Search[bool]:
        """Whether the robot could get to no fork after this way, however the others moved."""
        roadmap = self._roadmap
        if not self._avoids_traps or not any(roadmap.is_one_way(piece.lane) for piece in way):
            return False
        if not roadmap.way_to_fork(way[-1].end):
            return False
        bodies = self._put(at, robot, way[-1].end).bodies
        search = GivingWay(roadmap, {n: b for n, b in bodies.items() if b.spot}, bodies)
        search._avoids_traps, search.effort = False, self.effort

        def forks(node: int) -> float:
            return 0.0 if node != way[-1].end and roadmap.is_fork(node) else math.inf

        escape = yield from search._move(search._first, robot, forks, [], frozenset())
        self.effort = search.effort
        return escape is None

    def _clear(
        self,
        at: _Arrangement,
        robot: str,
        spaces: list[Space],
        keep_free: list[Space],
        pinned: frozenset[str],
    ) -> Search[_Arrangement | str]:
        """Move the others out of the robot's `spaces`. If one cannot be moved, return its name."""
        while blockers := self._blockers(at, robot, spaces):
            other, later, self.effort = blockers[-1], None, self.effort + 1
            if other not in pinned and self.effort < MOST_EFFORT:
                later = yield from self._move_off(at, other, keep_free + spaces, pinned)
            if later is None:
                return other
            at = later
        return at

    def _move_off(
        self, at: _Arrangement, robot: str, spaces: list[Space], pinned: frozenset[str]
    ) -> Search[_Arrangement | None]:
        roadmap, body = self._roadmap, at.bodies[robot]
        taken = {element for space in spaces for element in self._covered(space, body.space.radius)}
        way_home = None if body.home is None else roadmap.distances_to(body.home)

        def cost_of_resting(node: int) -> float:
            if node in taken or (way_home and way_home[node] == math.inf):
                return math.inf
            if (place := roadmap.place_of(node)) is None:
                return _ON_A_LANE
            return _IN_A_ZONE if roadmap.site.zone(place) else 0.0

        return (yield from self._move(at, robot, cost_of_resting, spaces, pinned))

    def _way(
        self,
        at: _Arrangement,
        robot: str,
        targets: Callable[[int], float],
        avoided: Collection[str],
        cost: Mapping[str, float],
    ) -> Search[list[Piece] | None]:
        """Dijkstra's search for the cheapest target, past any robot that is not `avoided`."""
        if (start := at.bodies[robot].spot) is None:
            return None
        if start.node is not None and targets(start.node) < math.inf:
            return []
        on = self._robots_on(at, robot)
        order, came_by = itertools.count(), dict[int, tuple[Piece, int | None]]()
        queue: list[tuple[float, int, bool, Piece, int | None]] = []

        def expand(exits: Iterable[Piece], metres: float, node: int | None) -> None:
            for piece in exits:
                if piece.end not in came_by and piece.end != start.node:
                    met = on(piece)
                    if not any(name in avoided for name in met):
                        price = metres + piece.length + sum(cost.get(n, _PUSHING) for n in met)
                        heapq.heappush(queue, (price, next(order), False, piece, node))

        expand(start.exits, 0.0, None)
        while queue:
            metres, _, is_target, piece, before = heapq.heappop(queue)
            if is_target:
                way = [piece]
                while before is not None:
                    piece, before = came_by[before]
                    way.append(piece)
                return way[::-1]
            if piece.end not in came_by:
                came_by[piece.end] = piece, before
                if (extra := targets(piece.end)) < math.inf:
                    heapq.heappush(queue, (metres + extra, next(order), True, piece, before))
                expand(self._roadmap.exits[piece.end], metres, piece.end)
                self.effort += 1
                if self.effort % _SLICE == 0:
                    yield
        return None

    def _robots_on(self, at: _Arrangement, robot: str) -> Callable[[Piece], Sequence[str]]:
        """A function that gives the other robots which block a piece for this one."""
        own = at.bodies[robot].space
        others = {name: body.space for name, body in at.bodies.items() if name != robot}
        too_close = [name for name, space in others.items() if space.overlaps(own)]
        covering: dict[int, list[str]] = defaultdict(list)
        for name, space in others.items():
            for element in () if name in too_close else self._covered(space, own.radius):
                covering[element].append(name)
        self.effort += len(others)

        def robots_on(piece: Piece) -> Sequence[str]:
            found = () if piece.element is None else covering.get(piece.element, ())
            if piece.element is not None and not too_close:
                return found
            space = Space((piece.start, piece.point), own.radius)
            tested = others if piece.element is None else too_close
            return [*found, *(name for name in tested if space.is_blocked_by(others[name]))]

        return robots_on

    def _covered(self, space: Space, radius: float) -> list[int]:
        """The elements on which a robot of that radius would overlap the space."""
        if not (space.radius and radius):
            return []
        near = self._roadmap.near(space.points, space.radius + self._largest)
        return [
            element for element, metres in near.items() if metres < space.radius + radius - 1e-9
        ]

    def _direct(self, at: _Arrangement, robot: str, goal: int) -> list[Space]:
        """The robot's shortest way. One that cannot be driven back includes the way on."""
        roadmap, spot = self._roadmap, at.bodies[robot].spot
        way = roadmap.shortest_way(spot, goal) if spot else []
        if any(roadmap.is_one_way(piece.lane) for piece in way):
            way += roadmap.way_to_fork(goal)
        return self._spaces(at, robot, way)

    @staticmethod
    def _spaces(at: _Arrangement, robot: str, way: list[Piece]) -> list[Space]:
        return [Space((piece.start, piece.point), at.bodies[robot].space.radius) for piece in way]

    def _blockers(self, at: _Arrangement, robot: str, spaces: list[Space]) -> list[str]:
        """The other robots that block any of the spaces, the nearest first."""
        others = [(name, body.space) for name, body in at.bodies.items() if name != robot]
        self.effort += len(spaces) * len(others) // 20
        met = (name for space in spaces for name, other in others if space.is_blocked_by(other))
        return list(dict.fromkeys(met))

    def _put(self, at: _Arrangement, robot: str, node: int) -> _Arrangement:
        body, spot = at.bodies[robot], self._roadmap.spot(node)
        moved = Body(Space([spot.point], body.space.radius), spot, body.home)
        legs = at.legs[:-1] if at.legs and at.legs[-1][0] == robot else at.legs
        return _Arrangement({**at.bodies, robot: moved}, (*legs, (robot, node)))


def _only(goal: int) -> Callable[[int], float]:
    return lambda node: 0.0 if node == goal else math.inf


def _key(at: _Arrangement) -> tuple[object, ...]:
    return tuple(body.space.points for body in at.bodies.values())
