"""The array types of the motion code, and checks for numbers that callers hand in."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cordee.errors import InputError

Array = NDArray[np.float64]


def vector(values: Any, what: str, size: int | None = None) -> Array:
    """`values` as finite numbers, `size` of them if that is given."""
    try:
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers.") from None
    if array.ndim != 1 or (size is not None and len(array) != size):
        raise InputError(f"{what} must be a list of {size or 'some'} numbers, not {array.size}.")
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite.")
    return array


def limits(values: Any, what: str, size: int) -> Array:
    """One positive number for each of `size` joints. A single number stands for all."""
    array = vector(values, what, None if np.ndim(values) == 0 else size)
    if (array <= 0).any():
        raise InputError(f"{what} must be above zero.")
    return np.broadcast_to(array, size).copy()


def positive(value: float, what: str) -> float:
    """`value` as a float.

    Raises `InputError`, naming `what`, unless it is finite and above zero.
    """
    if not 0 < value < math.inf:
        raise InputError(f"{what} must be above zero, not {value}.")
    return float(value)


def skew(v: Array) -> Array:
    """The matrix of the cross product: ``skew(a) @ b`` is a x b."""
    x, y, z = v.tolist()
    return np.array(((0.0, -z, y), (z, 0.0, -x), (-y, x, 0.0)))
