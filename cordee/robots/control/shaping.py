"""Input shaping and strain feedback, against the swing of a flexible link."""

import cmath
import math
from collections import deque
from typing import Any, Literal

import numpy as np

from cordee.errors import InputError
from cordee.robots.control.arrays import positive

Kind = Literal["zv", "zvd"]


class Shaper:
    """An input shaper: splits a command into delayed parts whose swings cancel at `frequency`.

    `frequency` is in rad/s.

    "zv" has two parts. "zvd" has three and takes twice as long, but bears a wrong frequency better.
    """

    def __init__(self, frequency: float, damping: float, kind: Kind = "zvd") -> None:
        if not 0 <= damping < 1:
            raise InputError(f"the damping ratio must be from 0 to below 1, not {damping}.")
        if kind not in ("zv", "zvd"):
            raise InputError(f'"{kind}" is not one of zv, zvd.')
        root = math.sqrt(1 - damping**2)
        decay = math.exp(-damping * math.pi / root)
        parts = [1, decay] if kind == "zv" else [1, 2 * decay, decay**2]
        self.spacing = math.pi / (positive(frequency, "the frequency") * root)
        self.weights = [part / sum(parts) for part in parts]

    def residual(self, frequency: float, damping: float) -> float:
        """The share of an unshaped command's swing that is left in a link with this mode."""
        pole = frequency * complex(-damping, math.sqrt(1 - damping**2))
        ages = (n * self.spacing for n in reversed(range(len(self.weights))))
        return abs(sum(w * cmath.exp(pole * t) for w, t in zip(self.weights, ages, strict=True)))


class FlexibleLinkControl:
    """Damps a flexible link by shaping the joint's command and adding strain feedback.

    It goes ahead of the joint's position loop.

    Strain is the tip's lead over the joint, in radians. Moving the joint after the tip damps the
    swing, but also lowers its frequency, so the shaper is tuned to the mode with the loop closed.
    `lag` is the time constant of the position loop, and `start` where the joint rests at first.
    """

    def __init__(
        self,
        frequency: float,
        damping: float,
        period: float,
        *,
        kind: Kind | None = "zvd",
        strain_gain: float = 0.0,
        lag: float = 0.1,
        start: float = 0.0,
    ) -> None:
        if not 0 <= strain_gain < math.inf:
            raise InputError(f"the strain gain must be zero or more, not {strain_gain}.")
        self._gain = strain_gain
        self._taps = [(1.0, 0.0)]
        if kind is not None:
            Shaper(frequency, damping, kind)
            shaper = Shaper(*_closed_mode(frequency, damping, strain_gain, lag), kind)
            delay = shaper.spacing / positive(period, "the period")
            self._taps = [(weight, n * delay) for n, weight in enumerate(shaper.weights)]
        length = int(self._taps[-1][1]) + 2
        if length > 1_000_000:
            raise InputError("the swing is too slow for this period: over a million steps.")
        self._past: deque[Any] = deque([start] * length, maxlen=length)

    def step(self, command: float, strain: float = 0.0) -> float:
        """The position loop's target for this period."""
        self._past.appendleft(command)
        target = self._gain * strain
        for weight, delay in self._taps:
            whole, part = int(delay), delay % 1
            target += weight * ((1 - part) * self._past[whole] + part * self._past[whole + 1])
        return target


def _closed_mode(frequency: float, damping: float, gain: float, lag: float) -> tuple[float, float]:
    """The link's frequency and damping with strain feedback on.

    They come from the oscillating root of (s^2 + 2 z w s + w^2)(1 + lag s) + gain s^2 = 0.
    """
    if not gain:
        return frequency, damping
    link = np.polymul([1, 2 * damping * frequency, frequency**2], [positive(lag, "the lag"), 1])
    pole = max(np.roots(np.polyadd(link, [gain, 0, 0])), key=lambda root: root.imag)
    return float(abs(pole)), min(0.99, float(-pole.real / abs(pole)))
