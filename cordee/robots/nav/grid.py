"""An occupancy map: the ground in square cells, each free, occupied or unknown."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

FREE, OCCUPIED, UNKNOWN = 0, 100, -1

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Point = tuple[float, float]
Pose = tuple[float, float, float]
"""x, y and heading."""
Disc = tuple[float, float, float]
"""x, y and radius."""
Window = tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """A grid of square cells, each `resolution` metres wide.

    `cells[row, column]` has ROS's values: 0 free, 100 occupied, -1 unknown. Rows go up in y.
    """

    cells: NDArray[np.int8]
    resolution: float
    origin: Point = (0.0, 0.0)
    """The outer corner of the first cell."""

    @classmethod
    def filled(
        cls, area: tuple[float, float, float, float], resolution: float, value: int = FREE
    ) -> Self:
        """A map of one kind of cell. `area` is the least x and y, then the greatest."""
        left, bottom, right, top = area
        shape = (round((top - bottom) / resolution), round((right - left) / resolution))
        return cls(np.full(shape, value, np.int8), resolution, (left, bottom))

    def cell_of(self, x: Any, y: Any) -> tuple[Any, Any]:
        """The row and column of a point, for numbers or arrays. Off the map, the edge cell's."""
        height, width = self.cells.shape
        rows = np.minimum(np.maximum((y - self.origin[1]) / self.resolution, 0), height - 1)
        columns = np.minimum(np.maximum((x - self.origin[0]) / self.resolution, 0), width - 1)
        return rows.astype(np.intp), columns.astype(np.intp)

    def cells_along(self, start: Point, rays: Floats, steps: NDArray[np.float32]) -> Any:
        """The cells that rays from `start` cross, as indices into the flattened cells.

        The result has a row for each unit vector in `rays`, and a column for each step.
        """
        indices = []
        for axis, count in enumerate(self.cells.shape[::-1]):
            along = (rays[axis] / self.resolution).astype(np.float32)[:, None] * steps
            along += float(start[axis] - self.origin[axis]) / self.resolution
            indices.append(along.clip(0, count - 1, out=along).astype(np.int32))
        indices[1] *= self.cells.shape[1]
        indices[1] += indices[0]
        return indices[1]

    def centre_of(self, row: Any, column: Any) -> tuple[Any, Any]:
        """The x and y of a cell's centre, for numbers or arrays."""
        x, y = self.origin
        return x + (column + 0.5) * self.resolution, y + (row + 0.5) * self.resolution

    def holds(self, x: Any, y: Any) -> Any:
        """Whether a point is on the map, for numbers or arrays."""
        height, width = self.cells.shape
        column, row = (x - self.origin[0]) / self.resolution, (y - self.origin[1]) / self.resolution
        return (column >= 0) & (column < width) & (row >= 0) & (row < height)

    def around(self, x: float, y: float, reach: float) -> tuple[Window, Floats]:
        """The cells of a square about a point, and the distance of each from the point."""
        (low, high), (left, right) = self.cell_of(
            np.array([x - reach, x + reach]), np.array([y - reach, y + reach])
        )
        xs, ys = self.centre_of(np.arange(low, high + 1)[:, None], np.arange(left, right + 1))
        return (slice(low, high + 1), slice(left, right + 1)), np.hypot(xs - x, ys - y)


def wrapped(angle: float) -> float:
    """The same angle, from -pi to pi."""
    return math.remainder(angle, math.tau)
