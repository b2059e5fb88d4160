"""The rolling costmap: occupied cells near the robot, and the floor that no lidar has seen yet.

It is sparse, with one point for each occupied cell, in the odometry's frame. A cell stays occupied
until a beam passes through it, so what has left the lidar's view is still known.
"""

import cmath
import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cordee.robots.hardware import Scan
from cordee.robots.load.parameters import HALF_LENGTH, HALF_WIDTH, Floats, Points

CELL = 0.03
FLOOR_CELL = 0.1
FREE_AT_START = 0.3
"""The metres round the base that whoever starts a carry must leave free."""

_SECTOR = math.radians(0.75)
_SAME_SURFACE, _SEEN_THROUGH = 0.05, 0.15
_SLOTS = 1 << 16
_SPAN = np.arange(-14, 15) * FLOOR_CELL
_FLOOR = (_SPAN[:, None] + 1j * _SPAN).ravel()
_FLOOR = _FLOOR[np.abs(_FLOOR) < 1.45]
_ROW = np.array([256.0, 1.0])


@dataclass(slots=True)
class Box:
    """A rectangle in the odometry's frame. `facing` is the unit vector along its length."""

    centre: complex
    facing: complex
    half_length: float
    half_width: float

    def local(self, points: Points) -> Points:
        """The points in the box's frame."""
        return (points - self.centre) * self.facing.conjugate()

    def gaps(self, points: Points) -> Floats:
        """How far each point is past an end or a side, whichever is more. Negative inside."""
        local = self.local(points)
        ends, sides = np.abs(local.real) - self.half_length, np.abs(local.imag) - self.half_width
        gaps: Floats = np.maximum(ends, sides)
        return gaps


class View:
    """One lidar scan, placed in the odometry's frame and divided into sectors.

    The nearest hit stands for its sector, so that no thin thing is lost.
    """

    def __init__(self, scan: Scan, position: complex, facing: complex) -> None:
        """`position` and `facing` are the base's pose when the scan was made."""
        beams, half = len(scan.ranges), scan.angle_step * (len(scan.ranges) - 1) / 2
        starts, self._directions, self._width = _sectors(beams, scan.angle_step)
        self._origin = position + facing * complex(scan.mount[0], scan.mount[1])
        self._middle = facing * cmath.rect(1, scan.mount[2] + scan.first_angle + half)
        self._offset = 1 + (half + scan.angle_step / 2) / self._width
        self._most = scan.max_range
        self._padded = np.full(len(starts) + 2, math.nan)
        np.minimum(np.fmin.reduceat(scan.ranges, starts), self._most, out=self._padded[1:-1])

    def hits(self) -> Points:
        ranges = self._padded[1:-1]
        hit = (ranges < self._most) & (ranges > 0)
        hits: Points = (self._directions * ranges).compress(hit) * self._middle + self._origin
        return hits

    def beyond(self, points: Points) -> Floats:
        """How far past each point the lidar saw. NaN where it did not look."""
        rays = ((points - self._origin) * self._middle.conjugate()).astype(np.complex64)
        sectors = np.arctan2(rays.imag, rays.real) * (1 / self._width) + self._offset
        beyond: Floats = self._padded.take(sectors.astype(np.intp), mode="clip") - np.abs(rays)
        return beyond


@functools.lru_cache(16)
def _sectors(beams: int, step: float) -> tuple[NDArray[np.intp], Points, float]:
    """Each sector's first beam, its direction from the middle of the scan, and their width."""
    size = max(1, round(_SECTOR / abs(step)))
    starts = np.arange(0, beams, size)
    return starts, np.exp(1j * step * (starts + (size - beams) / 2)), size * step


def _keys(points: Points, cell: float) -> NDArray[np.int64]:
    """An integer key for each point's cell, distinct for cells less than 256 cells apart."""
    cells = np.rint(points.view(np.float64) * (1 / cell)).reshape(-1, 2)
    keys: NDArray[np.int64] = cells.dot(_ROW).astype(np.int64)
    return keys


class Costmap:
    """The `occupied` cells within `window` of the wrist, and the `unseen` floor near the base."""

    def __init__(self, base: Box, window: float) -> None:
        """Start with no obstacles, and with the floor just round `base` taken as seen."""
        self.occupied: Points = np.empty(0, complex)
        self.unseen: Points = np.empty(0, complex)
        """The centres of the floor cells near the base that no lidar has seen."""
        self._window = window
        self._slots = np.zeros(_SLOTS, np.intp)
        self._seen = np.full(_SLOTS, np.iinfo(np.int64).min)
        self._middle = complex(math.inf)
        self._roll(base.centre)
        sides = HALF_LENGTH + FREE_AT_START, HALF_WIDTH + FREE_AT_START
        self._see(self.unseen[Box(base.centre, base.facing, *sides).gaps(self.unseen) < 0])

    def add(self, view: View, wrist: complex, partner: Box) -> None:
        """Mark and clear cells. Hits within `partner` are taken to be the partner."""
        old = len(self.occupied)
        points = np.concatenate((self.occupied, view.hits()))
        from_partner = partner.gaps(points)
        keep = np.abs(points - wrist) < self._window
        # No hit replaces a point near the partner, so that one stays unless it is plainly gone.
        gone = np.where(from_partner[:old] < _SEEN_THROUGH, _SEEN_THROUGH, -_SAME_SURFACE)
        keep[:old] &= ~(view.beyond(self.occupied) > gone)
        keep[old:] &= from_partner[old:] > 0
        points = points.compress(keep)
        slots, order = _keys(points, CELL) & (_SLOTS - 1), np.arange(len(points))
        self._slots[slots] = order
        self.occupied = points.compress(self._slots.take(slots) == order)

    def survey(self, view: View, position: complex) -> None:
        """Follow the base to `position`, and note the floor that `view` shows round it."""
        self._roll(position)
        self._see(
            np.concatenate((self.unseen.compress(view.beyond(self.unseen) > 0), self.occupied))
        )

    def _roll(self, position: complex) -> None:
        """Move the window of floor cells along with the base."""
        if abs(position - self._middle) > FLOOR_CELL:
            cell = position / FLOOR_CELL
            self._middle = complex(round(cell.real), round(cell.imag)) * FLOOR_CELL
            self.unseen = _FLOOR + self._middle
            self._unseen_keys = _keys(self.unseen, FLOOR_CELL)

    def _see(self, points: Points) -> None:
        """Mark the floor cells at `points` as seen."""
        keys = _keys(points, FLOOR_CELL)
        self._seen[keys & (_SLOTS - 1)] = keys
        unseen = self._seen.take(self._unseen_keys & (_SLOTS - 1)) != self._unseen_keys
        self.unseen = self.unseen.compress(unseen)
        self._unseen_keys = self._unseen_keys.compress(unseen)
