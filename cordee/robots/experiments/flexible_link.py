"""A joint swings a flexible link: plainly, with input shaping, with strain feedback, with both."""

import functools
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
import numpy as np

from cordee.robots.control.cascade import Cascade, Gains
from cordee.robots.control.profiles import Trapezoid
from cordee.robots.control.shaping import FlexibleLinkControl, Kind, Shaper
from cordee.robots.experiments import Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TICK = 0.002
_POSITION_GAIN = 10.0
_INERTIA = 0.1
_WAYS = ("plain", "shaped", "feedback", "both")


class Settings(msgspec.Struct, frozen=True):
    """The settings of ``cordee sim flexible-link``."""

    frequency: Annotated[float, msgspec.Meta(ge=1, le=30)] = 4.5
    damping: Annotated[float, msgspec.Meta(ge=0, le=0.5)] = 0.01
    frequency_error: Annotated[float, msgspec.Meta(ge=-0.5, le=0.5)] = 0.0
    """By how much the link's true frequency is higher than the controller thinks."""
    shaper: Kind = "zvd"
    strain_gain: Annotated[float, msgspec.Meta(ge=0, le=2)] = 0.5
    angle: Annotated[float, msgspec.Meta(ge=0.01, le=3)] = 0.5


def run(s: Settings) -> Outcome:
    """Simulate the four controllers side by side.

    The residual swing is the largest strain once the slowest one's command has settled.
    """
    controls = [
        FlexibleLinkControl(
            s.frequency, s.damping, _TICK, kind=kind, strain_gain=gain, lag=1 / _POSITION_GAIN
        )
        for gain in (0.0, s.strain_gain)
        for kind in (None, s.shaper)
    ]
    servo = Cascade(Gains(_POSITION_GAIN, rate=1 / _TICK), Gains(200 * _INERTIA, rate=1 / _TICK))
    command, shaper = Trapezoid(0.0, s.angle, 1.0, 5.0), Shaper(s.frequency, s.damping, s.shaper)
    frequency = s.frequency * (1 + s.frequency_error)
    settled = command.duration + 1.3 * shaper.spacing * (len(shaper.weights) - 1) + 0.5
    joint, joint_speed, tip, tip_speed = np.zeros((4, len(_WAYS)))
    rows = []
    for time in np.arange(0, settled + 4 * shaper.spacing, _TICK):
        wanted, strain = float(command.at(time).position[0]), tip - joint
        targets = np.array(
            [c.step(wanted, e) for c, e in zip(controls, strain.tolist(), strict=True)]
        )
        bending = frequency**2 * strain + 2 * s.damping * frequency * (tip_speed - joint_speed)
        joint_speed = joint_speed + _TICK * servo.step(targets, joint, joint_speed) / _INERTIA
        tip_speed = tip_speed - _TICK * bending
        joint, tip = joint + _TICK * joint_speed, tip + _TICK * tip_speed
        rows.append((tip, tip - joint))
    tips, strains = np.array(rows).transpose(1, 0, 2)
    swings = np.abs(strains[round(settled / _TICK) :]).max(axis=0)
    measurements = {f"swing_{way}": swing for way, swing in zip(_WAYS, swings, strict=True)}
    measurements |= {f"cut_{way}": 1 - swings[n] / swings[0] for n, way in enumerate(_WAYS) if n}
    measurements["predicted_cut_shaped"] = 1 - shaper.residual(frequency, s.damping)
    measurements["tip_error_both"] = abs(tip[-1] - s.angle)
    return Outcome(measurements, functools.partial(_plot, tips, settled))


def _plot(tips: Any, settled: float, figure: "Figure") -> None:
    axes = figure.subplots()
    axes.plot(np.arange(len(tips)) * _TICK, tips, label=_WAYS)
    axes.axvline(settled, color="grey", linestyle=":", label="swing measured from here")
    axes.set(xlabel="time (s)", ylabel="angle of the tip (rad)")
    axes.legend()
