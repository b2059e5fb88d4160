"""Nested position, velocity and current loops, each keeping its own variable within limits."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from cordee.errors import InputError
from cordee.robots.control.arrays import positive

Mode = Literal["position", "velocity", "current"]


@dataclass(frozen=True)
class Gains:
    """The gains of one PID loop, which runs `rate` times a second.

    A gain is a number, or an array with one for each joint.
    """

    p: Any
    i: Any = 0.0
    d: Any = 0.0
    rate: float = 1000.0


@dataclass(frozen=True)
class Friction:
    """A model of joint friction: Coulomb in N m, and viscous in N m s."""

    coulomb: Any = 0.0
    viscous: Any = 0.0

    def __call__(self, velocity: Any) -> Any:
        """The friction torque at `velocity`."""
        # A hard sign would chatter at rest.
        return self.coulomb * np.tanh(velocity / 0.02) + self.viscous * velocity


def clip(value: Any, low: Any, high: Any) -> Any:
    return np.minimum(np.maximum(value, low), high)


class _Loop:
    """One PID loop of a cascade, which may run slower than the cascade is stepped.

    The loop holds its output between its updates, and stops integrating while the output is
    clipped.
    """

    def __init__(self, gains: Gains, rate: float) -> None:
        self.gains = gains
        self._every = round(rate / positive(gains.rate, "a loop's rate"))
        self._period = self._every / rate
        self.reset()

    def reset(self) -> None:
        self._ticks = 0
        self._integral: Any = 0.0
        self._error: Any = None
        self._output: Any = 0.0

    def step(self, error: Any, forward: Any, low: Any, high: Any) -> Any:
        if self._ticks % self._every == 0:
            slope = 0.0 if self._error is None else (error - self._error) / self._period
            wanted = self.gains.p * error + self._integral + self.gains.d * slope + forward
            self._output, self._error = clip(wanted, low, high), error
            unwinds = (wanted - self._output) * error <= 0
            self._integral = self._integral + unwinds * self.gains.i * error * self._period
        self._ticks += 1
        return self._output


class Cascade:
    """A cascade controller of one joint, or of several if given arrays.

    Step the cascade at its innermost loop's rate.

    With `current` gains it puts out a voltage, and without them the current for a drive that has
    its own current loop. `mode` names the outermost loop that follows the target, and may change
    while running. The loops outside it still act when their variable nears its limit.
    """

    def __init__(
        self,
        position: Gains,
        velocity: Gains,
        current: Gains | None = None,
        *,
        lower: Any = -math.inf,
        upper: Any = math.inf,
        max_speed: Any = math.inf,
        max_current: Any = math.inf,
        max_voltage: Any = math.inf,
        torque_constant: Any = 1.0,
        friction: Friction | None = None,
    ) -> None:
        self.rate = (current or velocity).rate
        if not position.rate <= velocity.rate <= self.rate:
            raise InputError("an inner loop must be at least as fast as the one around it.")
        if np.any(np.asarray(lower) > upper):
            raise InputError("the lower limit is above the upper.")
        if not all(np.all(np.asarray(x) > 0) for x in (position.p, velocity.p, torque_constant)):
            raise InputError("the proportional gains and the torque constant must be above zero.")
        if not all(np.all(np.asarray(x) > 0) for x in (max_speed, max_current, max_voltage)):
            raise InputError("the limits of speed, current and voltage must be above zero.")
        self._position, self._velocity = _Loop(position, self.rate), _Loop(velocity, self.rate)
        self._current = _Loop(current, self.rate) if current else None
        self._range = (lower, upper)
        self._max_speed, self._max_current, self._max_voltage = max_speed, max_current, max_voltage
        self._torque_constant, self._friction = torque_constant, friction
        self._mode: Mode = "position"

    @property
    def mode(self) -> Mode:
        """Which variable follows the target: "position", "velocity" or "current"."""
        return self._mode

    @mode.setter
    def mode(self, mode: Mode) -> None:
        if mode not in ("position", "velocity", "current"):
            raise InputError(f'"{mode}" is not one of position, velocity, current.')
        if mode != self._mode:
            self._position.reset()
            self._velocity.reset()
        self._mode = mode

    def step(
        self,
        target: Any,
        position: Any,
        velocity: Any,
        current: Any = 0.0,
        *,
        forward_velocity: Any = 0.0,
        forward_torque: Any = 0.0,
    ) -> Any:
        """The next output, from a target in the unit of `mode` and the measured state."""
        slowest, fastest = (
            clip(self._position.gains.p * (end - position), -self._max_speed, self._max_speed)
            for end in self._range
        )
        forward, most = forward_torque / self._torque_constant, self._max_current
        if self._mode == "current":
            low, high = (
                forward + self._velocity.gains.p * (v - velocity) for v in (slowest, fastest)
            )
            wanted = clip(clip(target + forward, low, high), -most, most)
        else:
            speed = target
            if self._mode == "position":
                error = clip(target, *self._range) - position
                speed = self._position.step(error, forward_velocity, slowest, fastest)
            speed = clip(speed, slowest, fastest)
            if self._friction:
                forward = forward + self._friction(speed) / self._torque_constant
            wanted = self._velocity.step(speed - velocity, forward, -most, most)
        if self._current is None:
            return wanted
        return self._current.step(wanted - current, 0.0, -self._max_voltage, self._max_voltage)
