"""What each kind of constraint measures, and how that changes as its two frames move.

Each function takes the position and rotation of the second frame in the first. It gives the
outputs, and their derivatives by the second frame's twist: linear at the first frame's origin,
then angular.
"""

import numpy as np

from cordee.planning.mission.capability import StepFailed
from cordee.robots.arm.model import pin
from cordee.robots.control.arrays import Array

Output = tuple[Array, Array]

_TURNING = np.hstack([np.zeros((3, 3)), np.eye(3)])
_GRAZING = 1e-3


def position(p: Array) -> Output:
    x, y, z = p.tolist()
    return p, np.array(((1.0, 0, 0, 0, z, -y), (0, 1, 0, -z, 0, x), (0, 0, 1, y, -x, 0)))


def orientation(rotation: Array, target: Array) -> Output:
    """The turn from `target`, as a vector in the first frame. Turning back along it is shortest."""
    return pin.log3(rotation @ target.T), _TURNING


def image(p: Array) -> Output:
    """Where a pinhole camera that looks along z sees a point."""
    x, y, z = p.tolist()
    if z < _GRAZING:
        raise StepFailed("its point is behind the camera.")
    u, v = x / z, y / z
    rows = ((1 / z, 0, -u / z, -u * v, 1 + u * u, -v), (0, 1 / z, -v / z, -1 - v * v, u * v, u))
    return np.array((u, v)), np.array(rows)


def beam(p: Array, rotation: Array) -> Output:
    """How far a ray along z goes to the second frame's xy plane."""
    nx, ny, nz = rotation[:, 2].tolist()
    if abs(nz) < _GRAZING:
        raise StepFailed("its beam runs along the surface.")
    length = float(rotation[:, 2] @ p) / nz
    row = (nx / nz, ny / nz, 1.0, -length * ny / nz, length * nx / nz, 0.0)
    return np.array((length,)), np.array((row,))


def contact(p: Array, rotation: Array) -> Output:
    """How deep a foot, whose z points down, is in a surface whose z points up, and its tilts."""
    nx, ny, nz = rotation[:, 2].tolist()
    rows = ((nx, ny, nz, 0, 0, 0), (0, 0, 0, -nz, 0, nx), (0, 0, 0, 0, -nz, ny))
    return np.array((rotation[:, 2] @ p, ny, -nx)), np.array(rows)


def turning() -> Array:
    """The derivatives of an orientation by the twist."""
    return _TURNING
