"""Motions worked out in advance, from rest to rest: trapezoid, polynomial and B-spline."""

import bisect
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.polynomial import Polynomial as Poly

from cordee.errors import InputError
from cordee.robots.control.arrays import Array, limits, vector


class Setpoint(NamedTuple):
    """The joints' wanted position, velocity and acceleration at one instant."""

    position: Array
    velocity: Array
    acceleration: Array


def at_rest(position: Array) -> Setpoint:
    return Setpoint(position, np.zeros_like(position), np.zeros_like(position))


class Profile(Protocol):
    """A motion as a function of time. Before its start and after its end, it stands still."""

    @property
    def duration(self) -> float: ...

    def at(self, time: float) -> Setpoint: ...


class _Line:
    """The base of profiles on a straight line in joint space. All joints arrive together."""

    duration: float

    def __init__(self, start: Any, end: Any) -> None:
        self._start = vector(start, "the start")
        self._way = vector(end, "the end", len(self._start)) - self._start

    def _need(self, limit: Any, what: str) -> float:
        """The largest ratio, over the joints, of the distance to go to the joint's `limit`."""
        return float(np.max(np.abs(self._way) / limits(limit, what, len(self._way))))

    def at(self, time: float) -> Setpoint:
        """The setpoint `time` seconds after the start."""
        if not 0 < time < self.duration:
            return at_rest(self._start + self._way * (time > 0))
        share, rate, change = self._share(time)
        return Setpoint(self._start + self._way * share, self._way * rate, self._way * change)

    def _share(self, time: float) -> tuple[float, float, float]:
        """The share of the way that is done at `time`, and its first two derivatives."""
        raise NotImplementedError


class Trapezoid(_Line):
    """A motion with a trapezoidal speed: full acceleration, full speed, full braking.

    It is the fastest profile if jerk is not limited.
    """

    def __init__(self, start: Any, end: Any, speed: Any, acceleration: Any) -> None:
        super().__init__(start, end)
        cruise, ramp = self._need(speed, "speed"), self._need(acceleration, "acceleration")
        self._cruise = max(cruise, math.sqrt(ramp))
        self._ramp = ramp / self._cruise if ramp else 0.0
        self.duration = self._cruise + self._ramp

    def _share(self, time: float) -> tuple[float, float, float]:
        change, left = 1 / (self._cruise * self._ramp), self.duration - time
        if time < self._ramp:
            return change * time**2 / 2, change * time, change
        if left < self._ramp:
            return 1 - change * left**2 / 2, change * left, -change
        return (time - self._ramp / 2) / self._cruise, 1 / self._cruise, 0.0


class Polynomial(_Line):
    """A cubic or quintic motion. The quintic's acceleration also starts and ends at zero."""

    def __init__(
        self, start: Any, end: Any, speed: Any, acceleration: Any, degree: int = 5
    ) -> None:
        super().__init__(start, end)
        if degree == 3:
            shape, top_speed, top_acceleration = Poly([0, 0, 3, -2]), 1.5, 6.0
        elif degree == 5:
            shape, top_speed, top_acceleration = Poly([0, 0, 0, 10, -15, 6]), 1.875, 10 / 3**0.5
        else:
            raise InputError(f"the degree must be 3 or 5, not {degree}.")
        self._shapes = [shape, shape.deriv(), shape.deriv(2)]
        self.duration = max(
            top_speed * self._need(speed, "speed"),
            math.sqrt(top_acceleration * self._need(acceleration, "acceleration")),
        )

    def _share(self, time: float) -> tuple[float, float, float]:
        share, rate, change = (float(shape(time / self.duration)) for shape in self._shapes)
        return share, rate / self.duration, change / self.duration**2


_CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


class BSpline:
    """A uniform cubic B-spline from the first point to the last, which rounds off those between.

    The curve and its derivatives lie in the convex hulls of the points and of their differences,
    so bounding those differences keeps the limits everywhere.
    """

    def __init__(self, points: Sequence[Any], speed: Any, acceleration: Any) -> None:
        if len(points) < 2:
            raise InputError("a B-spline needs two points or more.")
        size = len(vector(points[0], "a point"))
        rows = [vector(point, "a point", size) for point in points]
        self._points = np.array([rows[0], rows[0], *rows, rows[-1], rows[-1]])
        first, second = (np.abs(np.diff(self._points, n, axis=0)) for n in (1, 2))
        self._span = max(
            float(np.max(first / limits(speed, "speed", size))),
            math.sqrt(np.max(second / limits(acceleration, "acceleration", size))),
        )
        self.duration = self._span * (len(self._points) - 3)

    def at(self, time: float) -> Setpoint:
        """The setpoint `time` seconds after the start."""
        if not 0 < time < self.duration:
            return at_rest(self._points[-1 if time > 0 else 0].copy())
        piece = min(int(time / self._span), len(self._points) - 4)
        u = time / self._span - piece
        powers = np.array([[1, u, u * u, u**3], [0, 1, 2 * u, 3 * u * u], [0, 0, 2, 6 * u]])
        position, rate, change = powers @ _CUBIC @ self._points[piece : piece + 4]
        return Setpoint(position, rate / self._span, change / self._span**2)


class Chain:
    """A profile made of several profiles, one after another."""

    def __init__(self, profiles: Sequence[Profile]) -> None:
        self._profiles = profiles
        self._starts = [0.0, *itertools.accumulate(each.duration for each in profiles)]
        self.duration = self._starts.pop()

    def index(self, time: float) -> int:
        """Which profile runs at `time`."""
        return max(0, bisect.bisect_right(self._starts, time) - 1)

    def at(self, time: float) -> Setpoint:
        index = self.index(time)
        return self._profiles[index].at(time - self._starts[index])

    def end_of(self, time: float) -> float:
        """When the profile that runs at `time` ends."""
        index = self.index(time)
        return self._starts[index] + self._profiles[index].duration
