"""Path following in chained form, for differential and car-like bases."""

import math

import numpy as np

from cordee.robot_settings import BaseSettings
from cordee.robots.nav.grid import Floats, Pose, wrapped
from cordee.robots.nav.path import Path

BRAKING = 0.7
"""The share of a base's acceleration that plans count on."""

_ARRIVED = 0.015
_CREEP = 0.04
_ALIGNED, _MISALIGNED = 0.06, 0.7
_TURN_USED = 0.75
_LAG = 0.1


def chained_form(
    speed: float, offset: float, error: float, curvature: float, k2: float, k3: float
) -> float:
    """The turn rate under which the offset d obeys d'' + k3 d' + k2 d = 0 in the path's length.

    With z2 = d and z3 = (1 - d c) tan(error) the base is a chain of integrators, and the input is
    v2 = -s' k2 z2 - |s'| k3 z3. `offset` is to the left of the path, and `error` is the heading
    less the path's. It needs |error| < pi/2 and d c < 1.
    """
    scale, tangent = 1 - offset * curvature, math.tan(error)
    along = speed * math.cos(error) / scale
    v2 = -along * k2 * offset - abs(along) * k3 * scale * tangent
    drift = curvature * speed * math.sin(error) * tangent
    return along * curvature + (v2 + drift) * math.cos(error) ** 2 / scale


class Follower:
    """Gives the velocity that keeps a base on one path, and brings it to rest at the end.

    `speed` is the greatest speed: one number, or one for each sample of the path.
    """

    def __init__(self, path: Path, base: BaseSettings, speed: float | Floats) -> None:
        self.path = path
        self.index = 0
        """The sample of the path that the base is nearest to."""
        self.along = self.offset = 0.0
        self._base = base
        self._squares = _squared_speeds(path, base, speed)
        self._turning = False

    @property
    def done(self) -> bool:
        """Whether the base has reached the end of the path."""
        return self.along >= self.path.length - _ARRIVED

    def can_start_at(self, speed: float) -> bool:
        """Whether a base that is already this fast can slow down in time for every bend."""
        return bool(BRAKING * speed**2 <= self._squares[0])

    def command(self, pose: Pose, speed: float, limit: float = math.inf) -> tuple[float, float]:
        """The forward speed and turn rate for a base at `pose` that now has `speed`."""
        error = self._locate(pose)
        if self.done:
            return 0.0, 0.0
        speed = abs(speed)
        if self._base.kind == "differential" and self._must_turn(error, speed):
            rate = min(self._base.turn_rate, 4 * abs(error))
            return 0.0, -math.copysign(rate, error) if speed < 0.1 else 0.0
        path, ahead = self.path, self.along + speed * _LAG
        allowed = float(np.interp([self.along, ahead], path.s, self._squares).min())
        wanted = min(max(math.sqrt(allowed), _CREEP), limit)
        bend = self._bend(error, speed, ahead)
        if self._base.kind == "car":
            tightest = math.tan(self._base.steering) / self._base.wheelbase
            bend = min(max(bend, -tightest), tightest)
        elif bend:
            wanted = min(wanted, self._base.turn_rate / abs(bend))
        return -wanted if path.backwards else wanted, wanted * bend

    def _must_turn(self, error: float, speed: float) -> bool:
        """Whether a differential base should turn on the spot before it drives on."""
        starting = self.index == 0 and speed < 0.05
        self._turning = abs(error) > (_ALIGNED if self._turning or starting else _MISALIGNED)
        return self._turning

    def _bend(self, error: float, speed: float, ahead: float) -> float:
        """The curvature to drive. The path's own is read a little ahead, since drives lag."""
        path, span = self.path, max(speed * _LAG / 2, 0.01)
        before, after = np.interp([ahead - span, ahead + span], path.s, path.heading)
        curvature = float(after - before) / (2 * span)
        # Critically damped, and no quicker in time than a real drive can answer.
        gain = min(3.0, 1.8 / max(speed, 0.1))
        if self._base.kind == "car":
            gain = min(gain, 1.2 / self._base.wheelbase)
        if self.offset * curvature > 0.5:
            curvature = 0.5 / self.offset
        error = min(max(error, -1.2), 1.2)
        return chained_form(1.0, self.offset, error, curvature, gain**2, 2 * gain)

    def _locate(self, pose: Pose) -> float:
        """Project onto the path a little past the last place. Returns the heading's error."""
        path = self.path
        near = slice(self.index, int(np.searchsorted(path.s, self.along + 1.5)) + 1)
        apart = np.hypot(path.x[near] - pose[0], path.y[near] - pose[1])
        # The first local minimum, so that a path that doubles back is not cut short.
        rising = np.flatnonzero(apart > np.minimum.accumulate(apart) + 0.02)
        index = self.index = self.index + int(apart[: rising[0] if rising.size else None].argmin())
        dx, dy, heading = pose[0] - path.x[index], pose[1] - path.y[index], path.heading[index]
        self.along = float(path.s[index] + dx * math.cos(heading) + dy * math.sin(heading))
        self.offset = float(dy * math.cos(heading) - dx * math.sin(heading))
        travel = pose[2] + math.pi * path.backwards
        return wrapped(travel - float(np.interp(self.along, path.s, path.heading)))


def _squared_speeds(path: Path, base: BaseSettings, speed: float | Floats) -> Floats:
    """The squared speed limit at each sample of the path.

    It is the fastest that the bend there allows, and from which the base can brake for all later
    bends.
    """
    bend = np.maximum(np.abs(path.curvature), 1e-9)
    squares = np.minimum(np.square(speed), base.acceleration / bend)
    squares = np.minimum(squares, (_TURN_USED * base.turn_rate / bend) ** 2)
    squares[-1] = 0.0
    braking = 2 * BRAKING * base.acceleration * path.s
    return np.asarray(np.minimum.accumulate((squares + braking)[::-1])[::-1] - braking)
