"""The costmap: each cell's distance from the nearest obstacle, and its cost for a round robot."""

import copy
import math
from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from cordee.robots.nav.grid import FREE, Disc, Floats, Mask, OccupancyMap, Point

_INFLATION = 0.7
_DECAY = 5.0
_WEIGHT = 3.0


def distances(blocked: Mask, limit: int) -> Floats:
    """Each cell's exact Euclidean distance in cells to the nearest blocked one, up to `limit`."""
    rows = np.arange(blocked.shape[0], dtype=np.int32)[:, None]
    below = rows - np.maximum.accumulate(np.where(blocked, rows, -limit), axis=0)
    above = np.minimum.accumulate(np.where(blocked, rows, len(rows) + limit)[::-1], axis=0)[::-1]
    in_column = np.minimum(np.minimum(below, above - rows), limit) ** 2
    squares = in_column.copy()
    for shift in range(1, min(limit, blocked.shape[1])):
        if shift % 8 == 0 and shift**2 >= squares.max():
            break
        moved = in_column + shift**2
        np.minimum(squares[:, shift:], moved[:, :-shift], out=squares[:, shift:])
        np.minimum(squares[:, :-shift], moved[:, shift:], out=squares[:, :-shift])
    return np.asarray(np.sqrt(squares, dtype=np.float64))


class Costmap:
    """A map inflated for a robot of `radius`. Unknown cells and the map's edge are obstacles."""

    def __init__(self, grid: OccupancyMap, radius: float) -> None:
        self.grid = grid
        self.radius = radius
        self.room = radius + 0.04 + grid.resolution
        """The clearance that a path keeps: the radius, and a margin for tracking and rounding."""
        self._reach = math.ceil((self.room + _INFLATION) / grid.resolution)
        self._blocked = _fenced(grid.cells != FREE)
        self.clearance = self._measured(self._blocked)
        """Each cell's distance from obstacles, in metres, capped where they cease to cost."""

    def clearance_at(self, x: Any, y: Any) -> Any:
        """The distance in metres to the nearest obstacle, for numbers or arrays."""
        return self.clearance[self.grid.cell_of(x, y)]

    def cost(self, clearance: Floats) -> Floats:
        """The cost of a metre: 1 in the open, more near obstacles, infinite without room."""
        spare = clearance - self.room
        return np.where(spare >= 0, 1 + _WEIGHT * np.exp(-_DECAY * np.maximum(spare, 0)), np.inf)

    def along(self, start: Point, end: Point) -> Floats:
        """The clearance all along a straight line."""
        count = int(2 * math.dist(start, end) / self.grid.resolution) + 2
        share = np.arange(count) / (count - 1)
        xs, ys = start[0] + (end[0] - start[0]) * share, start[1] + (end[1] - start[1]) * share
        return np.asarray(self.clearance_at(xs, ys))

    def update(self, blocked: Mask) -> None:
        """Take new obstacles, and measure again only near those that came or went."""
        blocked = _fenced(blocked)
        changed = blocked != self._blocked
        rows, columns = np.flatnonzero(changed.any(axis=1)), np.flatnonzero(changed.any(axis=0))
        if not rows.size:
            return
        self._blocked, reach = blocked, self._reach
        outer = [slice(max(0, at[0] - 2 * reach), at[-1] + 2 * reach + 1) for at in (rows, columns)]
        inner = [slice(max(0, at[0] - reach), at[-1] + reach + 1) for at in (rows, columns)]
        part = (
            slice(i.start - o.start, i.stop - o.start) for i, o in zip(inner, outer, strict=True)
        )
        self.clearance[tuple(inner)] = self._measured(blocked[tuple(outer)])[tuple(part)]

    def with_discs(self, discs: Iterable[Disc]) -> Self:
        """A copy with round obstacles added, such as other robots."""
        other = self._copy()
        for x, y, radius in discs:
            window, distance = self.grid.around(x, y, max(radius, 0) + self.room + _INFLATION)
            np.minimum(other.clearance[window], distance - radius, out=other.clearance[window])
        return other

    def corridor(self, start: Point, end: Point, metres: float) -> Floats:
        """The clearance that leaves room only within `metres` of the line between two points."""
        rows, columns = np.indices(self.clearance.shape)
        xs, ys = self.grid.centre_of(rows, columns)
        offset, way = xs + 1j * ys - complex(*start), complex(*end) - complex(*start)
        share = np.clip((offset / way).real, 0, 1) if way else 0.0
        return np.asarray(self.room + metres - np.abs(offset - share * way))

    def with_walls(self, clearance: Floats) -> Self:
        """A copy that has nowhere more than this clearance."""
        other = copy.copy(self)
        other.clearance = np.minimum(self.clearance, clearance)
        return other

    def released(self, point: Point) -> Self:
        """A copy in which a robot that stands in the margin may leave it, if it gets no closer."""
        here = self.clearance_at(*point)
        if here >= self.room:
            return self
        other = self._copy()
        window, distance = self.grid.around(*point, 2 * self.room)
        near = other.clearance[window]
        near[(near >= here) & (near < self.room) & (distance <= 2 * self.room)] = self.room
        return other

    def _copy(self) -> Self:
        other = copy.copy(self)
        other.clearance = self.clearance.copy()
        return other

    def _measured(self, blocked: Mask) -> Floats:
        return (distances(blocked, self._reach) - 0.5) * self.grid.resolution


def _fenced(blocked: Mask) -> Mask:
    """A copy of the mask with the map's edge blocked too."""
    fenced = blocked.copy()
    fenced[[0, -1], :] = fenced[:, [0, -1]] = True
    return fenced
