"""The speed limit: no face of a body closes on a point faster than it can brake.

A point is safe while one of the two gaps to it, along the body or across it, stays open. So a wall
beside the robot does not slow it, however near.
"""

import math

import numpy as np

from cordee.robots.load.costmap import Box
from cordee.robots.load.parameters import Floats, Planar, Points

MARGIN = 0.06
DECELERATION = 1.0
REACTION = 0.3
"""Seconds from a reading to the brakes' full effect, with the drive's lag and room to spare."""

_LEAST_GAP = 0.035
"""A smaller gap across one axis is not trusted to let a point pass."""
_SLACK = 0.01
_ROUNDS = 5


def room_to_brake(speed: float) -> float:
    """The metres needed to stop from `speed`, with the reaction time and the margin."""
    return MARGIN + speed * REACTION + speed**2 / (2 * DECELERATION)


class SpeedLimit:
    """The speed limit for one body among obstacle `points`.

    It holds for twists that move no part of the body faster than `speed`.

    The last `vague` of the points may be nearer than they seem, `by` that much.
    """

    def __init__(
        self, box: Box, points: Points, speed: float, vague: int = 0, by: float = 0.0
    ) -> None:
        self.speed = speed
        local = box.local(points)
        x, y = local.real, local.imag
        ends, sides = np.abs(x) - box.half_length, np.abs(y) - box.half_width
        if vague:
            ends[-vague:] -= by
            sides[-vague:] -= by
        widest = np.maximum(ends, sides)
        [near] = (widest < room_to_brake(speed + _SLACK)).nonzero()
        self._columns = None
        if len(near):
            gaps = np.array((ends.take(near), sides.take(near)))
            self._columns = _columns(x.take(near), y.take(near), gaps, widest.take(near))

    def __call__(self, twist: Planar, gyration: float) -> Planar:
        """The nearest twist that leaves room to brake: `twist` itself if that does.

        The larger the radius of `gyration`, the less it turns the body to get there.
        """
        return twist if self._columns is None else _projected(twist, self._columns, gyration**2)


def corner_speed(box: Box, twist: Planar) -> float:
    """An upper bound on the speed of any point of `box` under `twist`."""
    radius = math.hypot(box.half_length, box.half_width)
    return math.hypot(twist[0], twist[1]) + abs(twist[2]) * radius


def _columns(x: Floats, y: Floats, gaps: Floats, widest: Floats) -> Floats:
    """For each axis and point: how each part of a twist closes the gap, and the speed allowed."""
    rows = np.zeros((4, 2, len(x)))
    np.multiply(np.sign(x, out=rows[0, 0]), -y, out=rows[2, 0])
    np.multiply(np.sign(y, out=rows[1, 1]), x, out=rows[2, 1])
    lag = DECELERATION * REACTION
    rows[3] = np.sqrt(np.maximum(gaps - MARGIN, 0) * (2 * DECELERATION) + lag**2) - lag
    np.putmask(rows[3], gaps < np.minimum(widest, _LEAST_GAP), -1e3)
    return rows.reshape(4, -1)


def _projected(twist: Planar, columns: Floats, inertia: float) -> Planar:
    """Push the twist out of the worst point's way, as an impact there would, a few times over."""
    (vx, vy, turn), count = twist, columns.shape[1] // 2
    for round_ in range(_ROUNDS + 1):
        excess = np.dot((vx, vy, turn, -1.0), columns)
        least = np.minimum(excess[:count], excess[count:])
        worst = int(least.argmax())
        if (too_fast := least.item(worst)) <= 0:
            return (vx, vy, turn) if round_ else twist
        if round_ < _ROUNDS:
            nx, ny, lever, _ = columns[:, worst + count * (excess.item(worst) > too_fast)].tolist()
            shove = (too_fast + _SLACK) / (1 + lever**2 / inertia)
            vx, vy, turn = vx - shove * nx, vy - shove * ny, turn - shove * lever / inertia
    # Hemmed in from several sides: slowing down is always safe.
    shares = columns[3] / np.maximum(excess + columns[3], 1e-9)
    scale = max(0.0, float(np.maximum(shares[:count], shares[count:]).compress(least > 0).min()))
    return vx * scale, vy * scale, turn * scale
