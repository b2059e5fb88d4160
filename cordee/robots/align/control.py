"""The control loop of `align`. It runs in a child process, or step by step in an experiment."""

import functools
import math
import time
from typing import Any

import msgspec
import numpy as np

from cordee.planning.mission.capability import StepFailed
from cordee.robots.align.cell import SimulatedCell
from cordee.robots.align.solver import Aligner, Command
from cordee.robots.align.task import AlignRequest
from cordee.robots.arm.description import Pose
from cordee.robots.arm.messages import PERIOD, ArmState, ArmUpdate
from cordee.robots.arm.model import placement
from cordee.robots.arm.monitored import MonitoredArm, first_reading, fresh_reading
from cordee.robots.arm.planner import start_margin
from cordee.robots.control.arrays import Array
from cordee.robots.hardware import Odometry
from cordee.robots.loop.parent import Control

_SETTLED_FOR = 0.5
_MAX_WRIST_AGE = 0.2
_MAX_TOPIC_AGE = 1.0
_TOPIC_DISCOVERY_TIMEOUT = 5.0
_CART_RANGE = 0.5


class AlignControl(Control):
    """The control loop that runs an `Aligner` until the task's constraints hold.

    Nothing moves until every sensor has sent a reading, and a sensor that falls silent stops the
    loop.
    """

    Settings = AlignRequest

    def __init__(self, request: AlignRequest) -> None:
        self._task, self._obstacles = request.task, request.setting.obstacles
        self.robot = MonitoredArm(
            request.setting,
            lambda arm: SimulatedCell(arm, request.task, request.setting.joints, PERIOD),
        )
        self.aligner = Aligner(self.robot.arm, request.task, PERIOD)
        self.aligner.bias = {name: np.array(bias) for name, bias in request.bias.items()}
        hardware = self.robot.hardware
        try:
            self._wanted = self.robot.connect()
            self._margin = start_margin(self.robot.scene, self._wanted) / 2
            self._origin = (
                first_reading(hardware.odometry, "odometry") if request.task.cart else None
            )
            for number, name in enumerate(request.task.wrists):
                first_reading(
                    functools.partial(hardware.wrench, number), f'reading of the wrist "{name}"'
                )
        except BaseException:
            self.close()
            raise
        self._stance, self._placed = self.robot.stance, np.zeros(3)
        self._new_readings: dict[str, Any] = {}
        self._received_at: dict[str, float] = {}
        self._wrist_stamps: dict[str, float] = {}
        self._speeds = np.zeros_like(self._wanted)
        self._waited = self._settled = self.time = 0.0

    def on_message(self, message: Any) -> None:
        update = msgspec.convert(message, ArmUpdate)
        self._new_readings |= update.readings
        if update.obstacles is not None:
            self._obstacles = update.obstacles
            self.robot.scene.update(self.robot.obstacles(self._obstacles))

    def step(self, now: float) -> Any:
        q = self.robot.read(at_rest=not self.time)
        if (readings := self._readings()) is None:
            return None
        command = self.aligner.step(q, readings, self._cart())
        self._look_ahead(command)
        self._send(command)
        self.time += PERIOD
        unmet = self.aligner.unmet
        self._settled = 0.0 if unmet else self._settled + PERIOD
        if self._settled >= _SETTLED_FOR and self.time >= self._task.duration:
            return {
                "seconds": round(self.time, 2),
                "errors": self.aligner.errors,
                "estimates": self.aligner.estimates,
            }
        if unmet and self.time > self._task.duration + self._task.time_limit:
            off = [round(each, 4) for each in self.aligner.errors[unmet[0]]]
            raise StepFailed(
                f'after {self.time:.0f} s the constraint "{unmet[0]}" is still off by {off}.'
            )
        return None

    def _readings(self) -> dict[str, Any] | None:
        """The new readings by sensor, or None while a sensor has yet to send its first."""
        hardware = self.robot.hardware
        if isinstance(hardware, SimulatedCell):
            self._new_readings |= hardware.readings()
        clock = self.time if isinstance(hardware, SimulatedCell) else time.monotonic()
        self._received_at |= dict.fromkeys(self._new_readings, clock)
        for sensor in self._task.topics:
            if sensor not in self._received_at:
                self._waited += PERIOD
                if self._waited > _TOPIC_DISCOVERY_TIMEOUT:
                    raise StepFailed(
                        f'no reading of "{sensor}" came within {_TOPIC_DISCOVERY_TIMEOUT:g} s.'
                    )
                return None
            if clock - self._received_at[sensor] > _MAX_TOPIC_AGE:
                raise StepFailed(
                    f'its readings of "{sensor}" stopped coming, so the arm was stopped.'
                )
        readings, self._new_readings = self._new_readings, {}
        for number, name in enumerate(self._task.wrists):
            read = functools.partial(hardware.wrench, number)
            wrench = fresh_reading(
                read, f'readings of the wrist "{name}"', _MAX_WRIST_AGE, at_rest=not self.time
            )
            if wrench.stamp != self._wrist_stamps.get(name):
                readings[name], self._wrist_stamps[name] = (
                    (*wrench.force, *wrench.torque),
                    wrench.stamp,
                )
        return readings

    def _cart(self) -> Array:
        """The cart's pose relative to its start. The obstacles are shifted to match."""
        if self._origin is None:
            return self._placed
        at = fresh_reading(self.robot.hardware.odometry, "odometry", at_rest=not self.time)
        cart = _since(self._origin, at)
        if math.hypot(cart[0], cart[1]) > _CART_RANGE:
            raise StepFailed(f"its cart would leave its place by over {_CART_RANGE:g} m.")
        if self._obstacles and np.abs(cart - self._placed).max() > self._margin / 4:
            x, y, heading = self._placed = cart
            self.robot.stance = self._stance * placement(Pose((x, y, 0.0), (0.0, 0.0, heading)))
            self.robot.scene.update(self.robot.obstacles(self._obstacles))
        return cart

    def _look_ahead(self, command: Command) -> None:
        """Raise `StepFailed` if the arm would collide within its braking distance."""
        arm, scene = self.robot.arm, self.robot.scene
        braking = float((np.abs(command.joints) / arm.acceleration).max()) / 2 + 2 * PERIOD
        ahead = self._wanted + command.joints * braking
        scene.set_margin(self._margin)
        if scene.touches(ahead):
            raise StepFailed(f"it stopped short of a collision, where {scene.collision(ahead)}.")

    def _send(self, command: Command) -> None:
        arm = self.robot.arm
        self._speeds = np.append(command.joints, (command.forward, command.turn))
        self._wanted = np.clip(self._wanted + command.joints * PERIOD, arm.lower, arm.upper)
        if self._origin is not None:
            self.robot.hardware.move_base(command.forward, 0.0, command.turn)
        self.robot.send(self._wanted)

    def brake(self, now: float) -> bool:
        if self.robot.off_path or not self._speeds.any():
            return True
        self._send(self.aligner.brake())
        return False

    def report(self) -> ArmState:
        task, aligner = self._task, self.aligner
        met = 1 - len(aligner.unmet) / len(task.constraints)
        progress = min(met, self.time / task.duration) if task.duration else met
        bias = {name: each.tolist() for name, each in aligner.bias.items() if aligner.touching}
        return ArmState(
            self.robot.arm.joints, self.robot.q.tolist(), progress * bool(self.time), bias=bias
        )

    def close(self) -> None:
        self.robot.close()


def _since(origin: Odometry, now: Odometry) -> Array:
    """The pose `now`, in the frame of the pose `origin`."""
    dx, dy, c, s = (
        now.x - origin.x,
        now.y - origin.y,
        math.cos(origin.heading),
        math.sin(origin.heading),
    )
    return np.array(
        [c * dx + s * dy, c * dy - s * dx, math.remainder(now.heading - origin.heading, math.tau)]
    )
