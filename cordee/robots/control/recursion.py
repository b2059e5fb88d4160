"""Recursive Newton-Euler inverse dynamics, as one step for each joint.

A step needs only what the neighbouring joints pass on.

Motion travels outwards, with gravity entered as an upward acceleration of the base. Forces travel
back, and the part of them along a joint's axis is its torque. Vectors are in each joint's frame.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cordee.robots.control.arrays import Array, skew, vector
from cordee.robots.control.balance import GRAVITY


class Motion(NamedTuple):
    """A link's motion, which is passed outwards to the next joints."""

    angular_velocity: Array
    angular_acceleration: Array
    acceleration: Array


class Load(NamedTuple):
    """The force and moment that a joint's link needs, which are passed back towards the base."""

    force: Array
    moment: Array


BASE = Motion(np.zeros(3), np.zeros(3), np.array([0.0, 0.0, GRAVITY]))


@dataclass(frozen=True, eq=False)
class JointBody:
    """The data of one joint: where it sits on its parent, and the link that it moves."""

    name: str
    parent: int
    """The index of the joint before it, or -1."""
    rotation: Array
    offset: Array
    axis: Array
    slides: bool
    mass: float
    centre: Array
    inertia: Array
    """The link's inertia tensor about its centre of mass."""
    rotor: float = 0.0


class JointStep:
    """One joint's part of one pass, given the motion of the link before it."""

    def __init__(self, body: JointBody, before: Motion, q: float, qd: float, qdd: float) -> None:
        self._body, self._qdd = body, qdd
        self._rotation, self._offset = body.rotation, body.offset
        if body.slides:
            self._offset = body.offset + body.rotation @ body.axis * q
        else:
            k = skew(body.axis)
            self._rotation = body.rotation @ (
                np.eye(3) + math.sin(q) * k + (1 - math.cos(q)) * k @ k
            )
        w, dw = (
            before.angular_velocity @ self._rotation,
            before.angular_acceleration @ self._rotation,
        )
        a = _acceleration_at(before, self._offset) @ self._rotation
        swept = skew(w) @ body.axis * qd
        if body.slides:
            self.motion = Motion(w, dw, a + 2 * swept + body.axis * qdd)
        else:
            self.motion = Motion(w + body.axis * qd, dw + swept + body.axis * qdd, a)

    def back(self, beyond: Sequence[Load]) -> tuple[float, Load]:
        """This joint's torque and the load on the link before it, given the next joints' loads."""
        body, (w, dw, _) = self._body, self.motion
        force = body.mass * _acceleration_at(self.motion, body.centre)
        moment = body.inertia @ dw + skew(w) @ body.inertia @ w + skew(body.centre) @ force
        for load in beyond:
            force, moment = force + load.force, moment + load.moment
        torque = float(body.axis @ (force if body.slides else moment)) + body.rotor * self._qdd
        force = self._rotation @ force
        return torque, Load(force, self._rotation @ moment + skew(self._offset) @ force)


def _acceleration_at(motion: Motion, point: Array) -> Array:
    spin = skew(motion.angular_velocity)
    return motion.acceleration + (skew(motion.angular_acceleration) + spin @ spin) @ point


def newton_euler(bodies: Sequence[JointBody], q: Any, qd: Any, qdd: Any) -> Array:
    """The torques for a motion, with every joint's step taken in this process."""
    state = np.array([vector(each, "the joints' state", len(bodies)) for each in (q, qd, qdd)])
    steps: list[JointStep] = []
    for body, own in zip(bodies, state.T, strict=True):
        steps.append(JointStep(body, steps[body.parent].motion if body.parent >= 0 else BASE, *own))
    torques = np.zeros(len(bodies))
    loads: dict[int, list[Load]] = {}
    for index in reversed(range(len(bodies))):
        torques[index], load = steps[index].back(loads.get(index, []))
        loads.setdefault(bodies[index].parent, []).append(load)
    return torques
