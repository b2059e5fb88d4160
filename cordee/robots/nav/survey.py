"""What a robot knows of the ground: its map, what its lidar adds, and what others have seen."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cordee.robots.hardware import Scan
from cordee.robots.nav.costmap import Costmap, distances
from cordee.robots.nav.grid import (
    FREE,
    OCCUPIED,
    UNKNOWN,
    Disc,
    Floats,
    Mask,
    OccupancyMap,
    Point,
    Pose,
)

# One hit makes an obstacle at once, and it takes several scans through it to clear it.
_HIT, _MAX_EVIDENCE = 3, 6
_NEAR, _FURTHEST = 1.0, 8.0
_MOST_BEAMS = 360


class Survey:
    """A robot's live obstacle map, from its given map, its lidar and other robots' surveys.

    On a map that is all unknown, a robot plans through unseen ground and looks as it goes.

    On any other, unknown cells are obstacles until a lidar has seen that they are free. What the
    map has as occupied stays so, since a lidar cannot see glass or a stairwell.
    """

    def __init__(self, grid: OccupancyMap, radius: float, sight: float) -> None:
        self.grid = grid
        self.sight = sight
        self.blank = bool((grid.cells == UNKNOWN).all())
        self.searched: Mask = np.zeros(grid.cells.shape, bool)
        """The cells that this robot or another has had in view, from within its sight."""
        self.given_up: Mask = np.zeros(grid.cells.shape, bool)
        """The cells that this robot went to look at in vain."""
        self._walls: Mask = grid.cells == OCCUPIED
        self._by_walls = distances(self._walls, 2) < 1.5
        self._evidence = np.zeros(grid.cells.shape, np.int8)
        """Above zero for an obstacle, below for free space, zero where the lidar has not looked."""
        self._hit_this_drive = np.zeros(grid.cells.shape, bool)
        self._occupied_by_others = np.zeros(grid.cells.shape, bool)
        self._blocked_until_seen: Mask = (grid.cells != FREE) & (not self.blank)
        self._costmap = Costmap(replace(grid, cells=self._blocked().view(np.int8)), radius)
        self._stale = False
        self._body = 0.8 * radius

    @property
    def costmap(self) -> Costmap:
        """The costmap of all the obstacles known now."""
        if self._stale:
            self._costmap.update(self._blocked())
            self._stale = False
        return self._costmap

    @property
    def occupied(self) -> Mask:
        """The mask of cells that the map, this robot's lidar or another robot has as occupied."""
        reported: Mask = self._occupied_by_others & (self._evidence == 0)
        seen: Mask = self._evidence > 0
        return self._walls | seen | reported

    def add_scan(self, pose: Pose, scan: Scan, robots: Sequence[Disc] = ()) -> None:
        """Mark where the beams end and clear what they cross. Hits on `robots` are not marked."""
        cos, sin = np.cos(pose[2]), np.sin(pose[2])
        x = pose[0] + cos * scan.mount[0] - sin * scan.mount[1]
        y = pose[1] + sin * scan.mount[0] + cos * scan.mount[1]
        first = pose[2] + scan.mount[2] + scan.first_angle
        angles = first + scan.angle_step * np.arange(scan.ranges.size)
        rays = np.array([np.cos(angles), np.sin(angles)])
        furthest = min(scan.max_range, max(_FURTHEST, self.sight))
        few = slice(None, None, scan.ranges.size // (_MOST_BEAMS + 1) + 1)
        self._clear(x, y, rays[:, few], np.minimum(scan.ranges[few], furthest), furthest)
        hit = (scan.ranges < furthest) & (scan.ranges > 0)
        xs, ys = np.array([[x], [y]]) + rays[:, hit] * scan.ranges[hit]
        # A lidar may see its own robot's mast.
        keep = self.grid.holds(xs, ys) & (np.hypot(xs - pose[0], ys - pose[1]) > self._body)
        for other_x, other_y, radius in robots:
            keep &= np.hypot(xs - other_x, ys - other_y) > radius + 0.1
        cells = self.grid.cell_of(xs[keep], ys[keep])
        fresh = tuple(index[~self._by_walls[cells]] for index in cells)
        self._evidence[fresh] = np.clip(self._evidence[fresh] + _HIT, _HIT, _MAX_EVIDENCE)
        self._hit_this_drive[fresh] = self._stale = True

    def begin_drive(self) -> None:
        """Start a new drive: from now on, `forget` may drop the obstacles seen so far."""
        self._hit_this_drive[:] = False

    def forget(self, here: Point) -> bool:
        """Drop the obstacles that this robot's lidar has not hit on this drive: they may have gone.

        Returns whether there were any.

        What is near stays, since it may be where no lidar looks.
        """
        old = self.occupied & ~(self._walls | self._blocked_until_seen | self._hit_this_drive)
        old[self.grid.around(*here, self._costmap.radius + _NEAR)[0]] = False
        self._evidence[old], self._stale = -1, True
        return bool(old.any())

    def _clear(self, x: float, y: float, rays: Floats, ranges: Floats, most: float) -> None:
        """Lower the evidence for obstacles where beams cross, and mark those cells searched."""
        size = self.grid.resolution
        steps = np.arange(0, most, size, dtype=np.float32)
        crossed = steps < (ranges[:, None] - 1.5 * size)
        cells = self.grid.cells_along((x, y), rays, steps)
        evidence, passed = self._evidence.ravel(), cells[crossed]
        left = evidence[passed] - 1
        evidence[passed] = np.where(left > 0, left, -1)
        self.searched.ravel()[cells[(steps <= ranges[:, None]) & (steps <= self.sight)]] = True

    def _blocked(self) -> Mask:
        unseen: Mask = self._blocked_until_seen & (self._evidence == 0)
        return self.occupied | unseen

    def packed(self) -> bytes:
        """The searched cells and the obstacles that this robot saw itself, in a few kB."""
        return zlib.compress(np.packbits([self.searched, self._evidence > 0]).tobytes())

    def merge(self, others: Sequence[bytes]) -> None:
        """Take in the latest `packed` of each other robot.

        This robot's own lidar takes precedence.
        """
        size = self.searched.size
        self._occupied_by_others = np.zeros_like(self._occupied_by_others)
        for packed in others:
            try:
                data = zlib.decompressobj().decompress(packed, size // 4 + 2)
            except zlib.error:
                continue
            if len(data) == (2 * size + 7) // 8:
                bits = np.unpackbits(np.frombuffer(data, np.uint8), count=2 * size).view(bool)
                searched, occupied = bits.reshape(2, *self.searched.shape)
                self.searched |= searched
                self._occupied_by_others |= occupied
        self._stale = True
