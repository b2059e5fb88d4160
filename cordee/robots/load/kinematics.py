"""The UR10 on its base: forward kinematics, and the arm's share of task-priority IK.

The base's twist is task 1 and the wrist's is task 2. With J1 = [I 0], the law
``J1+ v1 + (J2 N1)+ (v2 - J2 J1+ v1)`` gives the base v1 exactly, and the arm
``J_arm+ (v2 - J_base v1)``: the motion of the wrist relative to the base.
"""

import math
from collections.abc import Sequence
from math import cos, sin
from operator import sub

import numpy as np

from cordee.robots.load.parameters import DECK, PERIOD, REACH, REST_HEIGHT, Floats

_D1, _A2, _A3, _D4, _D5, _D6 = 0.1273, -0.612, -0.5723, 0.163941, 0.1157, 0.0922
SPEED_LIMITS = (2.16, 2.16, 3.15, 3.2, 3.2, 3.2)
JOINT_LIMITS = tuple(math.pi * turns - 0.05 for turns in (2, 2, 1, 2, 2, 2))

_SINGULAR, _DAMPING = 0.05, 0.1
"""Damping sets in below this determinant of the Jacobian, and grows to this value."""
_IDENTITY = np.eye(6)


class Pose:
    """The flange's pose for joint angles `q`.

    The arm's own frame is turned half round on the base.

    Inside, vectors go out along the arm's plane, across it and upwards. All is in scalars, which at
    this size are several times as fast as NumPy.
    """

    def __init__(self, q: Sequence[float]) -> None:
        c1, s1 = self._first = -cos(q[0]), -sin(q[0])
        q23, q234 = q[1] + q[2], q[1] + q[2] + q[3]
        c4, s4, c5, s5, c6, s6 = cos(q234), sin(q234), cos(q[4]), sin(q[4]), cos(q[5]), sin(q[5])
        self._wrist = c4, s4, c5, s5
        self._links = _A2 * cos(q[1]), _A2 * sin(q[1]), _A3 * cos(q23), _A3 * sin(q23)
        out2, up2, out3, up3 = self._links
        self._radius = out2 + out3 + _D5 * s4
        xo, xa, xu = c6 * c5 * c4 - s6 * s4, -c6 * s5, c6 * c5 * s4 + s6 * c4
        yo, ya, yu = -s6 * c5 * c4 - c6 * s4, s6 * s5, -s6 * c5 * s4 + c6 * c4
        zo, za, zu = -s5 * c4, -c5, -s5 * s4
        out, across = self._radius + _D6 * zo, _D6 * za - _D4
        height = DECK + _D1 + up2 + up3 - _D5 * c4 + _D6 * zu
        self.position = c1 * out - s1 * across, s1 * out + c1 * across, height
        self.rotation = (
            (c1 * xo - s1 * xa, c1 * yo - s1 * ya, c1 * zo - s1 * za),
            (s1 * xo + c1 * xa, s1 * yo + c1 * ya, s1 * zo + c1 * za),
            (xu, yu, zu),
        )
        self.determinant = abs((out2 * up3 - up2 * out3) * s5 * self._radius)
        """The Jacobian's determinant. It is zero at the elbow, wrist and shoulder singularities."""

    def stretch(self, side: int) -> list[float]:
        """The way from the rest pose to this one: an offset and a rotation vector."""
        x, y, z = self.position
        (b, a, c), (e, d, f), (h, g, i) = self.rotation
        # At rest the flange faces up, a quarter turn from the arm's frame.
        a, d, g, b, e, h = side * a, side * d, side * g, -side * b, -side * e, -side * h
        roll, pitch, yaw = h - f, c - g, d - b
        sine = math.hypot(roll, pitch, yaw)
        scale = math.atan2(sine, a + e + i - 1) / sine if sine > 1e-12 else 0.5
        return [x - side * REACH, y, z - REST_HEIGHT, roll * scale, pitch * scale, yaw * scale]

    def joint_motion(self, twist: Sequence[float]) -> list[float]:
        """The Jacobian's inverse times `twist`. Near a singularity, damped least squares."""
        (c1, s1), (x, y, up, roll, pitch, yaw) = self._first, twist
        own = (
            c1 * x + s1 * y,
            c1 * y - s1 * x,
            up,
            c1 * roll + s1 * pitch,
            c1 * pitch - s1 * roll,
            yaw,
        )
        if self.determinant >= _SINGULAR:
            return self._solve(own)
        jacobian, damping = self._jacobian(), (_DAMPING * (1 - self.determinant / _SINGULAR)) ** 2
        damped = jacobian @ jacobian.T + max(damping, 1e-12) * _IDENTITY
        return list((jacobian.T @ np.linalg.solve(damped, own)).tolist())

    def _solve(self, twist: Sequence[float]) -> list[float]:
        """The joint motion for a twist in the arm's own axes, in closed form."""
        out, across, up, w_out, w_across, w_up = twist
        (c4, s4, c5, s5), (out2, up2, out3, up3) = self._wrist, self._links
        # Joints 5 and 6 do not move the point where their axes meet, and only 1 moves it across.
        out += _D6 * (w_across * s5 * s4 - w_up * c5)
        across += _D6 * s5 * (w_up * c4 - w_out * s4)
        up += _D6 * (w_out * c5 - w_across * s5 * c4)
        q1 = across / self._radius
        q5 = w_out * s4 - (w_up - q1) * c4
        q6 = -(w_out * c4 + (w_up - q1) * s4) / s5
        q234 = -w_across - c5 * q6
        out, up = out - _D4 * q1 - _D5 * c4 * q234, up - _D5 * s4 * q234
        elbow = out2 * up3 - up2 * out3
        q2, q23 = (out * out3 + up * up3) / elbow, -(out * out2 + up * up2) / elbow
        return [q1, q2, q23 - q2, q234 - q23, q5, q6]

    def _jacobian(self) -> Floats:
        (c4, s4, c5, s5), (out2, up2, out3, up3) = self._wrist, self._links
        out4, up4 = _D5 * s4 - _D6 * s5 * c4, -_D5 * c4 - _D6 * s5 * s4
        return np.array(
            (
                (_D4 + _D6 * c5, -up2 - up3 - up4, -up3 - up4, -up4, -_D6 * c5 * c4, 0),
                (out2 + out3 + out4, 0, 0, 0, _D6 * s5, 0),
                (0, out2 + out3 + out4, out3 + out4, out4, -_D6 * c5 * s4, 0),
                (0, 0, 0, 0, s4, -s5 * c4),
                (0, -1, -1, -1, 0, -c5),
                (1, 0, 0, 0, -c4, -s5 * s4),
            )
        )


class Arm:
    """The joint angles last commanded, and the pose that they give."""

    def __init__(self, joints: Sequence[float], side: int) -> None:
        self._side = side
        self._go(list(joints))

    def follow(self, stretch: Sequence[float]) -> float:
        """Move towards `stretch` for a period, within limits. Returns by how much it missed."""
        motion = self.pose.joint_motion(list(map(sub, stretch, self.stretch)))
        # All joints slow down alike, so that the wrist keeps its direction.
        scale = 1.0
        for angle, step, speed, limit in zip(
            self.joints, motion, SPEED_LIMITS, JOINT_LIMITS, strict=True
        ):
            if abs(step) > speed * PERIOD or abs(angle + step) > limit:
                room = min(speed * PERIOD, max(0.0, limit - (angle if step > 0 else -angle)))
                scale = min(scale, room / abs(step)) if step else scale
        self._go([angle + step * scale for angle, step in zip(self.joints, motion, strict=True)])
        return math.dist(stretch, self.stretch)

    def _go(self, joints: list[float]) -> None:
        self.joints = joints
        self.pose = Pose(joints)
        self.stretch = self.pose.stretch(self._side)


def rest_joints(side: int = 1) -> list[float]:
    """The angles of the rest pose, with the elbow up."""
    arm = Arm((-0.16 if side > 0 else math.pi - 0.16, -1.0, 1.4, -1.97, 1.57, 1.0), side)
    while arm.follow([0.0] * 6) > 1e-12:
        pass
    return arm.joints
