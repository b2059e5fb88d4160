"""A simulated base with a lidar, on ground that the robot itself may not know."""

import math
import time
from collections.abc import Callable, Mapping

import numpy as np

from cordee.robot_settings import BaseSettings
from cordee.robots.hardware import Hardware, Odometry, Scan
from cordee.robots.nav.grid import OCCUPIED, Floats, OccupancyMap, Point, Pose, wrapped

_TICK = 0.02
_COMMAND_TIMEOUT = 0.25
_LAG = 0.05
_STEERING_RATE = 2.5
_SCAN_EVERY, _BEAMS, _RANGE, _NOISE = 0.1, 360, 8.0, 0.005


class SimulatedBase(Hardware):
    """The `Hardware` of a simulated wheeled base with a lidar.

    The wheels lag and have limits, and stop when commands cease. The odometry is exact.

    It measures its own `contacts` and `least_clearance` from the true cells, not from a costmap.
    """

    def __init__(
        self,
        ground: OccupancyMap | None,
        base: BaseSettings,
        pose: Pose,
        objects: Mapping[str, Point] | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.ground = ground
        self.contacts = 0
        self.least_clearance = math.inf
        self.travelled = 0.0
        self._base, self._pose, self._objects, self._clock = base, pose, objects or {}, clock
        self._time = self._asked_at = clock()
        self._asked = (0.0, 0.0)
        self._speed = self._turn = self._steering = 0.0
        self._touching = False
        self._scan: Scan | None = None
        self._random = np.random.default_rng(0)

    def odometry(self) -> Odometry:
        self._catch_up()
        return Odometry(self._time, *self._pose, self._speed, 0.0, self._turn)

    def scans(self) -> list[Scan]:
        self._catch_up()
        if self._scan is None or self._time - self._scan.stamp >= _SCAN_EVERY - 1e-3:
            angles = self._pose[2] + np.arange(_BEAMS) * math.tau / _BEAMS
            ranges = self._cast(angles, _RANGE) + self._random.normal(0, _NOISE, _BEAMS)
            self._scan = Scan(self._time, 0.0, math.tau / _BEAMS, ranges, _RANGE)
        return [self._scan]

    def objects(self) -> dict[str, Point]:
        """The objects within the base's sight, with nothing in between."""
        x, y, _ = self._pose
        return {
            name: point
            for name, point in self._objects.items()
            if (far := math.dist((x, y), point)) <= self._base.sight
            if self._cast(np.arctan2([point[1] - y], [point[0] - x]), far)[0] == math.inf
        }

    def move_base(self, vx: float, vy: float, turn: float) -> None:
        self._catch_up()
        self._asked, self._asked_at = (vx, turn), self._time

    def stop(self) -> None:
        self.move_base(0.0, 0.0, 0.0)

    def put(self, pose: Pose) -> None:
        self._pose, self._scan = pose, None

    def _catch_up(self) -> None:
        """Advance the simulation to the clock's present time."""
        now = self._clock()
        while (seconds := min(_TICK, now - self._time)) > 1e-9:
            fresh = self._time - self._asked_at < _COMMAND_TIMEOUT
            self._drive(*(self._asked if fresh else (0.0, 0.0)), seconds)
            self._time += seconds
            if not fresh and abs(self._speed) + abs(self._turn) < 1e-6:
                self._time = now

    def _drive(self, speed: float, turn: float, seconds: float) -> None:
        base = self._base
        self._speed += _change(speed - self._speed, base.acceleration, seconds)
        if base.kind == "car":
            angle = math.atan(base.wheelbase * turn / speed) if speed else self._steering
            angle = _limited(angle, base.steering)
            self._steering += _change(angle - self._steering, _STEERING_RATE, seconds)
            self._turn = self._speed * math.tan(self._steering) / base.wheelbase
        else:
            wanted = _limited(turn, base.turn_rate)
            self._turn += _change(wanted - self._turn, 2 * base.acceleration / base.radius, seconds)
        x, y, heading = self._pose
        middle, length = heading + self._turn * seconds / 2, self._speed * seconds
        there = (x + length * math.cos(middle), y + length * math.sin(middle))
        if abs(length) > 1e-7 and self._collides(there):
            there, self._speed, length = (x, y), 0.0, 0.0
        self._pose = (*there, wrapped(heading + self._turn * seconds))
        self.travelled += abs(length)

    def _collides(self, point: Point) -> bool:
        gap = self._gap(point)
        self.least_clearance = min(self.least_clearance, gap)
        self.contacts += gap <= 0 and not self._touching
        self._touching = gap <= 0
        return self._touching and gap < self._gap(self._pose[:2])

    def _gap(self, point: Point) -> float:
        """The distance from the base's rim to the nearest occupied cell, if that is near."""
        if (ground := self.ground) is None:
            return math.inf
        size, reach = ground.resolution, self._base.radius + 0.3
        x, y = point[0] - ground.origin[0], point[1] - ground.origin[1]
        low, left = max(0, int((y - reach) / size)), max(0, int((x - reach) / size))
        high, right = max(0, int((y + reach) / size) + 1), max(0, int((x + reach) / size) + 1)
        rows, columns = np.nonzero(ground.cells[low:high, left:right] == OCCUPIED)
        if not rows.size:
            return math.inf
        dx = np.maximum(np.abs((left + columns + 0.5) * size - x) - size / 2, 0)
        dy = np.maximum(np.abs((low + rows + 0.5) * size - y) - size / 2, 0)
        return float(np.hypot(dx, dy).min()) - self._base.radius

    def _cast(self, angles: Floats, furthest: float) -> Floats:
        """The range to the first occupied cell along each ray; infinite if there is none."""
        if (ground := self.ground) is None:
            return np.full(angles.size, np.inf)
        steps = np.arange(0, furthest + 1e-6, 0.7 * ground.resolution, dtype=np.float32)
        cells = ground.cells_along(
            self._pose[:2], np.array([np.cos(angles), np.sin(angles)]), steps
        )
        hits = ground.cells.take(cells) == OCCUPIED
        return np.where(hits.any(axis=1), steps[hits.argmax(axis=1)], np.inf).astype(float)


def _change(error: float, rate: float, seconds: float) -> float:
    """The step of a first-order lag towards its target, limited to `rate`."""
    return _limited(error * -math.expm1(-seconds / _LAG), rate * seconds)


def _limited(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
