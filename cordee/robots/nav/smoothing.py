"""Makes a lattice's zigzag into straight lines joined by arcs."""

import itertools
import math

import numpy as np

from cordee.robots.nav.costmap import Costmap
from cordee.robots.nav.grid import Point, wrapped
from cordee.robots.nav.path import Arc, Path

_LONGEST_CUT = 1.5
_SHORTEST_CUT = 0.02


def straightened(points: list[Point], costmap: Costmap) -> list[Point]:
    """Skip each corner where the straight way costs no more, so that paths keep off walls."""
    corners = _corners(points)
    kept, spent = corners[:1], 0.0
    for here, there in itertools.pairwise(corners):
        onward = _cost(costmap, here, there, lenient=True)
        direct = _cost(costmap, kept[-1], there) if kept[-1] != here else onward
        if direct <= 1.01 * (spent + onward):
            spent += onward
        else:
            kept.append(here)
            spent = onward
    return [*kept, corners[-1]]


def rounded(points: list[Point], costmap: Costmap) -> Path:
    """Replace each corner by the widest arc that has room."""
    sides = [pair for pair in itertools.pairwise(points) if math.dist(*pair) > 1e-6]
    if not sides:
        return Path.of_arcs((*points[0], 0.0), [])
    headings = [math.atan2(b[1] - a[1], b[0] - a[0]) for a, b in sides]
    lengths = [math.dist(*side) for side in sides]
    arcs: list[Arc] = []
    used = 0.0
    for index, (_, corner) in enumerate(sides[:-1]):
        turn = wrapped(headings[index + 1] - headings[index])
        longest = min(lengths[index] - used, lengths[index + 1] / 2, _LONGEST_CUT)
        if index == 0:
            longest = min(longest, lengths[0] / 2)
        cut, arc = _widest_arc(costmap, corner, headings[index], turn, longest)
        arcs += [(lengths[index] - used - cut, 0.0), arc]
        used = cut
    return Path.of_arcs((*points[0], headings[0]), [*arcs, (lengths[-1] - used, 0.0)])


def _widest_arc(
    costmap: Costmap, corner: Point, heading: float, turn: float, cut: float
) -> tuple[float, Arc]:
    """How far before the corner the arc starts, and the arc."""
    if abs(turn) < 1e-6:
        return 0.0, (0.0, 0.0)
    # A corner that is well clear gives up half of its spare room.
    wanted = (costmap.room + max(costmap.room, costmap.clearance_at(*corner))) / 2
    while True:
        radius = max(cut / math.tan(abs(turn) / 2), 1e-4)
        arc = (radius * abs(turn), math.copysign(1 / radius, turn))
        start = (corner[0] - cut * math.cos(heading), corner[1] - cut * math.sin(heading), heading)
        bend = Path.of_arcs(start, [arc])
        least = costmap.clearance_at(bend.x, bend.y).min()
        if cut <= _SHORTEST_CUT or least >= (wanted if cut > 0.3 else costmap.room):
            return cut, arc
        cut *= 0.6


def _corners(points: list[Point]) -> list[Point]:
    """The points at which the way changes direction, and both ends."""
    steps = np.diff(np.array(points), axis=0)
    bends = np.abs(np.diff(np.arctan2(steps[:, 1], steps[:, 0]))) > 1e-6
    # Long straights keep a point now and then, where a short cut may begin.
    bends[::6] = True
    return [points[0], *itertools.compress(points[1:-1], bends), points[-1]]


def _cost(costmap: Costmap, start: Point, end: Point, lenient: bool = False) -> float:
    """The cost of a straight line.

    A lattice's own edge may graze the margin, so `lenient` keeps its cost finite.
    """
    clearance = costmap.along(start, end)
    if lenient:
        clearance = np.maximum(clearance, costmap.room)
    return float(costmap.cost(clearance).mean()) * max(math.dist(start, end), 1e-9)
