"""Space: the part of the floor that a robot may cover, and the tests of two spaces."""

import itertools
import math
from collections.abc import Iterable, Sequence

Point = tuple[float, float]

_EPSILON = 1e-9


class Space:
    """Everything within `radius` of the line through `points`. One point is a standing robot."""

    __slots__ = ("box", "points", "radius")

    def __init__(self, points: Iterable[Point], radius: float) -> None:
        self.points, self.radius = tuple(points), radius
        xs, ys = zip(*self.points, strict=True)
        self.box = min(xs) - radius, min(ys) - radius, max(xs) + radius, max(ys) + radius

    @classmethod
    def of_area(cls, points: Sequence[Point], radius: float) -> "Space":
        """A space to move about in, which `is_blocked_by` never takes for one straight move."""
        return cls((points[0], *points), radius)

    def overlaps(self, other: "Space") -> bool:
        """Whether robots in the two spaces could touch. A radius of 0 takes no room at all."""
        a, b = self.box, other.box
        if a[0] >= b[2] or b[0] >= a[2] or a[1] >= b[3] or b[1] >= a[3]:
            return False
        reach = self.radius + other.radius - _EPSILON
        return bool(self.radius and other.radius) and gap(self.points, other.points) < reach

    def is_blocked_by(self, other: "Space") -> bool:
        """Whether a move through this space must wait for the robot that has `other`.

        Of two robots that stand too close, either may drive straight away from the other.
        """
        if len(self.points) == 2 and len(other.points) == 1:
            ((x, y), (x1, y1)), (ox, oy) = self.points, other.points[0]
            if (x1 - x) * (ox - x) + (y1 - y) * (oy - y) <= _EPSILON and (x, y) != (x1, y1):
                return False
        return self.overlaps(other)


def gap(one: Sequence[Point], other: Sequence[Point]) -> float:
    """The least distance between the lines through two lists of points."""
    return min(_between(a, b, c, d) for a, b in _segments(one) for c, d in _segments(other))


def _segments(points: Sequence[Point]) -> list[tuple[Point, Point]]:
    return list(itertools.pairwise(points)) or [(points[0], points[0])]


def _between(a: Point, b: Point, c: Point, d: Point) -> float:
    if _side(a, b, c) * _side(a, b, d) < 0 and _side(c, d, a) * _side(c, d, b) < 0:
        return 0.0
    return min(_from(a, c, d), _from(b, c, d), _from(c, a, b), _from(d, a, b))


def _side(a: Point, b: Point, point: Point) -> float:
    return (b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0])


def _from(point: Point, a: Point, b: Point) -> float:
    dx, dy, x, y = b[0] - a[0], b[1] - a[1], point[0] - a[0], point[1] - a[1]
    square = dx * dx + dy * dy
    share = min(1.0, max(0.0, (x * dx + y * dy) / square)) if square else 0.0
    return math.hypot(x - share * dx, y - share * dy)
