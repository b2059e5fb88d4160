"""Turns a wrist sensor's reading into the partner's wrench: bias, payload, filter, dead band."""

import math
from collections.abc import Sequence

from cordee.robots.hardware import Wrench
from cordee.robots.load.parameters import GRAVITY, PERIOD, CarryParameters
from cordee.robots.load.presets import Preset

_TARE_SAMPLES = 30
_PAYLOAD_OFFSET = 0.05
"""The distance from the flange to the payload's centre of mass, along the tool's axis."""


class Wrist:
    """Estimates the partner's wrench from the wrist sensor.

    The bias is taken from the first readings, so nobody may pull during those.
    """

    def __init__(self, preset: Preset, parameters: CarryParameters) -> None:
        self.unfiltered = [0.0] * 6
        self.wrench = [0.0] * 6
        """The wrench after filter and dead band, which the admittance is given."""
        self._weight = parameters.payload * GRAVITY
        self._blend = 1 - math.exp(-2 * math.pi * preset.cutoff * PERIOD)
        self._dead_band = preset.dead_band
        if parameters.exact_sensor:
            self._blend, self._dead_band = 1.0, (0.0, 0.0)
        self._bias = [0.0] * 6
        self._filtered = [0.0] * 6
        self._samples = 0

    @property
    def tared(self) -> bool:
        """Whether the bias has been measured."""
        return self._samples >= _TARE_SAMPLES

    def read(self, reading: Wrench, rotation: Sequence[Sequence[float]]) -> None:
        """Take in a reading. `rotation` turns the sensor's frame into the base's."""
        gx, gy, gz = (-self._weight * each for each in rotation[2])
        payload = (gx, gy, gz, -_PAYLOAD_OFFSET * gy, _PAYLOAD_OFFSET * gx, 0.0)
        raw = (*reading.force, *reading.torque)
        rest = [r - p - b for r, p, b in zip(raw, payload, self._bias, strict=True)]
        if not self.tared:
            self._samples += 1
            self._bias = [b + r / self._samples for b, r in zip(self._bias, rest, strict=True)]
            return
        self.unfiltered = [
            a * x + b * y + c * z for x, y, z in (rest[:3], rest[3:]) for a, b, c in rotation
        ]
        self._filtered = [
            old + (new - old) * self._blend
            for old, new in zip(self._filtered, self.unfiltered, strict=True)
        ]
        force, torque = self._dead_band
        self.wrench = _shrunk(self._filtered[:3], force) + _shrunk(self._filtered[3:], torque)


def _shrunk(vector: list[float], band: float) -> list[float]:
    """The vector shortened by the dead band, so that it grows from zero without a jump."""
    length = math.hypot(*vector)
    scale = 1 - band / length if length > band else 0.0
    return [each * scale for each in vector]
