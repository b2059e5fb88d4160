"""An arm without hardware: rigid-body dynamics with friction, under real joint controllers."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from cordee.errors import InputError
from cordee.robots.arm.model import Arm, pin
from cordee.robots.control.arrays import Array, vector
from cordee.robots.control.cascade import Cascade, Friction, Gains, clip
from cordee.robots.control.computed_torque import ComputedTorque
from cordee.robots.hardware import Hardware, JointMode, JointStates

_TICK = 0.002


class SimulatedArm(Hardware):
    """The `Hardware` of a simulated arm, with rigid-body dynamics and joint controllers.

    Each call of `move_joints` lets one `period` pass, so a slow machine only slows the arm down.
    """

    def __init__(self, arm: Arm, start: Any = None, period: float = 0.01) -> None:
        self.arm, self.period = arm, period
        self.q = arm.within_limits(arm.home if start is None else start, "the start")
        self.qd, self.torque = np.zeros_like(self.q), np.zeros_like(self.q)
        self._wanted, self._wanted_speed = self.q.copy(), self.qd.copy()
        self._ticks = max(1, round(period / _TICK))
        self._model = arm.model.copy()
        links = np.diag(pin.crba(arm.model, arm.data, arm.home))
        # Geared motors add inertia to each joint, which is what lets a joint be tuned on its own.
        self._model.armature = 0.3 * links + 0.01
        self._data = self._model.createData()
        inertia, rate = links + self._model.armature, self._ticks / period
        self._friction = Friction(0.2 * inertia, 0.3 * inertia)
        self._law = ComputedTorque(friction=self._friction, max_torque=arm.effort)
        self._cascade = Cascade(
            Gains(20.0, rate=rate),
            Gains(80 * inertia, 400 * inertia, rate=rate),
            lower=arm.lower,
            upper=arm.upper,
            max_speed=arm.speed * 1.05,
            max_current=arm.effort,
            friction=self._friction,
        )

    def joints(self) -> JointStates:
        values = (tuple(each.tolist()) for each in (self.q, self.qd, self.torque))
        return JointStates(time.monotonic(), tuple(self.arm.joints), *values)

    def move_joints(
        self, names: Sequence[str], values: Sequence[float], mode: JointMode = "position"
    ) -> None:
        if list(names) != self.arm.joints:
            raise InputError(f"expected the joints {', '.join(self.arm.joints)}.")
        given, tick = vector(values, "the joints' targets", len(names)), self.period / self._ticks
        speed = (given - self._wanted) / self.period if mode == "position" else given
        change = (speed - self._wanted_speed) / self.period
        for _ in range(self._ticks):
            if mode == "effort":
                self.torque = clip(given, -self.arm.effort, self.arm.effort)
            else:
                self.torque = self._servo(speed, change)
            net = self.torque - self._friction(self.qd)
            self.qd = self.qd + tick * pin.aba(self._model, self._data, self.q, self.qd, net)
            self.q, self._wanted = self.q + tick * self.qd, self._wanted + tick * speed
        self._wanted_speed = speed
        if mode == "effort":
            self._wanted, self._wanted_speed = self.q, self.qd

    def _servo(self, speed: Array, change: Array) -> Any:
        if self.arm.description.control == "computed-torque":
            return self._law.step(self._dynamics, (self._wanted, speed, change), self.q, self.qd)
        forward = self._dynamics(self.q, speed, change)
        return self._cascade.step(
            self._wanted, self.q, self.qd, forward_velocity=speed, forward_torque=forward
        )

    def _dynamics(self, q: Array, qd: Array, qdd: Array) -> Any:
        return pin.rnea(self._model, self._data, q, qd, qdd)
