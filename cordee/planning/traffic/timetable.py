"""The timetable: when each robot is planned to be in which space.

The times only set an order and guide the search. No grant depends on a clock.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from cordee.planning.traffic.roadmap import Piece, Roadmap
from cordee.planning.traffic.space import Space

Interval = tuple[float, float]

SHORTEST_MOVE = 1e-3

_ALWAYS = [(-math.inf, math.inf)]
_EPSILON = 1e-9


@dataclass(eq=False, slots=True)
class Move:
    """One robot's use of a `space`, to drive along a `piece` or else as an area to work in.

    The robot then stays for `dwell` seconds at least. It need not keep clear of its `partners`.
    """

    robot: str
    space: Space
    piece: Piece | None
    duration: float
    begins: float = 0.0
    dwell: float = 0.0
    partners: Collection[str] = ()
    is_pending: bool = True
    """False once it has been passed or dropped."""

    @property
    def ends(self) -> float:
        return self.begins + self.duration

    @property
    def afterwards(self) -> Space:
        """The space in which the robot stands when the move is over."""
        return Space([self.piece.point], self.space.radius) if self.piece else self.space


@dataclass(eq=False, slots=True)
class Booking:
    """A robot's use of a space for a span of time. `gaps` has the distance of each near element."""

    robot: str
    space: Space
    begins: float
    ends: float
    gaps: Mapping[int, float]


class Timetable:
    """The bookings of all robots, indexed by the roadmap's elements that they are near.

    `largest` is the greatest radius that will be asked about.
    """

    def __init__(self, roadmap: Roadmap, largest: float) -> None:
        self.roadmap = roadmap
        self.resting: dict[str, Booking] = {}
        """Each robot's last booking, which has no end."""
        self._largest = largest
        self._bookings: list[Booking] = []
        self._near: dict[int, list[Booking]] = defaultdict(list)

    def book(self, robot: str, space: Space, begins: float, ends: float) -> Booking:
        gaps = self.roadmap.near(space.points, space.radius + self._largest)
        booking = Booking(robot, space, begins, ends, gaps)
        if space.radius:
            self._bookings.append(booking)
            for element in gaps:
                self._near[element].append(booking)
        return booking

    def rest(self, robot: str, space: Space, since: float) -> None:
        """Book a space for good."""
        self.resting[robot] = self.book(robot, space, since, math.inf)

    def extend(self, robot: str, moves: Sequence[Move]) -> None:
        """Book further moves of a resting robot, with its stays between and after them."""
        if moves:
            self.resting[robot].ends = moves[0].begins
            for move in moves:
                self.book(robot, move.space, move.begins, move.ends)
            self.book_stays(robot, moves)

    def book_stays(self, robot: str, moves: Sequence[Move]) -> None:
        for move, following in itertools.pairwise(moves):
            if following.begins > move.ends + _EPSILON:
                self.book(robot, move.afterwards, move.ends, following.begins)
        self.rest(robot, moves[-1].afterwards, moves[-1].ends)

    def conflicts(self, element: int, radius: float, ignored: Collection[str]) -> list[Booking]:
        """The bookings that a robot of this radius on this element could touch."""
        near = self._near.get(element, ()) if radius else ()
        touched = (b for b in near if b.gaps[element] - b.space.radius + _EPSILON < radius)
        return [each for each in touched if each.robot not in ignored]

    def overlapping(self, space: Space, ignored: Collection[str]) -> list[Booking]:
        """Like `conflicts`, for any space."""
        return [b for b in self._bookings if b.robot not in ignored and space.overlaps(b.space)]


def free_intervals(bookings: Iterable[Booking], go_last: bool = False) -> list[Interval]:
    """The spans of time between the bookings. With `go_last`, only the one after them all."""
    spans = sorted((each.begins, each.ends) for each in bookings)
    if not spans:
        return _ALWAYS
    free, since = [], -math.inf
    for begins, ends in spans:
        if begins > since and not go_last:
            free.append((since, begins))
        since = max(since, ends)
    return [*free, (since, math.inf)] if since < math.inf else free
