"""Hybrid A*: plans a way for a car, which cannot turn on the spot and may have to reverse."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from cordee.robots.nav.costmap import Costmap
from cordee.robots.nav.grid import Floats, Point, Pose
from cordee.robots.nav.path import Arc, Path, advanced
from cordee.robots.nav.search import Lattice, NoPath, coarse_stride, described, no_way

_HEADINGS = 36
_MAX_EXPANSIONS = 40_000
_HEURISTIC_WEIGHT = 1.3
_NO_WAY = 1e6
# What a radian of turning round costs, in turning radii.
_TURNING = 3.0
# In turning radii: how far a car may have to go the wrong way first.
_DETOUR = 12.0
_REVERSING, _CUSP, _STEERING = 2.0, 1.5, 0.35


class _SearchNode(NamedTuple):
    """A node of the search: a pose, the cost so far, and how it was reached."""

    pose: Pose
    spent: float = 0.0
    arc: Arc = (0.0, 0.0)
    """The arc that led here. Its length is negative in reverse."""
    parent: "_SearchNode | None" = None


def manoeuvre(
    costmap: Costmap, start: Pose, goal: Point, within: float, curvature: float
) -> list[Path]:
    """Paths of at most `curvature` to `goal`, or `within` it. The car stops between."""
    cost_model = _CostModel(costmap, start[:2], goal, 1 / curvature)
    step = max(min(0.35 / curvature, costmap.room), 3 * costmap.grid.resolution)
    arcs = [(gear * step, share * curvature) for gear in (1, -1) for share in (-1, -0.4, 0, 0.4, 1)]
    order = itertools.count()
    queue = [(0.0, next(order), _SearchNode(start))]
    closed: set[tuple[int, int, int]] = set()
    while queue and len(closed) < _MAX_EXPANSIONS:
        state = heapq.heappop(queue)[2]
        if (key := _key(state.pose, step / 2)) in closed:
            continue
        closed.add(key)
        if math.dist(state.pose[:2], goal) <= within:
            return _paths(state)
        last = _arc_to(state.pose, goal)
        near = abs(last[0]) < 5 * step and abs(last[1]) <= curvature
        if near and (final := cost_model.after(state, last)):
            return _paths(final)
        for arc in arcs:
            if _key(advanced(state.pose, *arc), step / 2) in closed:
                continue
            if after := cost_model.after(state, arc):
                estimate = after.spent + _HEURISTIC_WEIGHT * cost_model.remaining(after.pose)
                heapq.heappush(queue, (estimate, next(order), after))
    raise NoPath(f"the way to {described(goal)} is too tight for its turning circle.")


class _CostModel:
    """The costs of the search: of driving an arc, and the estimate from a pose to the goal.

    Cells are looked up in plain Python, which is several times faster than numpy for one point.
    """

    def __init__(self, costmap: Costmap, start: Point, goal: Point, radius: float) -> None:
        self._grid, self._radius = costmap.grid, radius
        self._costs = costmap.cost(costmap.clearance)
        self._stride, self._remaining = _costs_to_go(costmap, start, goal, _DETOUR * radius)
        self._downhill = _downhill(self._remaining)

    def _cell(self, pose: Pose) -> tuple[int, int]:
        (left, bottom), size = self._grid.origin, self._grid.resolution
        return int((pose[1] - bottom) / size), int((pose[0] - left) / size)

    def remaining(self, pose: Pose) -> float:
        """Estimate the cost to the goal: from the best of four nodes nearby, plus turning.

        Without the second, a car that starts the wrong way round tries every pose nearby first.
        """
        row, column = self._cell(pose)
        node = row // self._stride, column // self._stride
        left: float = self._remaining.item(node)
        off = abs(math.remainder(pose[2] - self._downhill.item(node), math.tau))
        turning = _TURNING * self._radius * (off - math.sin(off))
        reversing = (_REVERSING - 1) * left
        return left + min(turning, reversing)

    def after(self, state: _SearchNode, arc: Arc) -> _SearchNode | None:
        """The state that `arc` leads to, or None if the arc has no room."""
        length, curvature = arc
        count = math.ceil(abs(length) / (1.5 * self._grid.resolution)) or 1
        pose, cost = state.pose, 0.0
        for _ in range(count):
            pose = advanced(pose, length / count, curvature)
            cost += self._costs.item(self._cell(pose))
            if cost == math.inf:
                return None
        cost *= abs(length) / count * (_REVERSING if length < 0 else 1)
        cost += _CUSP * (length * state.arc[0] < 0) + _STEERING * abs(curvature - state.arc[1])
        return _SearchNode(pose, state.spent + cost, arc, state)


def _costs_to_go(costmap: Costmap, start: Point, goal: Point, detour: float) -> tuple[int, Floats]:
    """The coarsest lattice that has a way: its stride, and the cost from each of its squares."""
    for stride in dict.fromkeys((coarse_stride(costmap), 1)):
        lattice = Lattice(costmap, stride)
        first, last = lattice.beside(start), lattice.beside(goal)
        if first is None or last is None:
            continue
        if math.isfinite((flood := lattice.flood(last, first, detour))[first]):
            inner = flood.reshape(lattice.shape)[1:, 1:]
            rows = np.minimum(inner[:-1], inner[1:])
            return stride, np.minimum(rows[:, :-1], rows[:, 1:]).clip(max=_NO_WAY)
    raise no_way(costmap, goal)


def _downhill(remaining: Floats) -> Floats:
    """The direction in which the cost falls. A neighbour with no way on counts as level."""
    padded = np.pad(remaining, 1, constant_values=_NO_WAY)
    sides = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
    south, north, west, east = (np.where(side < _NO_WAY, side, remaining) for side in sides)
    return np.asarray(np.arctan2(south - north, west - east))


def _key(pose: Pose, size: float) -> tuple[int, int, int]:
    sector = round(pose[2] / math.tau * _HEADINGS) % _HEADINGS
    return round(pose[0] / size), round(pose[1] / size), sector


def _arc_to(pose: Pose, goal: Point) -> Arc:
    """The shorter arc, forwards or backwards, from `pose` through `goal`."""
    dx, dy, cos, sin = goal[0] - pose[0], goal[1] - pose[1], math.cos(pose[2]), math.sin(pose[2])
    ahead, left = cos * dx + sin * dy, cos * dy - sin * dx
    if abs(left) < 1e-9:
        return ahead, 0.0
    curvature = 2 * left / (ahead**2 + left**2)
    return math.copysign(2 * math.atan2(left, abs(ahead)) / curvature, ahead), curvature


def _paths(state: _SearchNode) -> list[Path]:
    """The arcs that led to `state`, as one path for each stretch in the same gear."""
    moves = []
    while state.parent is not None:
        moves.append((state.parent.pose, state.arc))
        state = state.parent
    paths = []
    for backwards, group in itertools.groupby(moves[::-1], key=lambda move: move[1][0] < 0):
        poses, arcs = zip(*group, strict=True)
        x, y, heading = poses[0]
        travelled = [(abs(length), -bend if backwards else bend) for length, bend in arcs]
        paths.append(Path.of_arcs((x, y, heading + math.pi * backwards), travelled, backwards))
    return paths
