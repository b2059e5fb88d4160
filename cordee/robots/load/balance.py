"""The accelerations of the base that keep the zero moment point inside the wheelbase."""

from collections.abc import Sequence

from cordee.robots.load.parameters import GRAVITY

HALF_WHEELBASE, HALF_TRACK = 0.32, 0.275

_USED = 0.8
"""The rest of the wheelbase is left for the arm's own motion, and for turning."""
_BASE_MASS, _BASE_HEIGHT = 135.0, 0.15
_ARM_MASS, _ARM_HEIGHT, _ARM_SHARE = 28.7, 0.7, 0.35
"""The arm's centre of mass lies this share of the way out to the wrist."""

Interval = tuple[float, float]


def accelerations(
    wrist: Sequence[float], payload: float, wrench: Sequence[float]
) -> tuple[Interval, Interval]:
    """The least and greatest acceleration along x and y, with the partner's `wrench` at `wrist`.

    The point lies at (moment of weights and wrench - acceleration * sum of m z) / downward force.
    """
    x, y, z = wrist
    fx, fy, fz, tx, ty, _ = wrench
    down = (_BASE_MASS + _ARM_MASS + payload) * GRAVITY - fz
    overhang = (_ARM_MASS * _ARM_SHARE + payload) * GRAVITY - fz
    height = _BASE_MASS * _BASE_HEIGHT + _ARM_MASS * _ARM_HEIGHT + payload * z
    ahead, left = overhang * x + fx * z + ty, overhang * y + fy * z - tx
    long, wide = _USED * HALF_WHEELBASE * down, _USED * HALF_TRACK * down
    return (
        ((ahead - long) / height, (ahead + long) / height),
        ((left - wide) / height, (left + wide) / height),
    )
