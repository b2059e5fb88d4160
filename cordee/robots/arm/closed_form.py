"""Inverse kinematics in closed form, with every branch, for two kinds of arm."""

import itertools
import math
from typing import Any

import numpy as np

from cordee.robots.control.arrays import Array, positive, vector

_EDGE = 1e-9
_PUMA_TWISTS = (-math.pi / 2, 0.0, math.pi / 2, -math.pi / 2, math.pi / 2, 0.0)


def planar_ik(l1: float, l2: float, x: float, y: float, heading: float) -> list[Array]:
    """The joint angles of a planar three-joint arm whose wrist is at (x, y), for both elbows.

    The list is empty if the point is out of reach.
    """
    x, y, heading = vector((x, y, heading), "the wrist's pose")
    cosine = (x * x + y * y - l1 * l1 - l2 * l2) / (2 * positive(l1, "l1") * positive(l2, "l2"))
    solutions = []
    for sine in _roots(1 - cosine * cosine):
        elbow = math.atan2(sine, cosine)
        shoulder = math.atan2(y, x) - math.atan2(l2 * sine, l1 + l2 * cosine)
        solutions.append(_wrapped([shoulder, elbow, heading - shoulder - elbow]))
    return solutions


def puma560_ik(
    pose: Any,
    a2: float = 0.4318,
    a3: float = -0.02032,
    d2: float = 0.14909,
    d4: float = 0.43307,
    d6: float = 0.05625,
) -> list[Array]:
    """The up to eight states that put the flange at a 4 by 4 `pose`: shoulder, elbow and wrist.

    With the wrist straight, only the sum of joints 4 and 6 matters, and joint 4 is 0 or pi.
    """
    matrix = vector(np.ravel(pose), "the pose", 16).reshape(4, 4)
    px, py, pz = centre = matrix[:3, 3] - d6 * matrix[:3, 2]
    a, b = 2 * a2 * a3, 2 * a2 * d4
    d = float(centre @ centre) - a2**2 - a3**2 - d2**2 - d4**2
    solutions = []
    for r, w in itertools.product(_roots(px**2 + py**2 - d2**2), _roots(a**2 + b**2 - d**2)):
        q1 = math.atan2(py * r - px * d2, px * r + py * d2)
        q3 = math.atan2(b * d + a * w, a * d - b * w)
        u, v = d4 * math.cos(q3) - a3 * math.sin(q3), a2 + a3 * math.cos(q3) + d4 * math.sin(q3)
        q2 = math.atan2(u * r - v * pz, v * r + u * pz)
        q4, q5, q6 = _wrist((_about_z(q1) @ _about_y(q2 + q3)).T @ matrix[:3, :3])
        solutions.append(_wrapped([q1, q2, q3, q4, q5, q6]))
        solutions.append(_wrapped([q1, q2, q3, q4 + math.pi, -q5, q6 + math.pi]))
    return solutions


def _wrist(turn: Array) -> tuple[float, float, float]:
    """The angles of ``turn = Rz(q4) Ry(q5) Rz(q6)``."""
    bend = math.hypot(turn[0, 2], turn[1, 2])
    q4 = math.atan2(turn[1, 2], turn[0, 2]) if bend > _EDGE else 0.0
    q5 = math.atan2(bend, turn[2, 2])
    rest = (_about_z(q4) @ _about_y(q5)).T @ turn
    return q4, q5, math.atan2(rest[1, 0], rest[0, 0])


def _roots(square: float) -> list[float]:
    """The real square roots: two, none, or one at the edge of the reach.

    At that edge, rounding may have made the square slightly negative.
    """
    if square <= 0:
        return [0.0] if square > -_EDGE else []
    return [math.sqrt(square), -math.sqrt(square)]


def _wrapped(angles: list[float]) -> Array:
    return np.array([math.remainder(angle, 2 * math.pi) for angle in angles])


def _about_z(angle: float) -> Array:
    c, s = math.cos(angle), math.sin(angle)
    return np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])


def _about_y(angle: float) -> Array:
    c, s = math.cos(angle), math.sin(angle)
    return np.array([[c, 0, s], [0, 1, 0], [-s, 0, c]])


def branches(table: Array, flange: Array) -> list[Array] | None:
    """Every solution for revolute DH rows of (d, a, alpha), or None for another kind of arm."""
    d, a, alpha = table.T
    if len(table) == 3 and not alpha.any() and (a[:2] > 0).all():
        heading = math.atan2(flange[1, 0], flange[0, 0])
        x, y = flange[:2, 3] - a[2] * flange[:2, 0]
        return planar_ik(a[0], a[1], x, y, heading)
    is_puma = len(table) == 6 and np.allclose(alpha, _PUMA_TWISTS, atol=1e-12, rtol=0)
    if is_puma and a[1] and not (a[[0, 3, 4, 5]].any() or d[4]):
        lowered = flange.copy()
        lowered[2, 3] -= d[0]
        return puma560_ik(lowered, a[1], a[2], d[1] + d[2], d[3], d[5])
    return None
