"""Frontier search: where to look next, given where the other robots are going."""

import math
from collections.abc import Sequence

import numpy as np

from cordee.robots.nav.costmap import distances
from cordee.robots.nav.grid import Floats, Mask, Point, Pose
from cordee.robots.nav.search import Lattice, coarse_stride
from cordee.robots.nav.survey import Survey

# In metres of driving, for a sight of one metre: what a wholly unseen neighbourhood is worth, and
# what it costs to go to the very spot that another robot is going to.
_GAIN, _CROWDING = 3.0, 4.0
_TURNING = 0.8


def next_frontier(
    survey: Survey, pose: Pose, claims: Sequence[Point] = (), *, coarse_only: bool = False
) -> Point | None:
    """The best spot by the edge of the searched ground, or None if none can be reached.

    The best spot is near, ahead, with much unseen around it, and far from the `claims` of other
    robots. With `coarse_only` the search is quick, but may miss a spot behind a narrow way.
    """
    costmap = survey.costmap.released(pose[:2])
    unseen, edge = _frontier(survey)
    reach = math.ceil(look_distance(survey) / survey.grid.resolution)
    by_edge = (distances(edge, reach) < reach) & survey.searched
    rough = max(1, round(costmap.radius / survey.grid.resolution))
    for stride in dict.fromkeys((rough,) if coarse_only else (rough, coarse_stride(costmap), 1)):
        lattice = Lattice(costmap, stride)
        wanted = np.pad(by_edge[::stride, ::stride], 1).ravel() & np.isfinite(lattice.costs)
        if not wanted.any() or (start := lattice.beside(pose[:2])) is None:
            continue
        costs = lattice.flood(start)
        nodes = np.flatnonzero(wanted & np.isfinite(costs))
        if nodes.size:
            xs, ys = lattice.xs[nodes], lattice.ys[nodes]
            worth = _worth(survey, unseen, pose, xs, ys, claims) - costs[nodes]
            return lattice.point(int(nodes[worth.argmax()]))
    return None


def look_distance(survey: Survey) -> float:
    """How near to a frontier a robot must get."""
    return survey.costmap.room + 3 * survey.grid.resolution


def unseen_around(survey: Survey, point: Point) -> int:
    """How many cells there are to see about `point`: none if no frontier is near it."""
    window, distance = survey.grid.around(*point, survey.sight / 2)
    unseen, edge = _frontier(survey)
    near = distance <= survey.sight / 2
    return int((unseen[window] & near).sum()) if (edge[window] & near).any() else 0


def _frontier(survey: Survey) -> tuple[Mask, Mask]:
    """The unseen cells, and those of them that border on searched ground.

    Slivers do not count, nor cells beside an obstacle, which are gaps in an outline seen from afar.
    """
    unseen = ~survey.searched & ~survey.given_up & (distances(survey.occupied, 3) > 2)
    core = distances(~unseen, 2) > 1.5
    unseen &= distances(core, 2) < 1.5
    return unseen, unseen & (distances(survey.searched, 2) < 1.5)


def _worth(
    survey: Survey, unseen: Mask, pose: Pose, xs: Floats, ys: Floats, claims: Sequence[Point]
) -> Floats:
    """Score candidate spots by unseen area nearby, less the turning and the crowding of claims."""
    sight, grid = survey.sight, survey.grid
    sums = np.pad(unseen.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    (low, left), (high, right) = (grid.cell_of(xs + d, ys + d) for d in (-sight, sight))
    count = sums[high, right] - sums[low, right] - sums[high, left] + sums[low, left]
    worth = _GAIN * sight * count * (grid.resolution / (2 * sight)) ** 2
    bearing = np.arctan2(ys - pose[1], xs - pose[0]) - pose[2]
    worth -= _TURNING * np.arccos(np.cos(bearing))
    for x, y in claims:
        worth -= _CROWDING * np.maximum(sight - np.hypot(xs - x, ys - y) / 2, 0)
    return np.asarray(worth)
