"""One joint takes a step under nested position, velocity and current loops with limits."""

import functools
import math
from typing import TYPE_CHECKING, Annotated, Any, Literal

import msgspec
import numpy as np

from cordee.robots.control.cascade import Cascade, Friction, Gains
from cordee.robots.experiments import Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Positive = Annotated[float, msgspec.Meta(ge=1e-3, le=1e3)]
_TICK = 1e-4
# The motor's winding, where its current loop is not ideal: ohms, henries and volts.
_RESISTANCE, _INDUCTANCE, _SUPPLY = 1.0, 2e-3, 24.0


class Settings(msgspec.Struct, frozen=True):
    """The settings of ``cordee sim joint-cascade``."""

    mode: Literal["position", "velocity", "current"] = "position"
    target: Annotated[float, msgspec.Meta(ge=-1e3, le=1e3)] = 1.0
    ideal_current: bool = True
    inertia: _Positive = 0.1
    torque_constant: _Positive = 0.5
    friction: Annotated[float, msgspec.Meta(ge=0, le=1e3)] = 0.0
    position_gain: _Positive = 10.0
    velocity_gain: _Positive = 5.0
    max_position: _Positive = 1.5
    max_speed: _Positive = 1.0
    max_current: _Positive = 2.0
    duration: Annotated[float, msgspec.Meta(ge=0.5, le=30)] = 2.0


def run(s: Settings) -> Outcome:
    friction = Friction(s.friction)
    cascade = Cascade(
        Gains(s.position_gain, rate=100),
        Gains(s.velocity_gain, rate=1000),
        None if s.ideal_current else Gains(4.0, 2000.0, rate=1 / _TICK),
        lower=-s.max_position,
        upper=s.max_position,
        max_speed=s.max_speed,
        max_current=s.max_current,
        max_voltage=_SUPPLY,
        torque_constant=s.torque_constant,
        friction=friction,
    )
    cascade.mode = s.mode
    every = round(1 / (_TICK * cascade.rate))
    q = speed = current = output = 0.0
    rows = [(q, speed, current)]
    for tick in range(round(s.duration / _TICK)):
        if tick % every == 0:
            output = float(cascade.step(s.target, q, speed, current))
        drop = output - _RESISTANCE * current - s.torque_constant * speed
        current = output if s.ideal_current else current + _TICK * drop / _INDUCTANCE
        drag = float(friction(speed)) if s.friction else 0.0
        speed += _TICK * (s.torque_constant * current - drag) / s.inertia
        q += _TICK * speed
        rows.append((q, speed, current))
    positions, speeds, currents = columns = np.array(rows).T
    followed = columns[("position", "velocity", "current").index(s.mode)]
    outside = np.flatnonzero(np.abs(followed - s.target) > 0.02 * abs(s.target))
    last = outside[-1] + 1 if len(outside) else 0
    measurements = {
        "position_at_half_a_second": positions[round(0.5 / _TICK)],
        "final_position": q,
        "peak_position": np.abs(positions).max(),
        "peak_speed": np.abs(speeds).max(),
        "peak_current": np.abs(currents).max(),
        "settling_time": last * _TICK if last < len(rows) else math.inf,
    }
    return Outcome(measurements, functools.partial(_plot, columns))


def _plot(columns: Any, figure: "Figure") -> None:
    labels = ("position (rad)", "speed (rad/s)", "current (A)")
    for axes, values, label in zip(figure.subplots(3, sharex=True), columns, labels, strict=True):
        axes.plot(np.arange(len(values)) * _TICK, values)
        axes.set(ylabel=label)
    axes.set(xlabel="time (s)")
