"""The obstacles round the robot, and their effect on the base and on the load."""

import cmath
import itertools
import math
from collections.abc import Sequence

import numpy as np

from cordee.robots.hardware import Odometry, Scan
from cordee.robots.load.braking import SpeedLimit, corner_speed
from cordee.robots.load.costmap import FLOOR_CELL, Box, Costmap, View
from cordee.robots.load.parameters import HALF_LENGTH, HALF_WIDTH, REACH, CarryParameters, Planar
from cordee.robots.load.repulsion import Outline, gradient_force

_FOREARM, _FOREARM_WIDTH = 0.55, 0.5
"""The load's outline reaches this far back from the wrist, to take in the arm."""
_PERSON = (0.3, 0.4, 0.55)
"""Where a person stands: the middle past the load's end, half the length and half the width."""
_ROBOT = (HALF_LENGTH + 0.35, HALF_WIDTH + 0.35)
_BASE_PUSH, _LOAD_PUSH = (35.0, 0.35), (15.0, 0.2)
"""Newtons on contact, and the distance at which the push ends."""
_ROUND_GAIN, _ROUND_FORCE, _ROUND_EASE = 2.0, 40.0, 0.1
_SIGHT = 2.4
"""The costmap's range: enough to brake for what is behind the base, and to see past a partner."""
_HEADROOM = 0.1
_BASE_GYRATION = 1.8
"""The base's radius of gyration: large, since turning swings the load against the partner."""
_LEANING = 0.3
_NONE = (0.0, 0.0, 0.0)


class Surroundings:
    """Turns lidar scans into repulsive forces and speed limits for the base and the load."""

    def __init__(self, parameters: CarryParameters, guarded: bool, odometry: Odometry) -> None:
        self.base_force: Planar = _NONE
        self.load_force: Planar = _NONE
        """The obstacles' wrench on the load, taken at the wrist."""
        self.other_robot: tuple[float, float] | None = None
        """A partner that is a robot: how far past the load's end it stands, and its heading."""
        self._parameters = parameters
        updates = (
            (self._survey, self._update_base_force, self._update_load_force)
            if guarded
            else (self._update_gradient_force,)
        )
        self._updates = itertools.cycle(updates)
        self._views: dict[tuple[float, float, float], View] = {}
        self._clearances = [math.inf, math.inf]
        self._taken: dict[tuple[float, float, float], float] = {}
        self._scanned = self._even = False
        self._base_limit: SpeedLimit | None = None
        self._load_limit: SpeedLimit | None = None
        self._leaning = self._pull = 0.0
        self._locate(odometry, [0.0] * 6)
        self._costmap = Costmap(self._base, _SIGHT + parameters.load_length)

    def update(
        self, odometry: Odometry, stretch: Sequence[float], scans: Sequence[Scan], pull: float
    ) -> None:
        """Take in one period's readings. `pull` is the forward force.

        To keep the period short, it either adds a scan or does one of the periodic updates.
        """
        self._locate(odometry, stretch)
        self._pull, self._even = pull, not self._even
        # Each limit serves for two periods, which the time allowed for reacting covers.
        if self._even:
            self._base_limit = None
        else:
            self._load_limit = None
        new = [scan for scan in scans if scan.stamp != self._taken.get(scan.mount)]
        self._scanned = bool(new) and not self._scanned
        if self._scanned:
            self._take(min(new, key=lambda scan: self._taken.get(scan.mount, -math.inf)), odometry)
        else:
            next(self._updates)()

    def limit_base(self, twist: Planar) -> Planar:
        """The nearest twist of the base that leaves room to brake.

        Floor that was never seen counts as an obstacle, so the robot does not reverse blind.
        """
        speed, unseen = corner_speed(self._base, twist), self._costmap.unseen
        if self._base_limit is None or speed > self._base_limit.speed:
            points = np.concatenate((self._costmap.occupied, unseen))
            vague = len(unseen), FLOOR_CELL / 2
            self._base_limit = SpeedLimit(self._base, points, speed + _HEADROOM, *vague)
        return self._base_limit(twist, _BASE_GYRATION)

    def limit_load(self, twist: Planar) -> Planar:
        """The nearest twist of the wrist that leaves the load room to brake."""
        velocity = complex(twist[0], twist[1]) / self._yaw + 1j * twist[2] * self._offset
        own = velocity.real, velocity.imag, twist[2]
        speed = corner_speed(self._load, own)
        if self._load_limit is None or speed > self._load_limit.speed:
            self._load_limit = SpeedLimit(self._load, self._costmap.occupied, speed + _HEADROOM)
        if (
            safe := self._load_limit(own, math.hypot(self._load.half_length, _FOREARM_WIDTH / 2))
        ) is own:
            return twist
        velocity = complex(safe[0], safe[1] - safe[2] * self._offset) * self._yaw
        return velocity.real, velocity.imag, safe[2]

    @property
    def clearance(self) -> float:
        return min(self._clearances)

    def ends(self) -> tuple[complex, complex]:
        """Where on the map the wrist and the load's far end are."""
        reach = self._parameters.side * self._parameters.load_length
        return self._wrist, self._wrist + self._load.facing * reach

    def _locate(self, odometry: Odometry, stretch: Sequence[float]) -> None:
        parameters = self._parameters
        position, facing = complex(odometry.x, odometry.y), cmath.rect(1, odometry.heading)
        self._base = Box(position, facing, HALF_LENGTH, HALF_WIDTH)
        self._wrist = position + facing * complex(parameters.side * REACH + stretch[0], stretch[1])
        self._yaw = cmath.rect(1, stretch[5])
        self._offset = parameters.side * (parameters.load_length - _FOREARM) / 2
        along = facing * self._yaw
        size = (
            (parameters.load_length + _FOREARM) / 2,
            max(parameters.load_width, _FOREARM_WIDTH) / 2,
        )
        self._load = Box(self._wrist + along * self._offset, along, *size)

    def _take(self, scan: Scan, odometry: Odometry) -> None:
        self._taken[scan.mount] = scan.stamp
        age, base = odometry.stamp - scan.stamp, self._base
        position = base.centre - base.facing * complex(odometry.vx, odometry.vy) * age
        facing = base.facing * cmath.rect(1, -odometry.turn * age)
        view = self._views[scan.mount] = View(scan, position, facing)
        self._costmap.add(view, self._wrist, self._partner())

    def _partner(self) -> Box:
        """The box in which the partner stands. Lidar hits inside it are not obstacles."""
        handle, side = self.ends()[1], self._parameters.side
        if self.other_robot is None:
            middle, *size = _PERSON
            return Box(handle + self._load.facing * side * middle, self._load.facing, *size)
        distance, heading = self.other_robot
        facing = cmath.rect(1, heading)
        return Box(handle + facing * side * distance, facing, *_ROBOT)

    def _update_gradient_force(self) -> None:
        self.base_force = gradient_force(self._base.local(self._costmap.occupied))

    def _update_base_force(self) -> None:
        outline = Outline(self._base, self._costmap.occupied)
        fx, fy, torque = outline.push(*_BASE_PUSH)
        self.base_force = fx, fy + self._round(outline, self._pull), torque
        self._clearances[0] = outline.clearance

    def _update_load_force(self) -> None:
        outline = Outline(self._load, self._costmap.occupied)
        fx, fy, torque = outline.push(*_LOAD_PUSH)
        round_ = self._round(outline, self._pull) if self._parameters.side > 0 else 0.0
        force = complex(fx, fy + round_) * self._yaw
        self.load_force = force.real, force.imag, torque + fy * self._offset
        self._clearances[1] = outline.clearance

    def _survey(self) -> None:
        """Mark the floor that one lidar has seen. The lidars take turns."""
        if self._views:
            self._costmap.survey(self._views.pop(next(iter(self._views))), self._base.centre)

    def _round(self, outline: Outline, pull: float) -> float:
        """The sideways force that turns a pull at an obstacle into a way round it."""
        if pull <= 0 or not (shift := outline.way_round(self._leaning)):
            return 0.0
        self._leaning = math.copysign(_LEANING, shift)
        return min(pull * _ROUND_GAIN, _ROUND_FORCE) * max(-1.0, min(1.0, shift / _ROUND_EASE))
