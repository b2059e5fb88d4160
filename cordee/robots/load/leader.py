"""How a robot leads: by a bounded virtual force on its own base, which pursues the route.

It stays compliant, so a partner that stops holds it back with no message between them.
"""

import cmath
import math

from cordee.robots.hardware import Odometry
from cordee.robots.load.parameters import PERIOD, Planar
from cordee.robots.load.route import Route

_LOOK_AHEAD = 1.0
_SWING = 0.45
"""Metres by which the leader takes a right angle wide: the robot behind cuts it like a trailer."""
_ACCELERATION = 0.2
_NEAR_ENOUGH = 0.1
_TURN_GAIN, _TOP_TURN = 0.9, 0.3
_MOST_TORQUE = 22.0
"""The leader slows from half of this torque, and waits at all of it: a long load is a lever."""
_DRAG = 35.0
"""The approximate drag of both robots together."""
_GAINS, _BOUNDS = (120.0, 300.0, 300.0), (35.0, 50.0, 50.0)


class Leader:
    """Works out the virtual wrench that pulls a leading robot's base along the route."""

    def __init__(self, route: Route, beyond: float, speed: float, at: Odometry) -> None:
        """The base is to go `beyond` metres past the route's end."""
        self._route, self._top = route.swung_out(_SWING), speed
        self._end = self._route.length + beyond
        self._along = self._route.locate(complex(at.x, at.y))
        self._speed = 0.0

    @property
    def arrived(self) -> bool:
        return self._along > self._end - _NEAR_ENOUGH

    def wrench(self, at: Odometry, twist: Planar, go: bool, torque: float) -> Planar:
        """The virtual wrench for this period. `torque` is the one at the carrier's wrist."""
        position = complex(at.x, at.y)
        self._along = self._route.locate(position, self._along, 2 * _LOOK_AHEAD)
        aim = self._route.at(self._along + _LOOK_AHEAD) - position
        bearing = cmath.phase(aim / cmath.rect(1, at.heading))
        left = max(0.0, self._end - _NEAR_ENOUGH / 2 - self._along)
        wish = min(self._top * max(0.2, math.cos(bearing)), math.sqrt(2 * _ACCELERATION * left))
        wish *= min(1.0, max(0.0, 2 - 2 * abs(torque) / _MOST_TORQUE))
        self._speed = min(wish, self._speed + _ACCELERATION * PERIOD) if go else 0.0
        velocity = cmath.rect(self._speed, bearing)
        turn = _bounded(_TURN_GAIN * bearing, _TOP_TURN) * self._speed / self._top
        wanted = velocity.real * (1 + _DRAG / _GAINS[0]), velocity.imag, turn
        fx, fy, torque = (
            _bounded(gain * (want - have), bound)
            for want, have, gain, bound in zip(wanted, twist, _GAINS, _BOUNDS, strict=True)
        )
        return fx, fy, torque


def _bounded(value: float, bound: float) -> float:
    return max(-bound, min(bound, value))
