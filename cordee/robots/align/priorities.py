"""Task-priority inverse kinematics: joint speeds for several tasks, the more important first."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cordee.errors import InputError
from cordee.robots.control.arrays import Array

_RANK = 1e-7


def prioritised(levels: Iterable[tuple[Any, Any]], damping: float = 0.0) -> Array:
    """Speeds for which ``J @ speeds`` is nearest to ``y``, for each ``(J, y)`` of `levels` in turn.

    A level uses only the freedom that those before it leave. To weigh rows within a level, scale
    them. Directions whose singular value is below `damping` fade out instead of blowing up.
    """
    speeds = free = None
    for rows, wanted in levels:
        jacobian = np.array(rows, float, ndmin=2, copy=None)
        if speeds is None:
            speeds = np.zeros(jacobian.shape[1])
        if jacobian.shape != (np.size(wanted), len(speeds)):
            raise InputError("a level needs a row for each wish, and a column for each joint.")
        usable = jacobian if free is None else jacobian @ free
        if np.vdot(usable, usable) < _RANK**2:
            continue
        left, values, right = np.linalg.svd(usable, full_matrices=False)
        rank = np.count_nonzero(values > _RANK)
        left, values, right = left[:, :rank], values[:rank], right[:rank]
        inverse = values / np.maximum(values, damping) ** 2
        speeds = speeds + ((wanted - jacobian @ speeds) @ left * inverse) @ right
        free = (np.eye(len(speeds)) if free is None else free) - right.T @ right
    if speeds is None:
        raise InputError("there is no level to solve.")
    return speeds


def cart_jacobian(x: float, y: float, wheel_radius: float, track: float) -> Array:
    """The matrix from left and right wheel speeds to a fixed frame's rates of x, y and heading.

    The frame is seen from the cart, at (x, y), so it moves against the cart's own motion.
    """
    half, turn = wheel_radius / 2, wheel_radius / track
    return np.array([[-half - y * turn, -half + y * turn], [x * turn, -x * turn], [turn, -turn]])
