"""A* and Dijkstra on a lattice of every few cells of a costmap."""

import heapq
import math

import numpy as np

from cordee.errors import CordeeError
from cordee.robots.nav.costmap import Costmap
from cordee.robots.nav.grid import Floats, Point

_FEW_NODES = 50_000
_BAND = 4.0


class NoPath(CordeeError):
    """A robot cannot get to its goal. The message says why."""


class Lattice:
    """A search graph on a costmap: nodes `stride` cells apart, each joined to eight others.

    A rim of impassable nodes surrounds the graph.
    """

    def __init__(self, costmap: Costmap, stride: int) -> None:
        self._costmap = costmap
        self.stride = stride
        self.spacing = stride * costmap.grid.resolution
        costs = np.pad(
            costmap.cost(costmap.clearance[::stride, ::stride]), 1, constant_values=np.inf
        )
        self.shape = height, width = costs.shape
        self.costs = costs.ravel()
        rows, columns = np.divmod(np.arange(height * width), width)
        self.xs, self.ys = costmap.grid.centre_of((rows - 1) * stride, (columns - 1) * stride)
        self._moves = [
            (down * width + across, self.spacing * math.hypot(down, across))
            for down in (-1, 0, 1)
            for across in (-1, 0, 1)
            if down or across
        ]

    def point(self, node: int) -> Point:
        return float(self.xs[node]), float(self.ys[node])

    def distances_to(self, point: Point) -> Floats:
        return np.asarray(np.hypot(self.xs - point[0], self.ys - point[1]))

    def beside(self, point: Point) -> int | None:
        """The nearest node that a robot at `point` can go straight to."""
        apart = self.distances_to(point)
        near = np.flatnonzero((apart <= 2 * self.spacing) & np.isfinite(self.costs))
        for node in near[np.argsort(apart[near])].tolist():
            if self._costmap.along(point, self.point(node)).min() >= self._costmap.room:
                return int(node)
        return None

    def cheapest(self, start: int, estimates: Floats) -> list[int] | None:
        """The cheapest way by A* from `start` to any node whose estimate is zero, or None."""
        left: list[float] = estimates.tolist()
        costs: list[float] = self.costs.tolist()
        best, parents = [math.inf] * len(costs), dict[int, int]()
        best[start], queue = 0.0, [(0.0, 0.0, start)]
        while queue:
            _, spent, node = heapq.heappop(queue)
            if left[node] == 0:
                nodes = [node]
                while nodes[-1] != start:
                    nodes.append(parents[nodes[-1]])
                return nodes[::-1]
            for offset, length in self._moves if spent <= best[node] else ():
                there = node + offset
                total = spent + length * costs[there]
                if total < best[there]:
                    best[there], parents[there] = total, node
                    heapq.heappush(queue, (total + left[there], total, there))
        return None

    def flood(self, start: int, end: int | None = None, beyond: float = 0.0) -> Floats:
        """The cost from `start` to each node.

        With an `end`, only up to `beyond` more than its cost.

        This is Dijkstra's search, by a whole band of the front at a time, which suits numpy. A node
        that a later band gets to more cheaply joins the front again.
        """
        offsets, lengths = map(np.array, zip(*self._moves, strict=True))
        spent, front, limit = np.full(self.costs.size, np.inf), np.array([start]), math.inf
        spent[start] = 0.0
        while front.size and (least := (so_far := spent[front]).min()) <= limit:
            due = so_far <= least + _BAND * self.spacing
            there = front[due, None] + offsets
            total = so_far[due, None] + lengths * self.costs[there]
            better = total < spent[there]
            np.minimum.at(spent, there[better], total[better])
            front = np.unique(np.concatenate([front[~due], there[better]]))
            limit = math.inf if end is None else spent[end] + beyond
        return np.where(spent <= limit, spent, np.inf)


def coarse_stride(costmap: Costmap) -> int:
    """With nodes half a radius apart, an edge cuts a corner by a sixteenth of the radius."""
    return max(1, int(costmap.radius / 2 / costmap.grid.resolution + 1e-6))


def is_small(costmap: Costmap) -> bool:
    """Whether a search of the whole coarse lattice is so short that a robot may drive meanwhile."""
    return costmap.clearance.size <= _FEW_NODES * coarse_stride(costmap) ** 2


def search(
    costmap: Costmap, start: Point, goal: Point, within: float = 0.0, coarse_only: bool = False
) -> list[Point]:
    """Points from `start` to `goal`, or to `within` it, by A*.

    If the coarse lattice has no way, every cell is tried, unless `coarse_only` is set.
    """
    coarse = coarse_stride(costmap)
    for stride in dict.fromkeys((coarse, coarse if coarse_only else 1)):
        lattice = Lattice(costmap, stride)
        first = lattice.beside(start)
        estimates = _estimates(lattice, goal, within)
        if first is None or estimates is None:
            continue
        if nodes := lattice.cheapest(first, estimates):
            return [start, *map(lattice.point, nodes), *([] if within else [goal])]
    raise no_way(costmap, goal)


def no_way(costmap: Costmap, goal: Point) -> NoPath:
    return NoPath(f"there is no way to {described(goal)} that is {2 * costmap.room:.2f} m wide.")


def _estimates(lattice: Lattice, goal: Point, within: float) -> Floats | None:
    """The A* heuristic for each node, or None if no free node is at the goal."""
    if within:
        estimates = np.maximum(lattice.distances_to(goal) - within, 0)
        return estimates if np.isfinite(lattice.costs[estimates == 0]).any() else None
    if (last := lattice.beside(goal)) is None:
        return None
    dx, dy = np.abs(lattice.xs - lattice.xs[last]), np.abs(lattice.ys - lattice.ys[last])
    return np.asarray(np.maximum(dx, dy) + (math.sqrt(2) - 1) * np.minimum(dx, dy))


def described(point: Point) -> str:
    return f"({point[0]:.2f}, {point[1]:.2f})"
