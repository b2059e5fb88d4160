"""Safe interval path planning (Phillips and Likhachev, 2011): A* over nodes' free times."""

import heapq
import itertools
import math
from collections.abc import Collection, Generator
from typing import NamedTuple, TypeVar

from cordee.planning.traffic.roadmap import Piece, Spot
from cordee.planning.traffic.space import Space
from cordee.planning.traffic.timetable import (
    SHORTEST_MOVE,
    Interval,
    Move,
    Timetable,
    free_intervals,
)

T = TypeVar("T")
Search = Generator[None, None, T]
"""A search that yields every millisecond or so, for its caller to do other work meanwhile."""

_SLICE = 200
_SLACK = 1e-6


def run_to_end(search: Search[T]) -> T:
    while True:
        try:
            next(search)
        except StopIteration as end:
            result: T = end.value
            return result


class Departure(NamedTuple):
    """A robot that can leave `spot` from `time` on. It need not keep clear of its `partners`."""

    robot: str
    spot: Spot
    time: float
    radius: float
    speed: float
    partners: Collection[str] = ()


class _State(NamedTuple):
    """An arrival at a spot, where the robot may stay `until` a time."""

    spot: Spot
    time: float
    until: float
    piece: Piece | None = None
    departed: float = 0.0
    before: "_State | None" = None


class RouteSearch:
    """A search for one robot's route round all the bookings of the others.

    With `go_last` the robot goes before no other anywhere, whatever is granted meanwhile.
    """

    def __init__(self, table: Timetable, departure: Departure, go_last: bool = False) -> None:
        self._table, self._departure, self._go_last = table, departure, go_last
        self._here = Space([departure.spot.point], departure.radius)
        self._too_close = {
            name: each.space
            for name, each in table.resting.items()
            if name not in (departure.robot, *departure.partners)
            and each.begins == -math.inf
            and each.space.overlaps(self._here)
        }
        """The standing robots that this one overlaps already, and may only drive away from."""
        self._ignored = {departure.robot, *departure.partners, *self._too_close}
        self._free: dict[int, list[Interval]] = {}

    def to(self, goal: int) -> Search[list[Move] | None]:
        """The earliest route to a node at which the robot can then stay for good, if any."""
        departure, roadmap = self._departure, self._table.roadmap
        at_goal = self._intervals(goal)
        at_start = free_intervals(self._table.overlapping(self._here, self._ignored))
        until = next((b for a, b in at_start if a - _SLACK <= departure.time <= b + _SLACK), None)
        if not at_goal or at_goal[-1][1] < math.inf or until is None:
            return None
        left, order = roadmap.distances_to(goal), itertools.count()
        queue = [(0.0, 0.0, 0, _State(departure.spot, departure.time, until))]
        best: dict[tuple[int | None, float], float] = {}
        while queue:
            state = heapq.heappop(queue)[-1]
            if state.spot.node == goal and state.until == math.inf:
                return self._moves(state)
            if state.time > best.get((state.spot.node, state.until), math.inf):
                continue
            for later in self._successors(state, left):
                if later.time < best.get(key := (later.spot.node, later.until), math.inf):
                    best[key], seconds = later.time, left[later.spot.node or 0] / departure.speed
                    soonest = round(max(later.time + seconds, at_goal[-1][0]), 6)
                    heapq.heappush(queue, (soonest, seconds, number := next(order), later))
                    if number % _SLICE == _SLICE - 1:
                        yield
        return None

    def _successors(self, state: _State, left: list[float]) -> list[_State]:
        found = []
        for piece in state.spot.exits:
            if left[piece.end] == math.inf:
                continue
            seconds = self._duration(piece)
            for opens, closes in self._intervals_of(piece):
                departed = max(state.time, opens)
                if (time := departed + seconds) > state.until + _SLACK:
                    break
                if time <= closes + _SLACK:
                    # The piece includes its end, so that node is free at this time too.
                    ends = (b for _, b in self._intervals(piece.end) if time <= b + _SLACK)
                    if (until := next(ends, None)) is not None:
                        spot = self._table.roadmap.spot(piece.end)
                        found.append(_State(spot, time, until, piece, departed, state))
        return found

    def _intervals_of(self, piece: Piece) -> list[Interval]:
        if piece.element is not None and not self._too_close:
            return self._intervals(piece.element)
        space = self._space(piece)
        if any(map(space.is_blocked_by, self._too_close.values())):
            return []
        if piece.element is not None:
            return self._intervals(piece.element)
        return free_intervals(self._table.overlapping(space, self._ignored), self._go_last)

    def _intervals(self, element: int) -> list[Interval]:
        if element not in self._free:
            bookings = self._table.conflicts(element, self._departure.radius, self._ignored)
            self._free[element] = free_intervals(bookings, self._go_last)
        return self._free[element]

    def _space(self, piece: Piece) -> Space:
        return Space((piece.start, piece.point), self._departure.radius)

    def _duration(self, piece: Piece) -> float:
        return max(SHORTEST_MOVE, piece.length / self._departure.speed)

    def _moves(self, state: _State) -> list[Move]:
        robot, partners, moves = self._departure.robot, self._departure.partners, []
        while (piece := state.piece) and state.before:
            space, seconds = self._space(piece), self._duration(piece)
            moves.append(Move(robot, space, piece, seconds, state.departed, partners=partners))
            state = state.before
        return moves[::-1]
