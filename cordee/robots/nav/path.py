"""A smooth path, as closely spaced samples."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cordee.robots.nav.grid import Floats, Point, Pose

Arc = tuple[float, float]
"""Length and curvature."""

_SPACING = 0.04
_LARGEST_TURN = 0.1


@dataclass(frozen=True, eq=False)
class Path:
    """A smooth path, as arrays with one entry for each closely spaced sample.

    `s` is the length so far. `heading` is the direction of travel, without jumps of 2 pi.
    """

    s: Floats
    x: Floats
    y: Floats
    heading: Floats
    curvature: Floats
    backwards: bool = False
    """Whether the robot drives it in reverse."""

    @classmethod
    def of_arcs(cls, start: Pose, arcs: Iterable[Arc], backwards: bool = False) -> Self:
        """Make a path of lines and circular arcs, end to end, each a length and a curvature."""
        lengths, bends = [np.zeros(1)], [np.zeros(1)]
        for length, curvature in arcs:
            if length > 1e-9:
                count = math.ceil(length * max(1 / _SPACING, abs(curvature) / _LARGEST_TURN))
                lengths.append(np.full(count, length / count))
                bends.append(np.full(count, curvature))
        step, bend = np.concatenate(lengths), np.concatenate(bends)
        turn = step * bend
        heading = start[2] + np.cumsum(turn)
        chord, towards = step * np.sinc(turn / math.tau), heading - turn / 2
        x = start[0] + np.cumsum(chord * np.cos(towards))
        y = start[1] + np.cumsum(chord * np.sin(towards))
        return cls(np.cumsum(step), x, y, heading, np.append(bend[1:], bend[-1]), backwards)

    @classmethod
    def through(cls, x: ArrayLike, y: ArrayLike) -> Self:
        """Make a path from samples of a smooth curve, a few centimetres apart."""
        xs, ys = np.asarray(x, float), np.asarray(y, float)
        s = np.append(0, np.cumsum(np.hypot(np.diff(xs), np.diff(ys))))
        heading = np.unwrap(np.arctan2(np.gradient(ys, s), np.gradient(xs, s)))
        return cls(s, xs, ys, heading, np.gradient(heading, s))

    @property
    def length(self) -> float:
        """The path's length in metres."""
        return float(self.s[-1])

    @property
    def end(self) -> Point:
        """The path's last point."""
        return float(self.x[-1]), float(self.y[-1])


def advanced(pose: Pose, length: float, curvature: float) -> Pose:
    """The pose after an arc. A negative length goes backwards."""
    x, y, heading = pose
    half = length * curvature / 2
    chord = length * math.sin(half) / half if half else length
    towards = heading + half
    return x + chord * math.cos(towards), y + chord * math.sin(towards), towards + half
