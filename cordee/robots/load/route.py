"""The route of a carry."""

import bisect
import itertools
import math
from collections.abc import Iterable


class Route:
    """A polyline measured by distance along it, which goes on straight past both of its ends."""

    def __init__(self, points: Iterable[tuple[float, float]]) -> None:
        self.points = [point for point, _ in itertools.groupby(complex(*each) for each in points)]
        lengths = [abs(b - a) for a, b in itertools.pairwise(self.points)]
        self.marks = [0.0, *itertools.accumulate(lengths)]
        """How far along each point is."""
        self.length = self.marks[-1]
        steps = itertools.pairwise(self.points)
        self.directions = [(b - a) / abs(b - a) for a, b in steps] or [1 + 0j]

    def swung_out(self, distance: float) -> "Route":
        """The route with each bend moved out, by `distance` from both legs of a right angle."""
        turns = [0j, *(a - b for a, b in itertools.pairwise(self.directions)), 0j]
        moved = (point + distance * turn for point, turn in zip(self.points, turns, strict=False))
        return Route((point.real, point.imag) for point in moved)

    def leg(self, distance: float) -> int:
        """The index of the leg that is `distance` along the route."""
        return min(max(0, bisect.bisect(self.marks, distance) - 1), len(self.directions) - 1)

    def at(self, distance: float) -> complex:
        """The point that is `distance` along the route."""
        leg = self.leg(distance)
        return self.points[leg] + self.directions[leg] * (distance - self.marks[leg])

    def locate(self, point: complex, near: float = 0.0, within: float = math.inf) -> float:
        """How far along the place nearest to `point` is, on the legs `within` reach of `near`."""
        found = []
        for leg in range(self.leg(near - within), self.leg(near + within) + 1):
            along = self.marks[leg] + ((point - self.points[leg]) / self.directions[leg]).real
            least = self.marks[leg] if leg else -math.inf
            most = self.marks[leg + 1] if leg + 1 < len(self.directions) else math.inf
            found.append(min(max(along, least), most))
        return min(found, key=lambda along: abs(self.at(along) - point))
