"""The simulated surroundings of a task: the cart, the objects where they really are, and sensors.

It shares no geometry with the controller. A foot here is three springy legs that can lift off.
"""

import math
import time
from typing import Any

import numpy as np

from cordee.robots.align.constraints import noise_of
from cordee.robots.align.task import WORLD, Constraint, Push, Task
from cordee.robots.arm.description import Pose
from cordee.robots.arm.model import Arm, pin, placement
from cordee.robots.arm.simulated import SimulatedArm
from cordee.robots.control.arrays import Array, skew
from cordee.robots.control.balance import GRAVITY
from cordee.robots.hardware import JointMode, Odometry, Wrench

_LEGS = np.array([[math.cos(a), math.sin(a), 0.0] for a in np.radians([0, 120, 240])])
_WRIST_BIAS = np.array([1.5, -2.0, 3.0, 0.05, -0.02, 0.04])
_WRIST_NOISE = np.array([0.1] * 3 + [0.005] * 3)
_HAND_STIFFNESS = (300.0, 10.0)
_FIELD_OF_VIEW = 2.0
_CAMERA_EVERY = 3


class SimulatedCell(SimulatedArm):
    """A simulated work cell: the arm, its cart, the true objects, and noisy sensors."""

    def __init__(self, arm: Arm, task: Task, start: Any = None, period: float = 0.01) -> None:
        super().__init__(arm, start, period)
        self.cart = np.zeros(3)
        self.steps = 0
        self._task = task
        self._random = np.random.default_rng(task.simulation.seed)
        self._base = (0.0, 0.0)
        self._grips: dict[Push, Any] = {}
        self._poses: dict[str, Any] = {}
        self._offsets = {
            name: (frame.on, placement(frame) * placement(task.simulation.errors.get(name, Pose())))
            for name, frame in task.frames.items()
        }

    def pose(self, name: str) -> Any:
        """Where a frame really is in the world."""
        if name not in self._poses:
            if name in self._offsets:
                on, offset = self._offsets[name]
                self._poses[name] = self.pose(on) * offset
            elif name == WORLD:
                self._poses[name] = pin.SE3.Identity()
            else:
                x, y, heading = self.cart
                base = placement(Pose((x, y, 0.0), (0.0, 0.0, heading)))
                self._poses[name] = base * pin.SE3(self.arm.pose(self.q, name))
        return self._poses[name]

    def odometry(self) -> Odometry:
        return Odometry(time.monotonic(), *self.cart.tolist())

    def move_base(self, vx: float, vy: float, turn: float) -> None:
        self._base = (vx, turn)

    def move_joints(self, names: Any, values: Any, mode: JointMode = "position") -> None:
        super().move_joints(names, values, mode)
        (forward, turn), heading = self._base, self.cart[2]
        self.cart += self.period * np.array(
            [forward * math.cos(heading), forward * math.sin(heading), turn]
        )
        self.steps += 1
        self._poses = {}

    def wrench(self, sensor: int = 0) -> Wrench:
        name, wrist = list(self._task.wrists.items())[sensor]
        weight = -GRAVITY * wrist.mass * self.pose(wrist.on).rotation[2]
        felt = self.load(name) + np.concatenate((weight, skew(np.array(wrist.centre)) @ weight))
        fx, fy, fz, tx, ty, tz = (
            felt + _WRIST_BIAS + _WRIST_NOISE * self._random.normal(size=6)
        ).tolist()
        return Wrench(time.monotonic(), (fx, fy, fz), (tx, ty, tz))

    def load(self, wrist: str) -> Array:
        """The true wrench of the surroundings on a wrist, in the wrist's frame."""
        on, total = self.pose(self._task.wrists[wrist].on), pin.Force.Zero()
        for each in self._task.constraints.values():
            if each.kind == "contact" and each.sensor == wrist:
                total += self._pressure(each)
        for push in self._task.simulation.pushes:
            if push.wrist == wrist and 0 <= self.steps * self.period - push.start < push.duration:
                total += self._hand(push, on)
        return np.array(on.actInv(total).vector)

    def readings(self) -> dict[str, Array]:
        """What the cameras and lasers would publish now."""
        found = {}
        for sensor, each in self._task.topics.items() if self.steps % _CAMERA_EVERY == 0 else ():
            if (value := self._sight(each)) is not None:
                found[sensor] = value + noise_of(each) * self._random.normal(size=each.size)
        return found

    def _sight(self, constraint: Constraint) -> Array | None:
        """The true value of a camera's or laser's reading, or None if it sees nothing."""
        first, second = map(self.pose, constraint.between)
        point: Array = first.actInv(second.translation)
        if constraint.kind == "image":
            return (
                point[:2] / point[2]
                if np.abs(point[:2]).max() < _FIELD_OF_VIEW * point[2]
                else None
            )
        if constraint.kind == "range":
            ray = second.actInv(first)
            height, descent = ray.translation[2], -ray.rotation[2, 2]
            return np.array([height / descent]) if height * descent > 0 else None
        return point

    def _pressure(self, constraint: Constraint) -> Any:
        """The wrench of a surface on a foot, in the world."""
        foot, surface = map(self.pose, constraint.between)
        legs = foot.translation + constraint.radius * _LEGS @ foot.rotation.T
        normal = surface.rotation[:, 2]
        spring = (constraint.stiffness or 0.0) * self._task.simulation.stiffness / 3
        forces = spring * np.maximum(0.0, (surface.translation - legs) @ normal)
        return pin.Force(forces.sum() * normal, skew(forces @ legs) @ normal)

    def _hand(self, push: Push, wrist: Any) -> Any:
        """The wrench of a person's hand, modelled as a spring, on a wrist that it pushes."""
        taken = self._grips.setdefault(push, wrist)
        phase = min(1.0, 1.25 * (self.steps * self.period - push.start) / push.duration)
        share = phase * phase * (3 - 2 * phase)
        force = _HAND_STIFFNESS[0] * (
            taken.translation + share * np.array(push.move) - wrist.translation
        )
        turned = pin.exp3(share * np.array(push.turn, float)) @ taken.rotation
        torque = _HAND_STIFFNESS[1] * pin.log3(turned @ wrist.rotation.T)
        return pin.Force(force, torque + skew(wrist.translation) @ force)
