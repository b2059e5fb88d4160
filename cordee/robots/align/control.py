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
from cordee.robots.align.task import Alignment
from cordee.robots.arm.description import Pose
from cordee.robots.arm.jobs import PERIOD, News, State
from cordee.robots.arm.model import placement
from cordee.robots.arm.planner import start_margin
from cordee.robots.arm.station import Station, first, fresh
from cordee.robots.control.arrays import Array
from cordee.robots.hardware import Odometry
from cordee.robots.loop.parent import Control

_SETTLED_FOR = 0.5
_WRIST_STALE = 0.2
_TOPIC_STALE = 1.0
_TOPIC_DISCOVERY = 5.0
_CART_RANGE = 0.5


class AlignControl(Control):
    """The control loop that runs an `Aligner` until the task's constraints hold.

    Nothing moves until every sensor has sent a reading, and a sensor that falls silent stops the
    loop.
    """

    Settings = Alignment

    def __init__(self, job: Alignment) -> None:
        self._task, self._obstacles = job.task, job.setting.obstacles
        self.station = Station(
            job.setting, lambda arm: SimulatedCell(arm, job.task, job.setting.joints, PERIOD)
        )
        self.aligner = Aligner(self.station.arm, job.task, PERIOD)
        self.aligner.bias = {name: np.array(bias) for name, bias in job.bias.items()}
        hardware = self.station.hardware
        try:
            self._wanted = self.station.connect()
            self._margin = start_margin(self.station.scene, self._wanted) / 2
            self._origin = first(hardware.odometry, "odometry") if job.task.cart else None
            for number, name in enumerate(job.task.wrists):
                first(functools.partial(hardware.wrench, number), f'reading of the wrist "{name}"')
        except BaseException:
            self.close()
            raise
        self._stance, self._placed = self.station.stance, np.zeros(3)
        self._news: dict[str, Any] = {}
        self._heard: dict[str, float] = {}
        self._felt: dict[str, float] = {}
        self._speeds = np.zeros_like(self._wanted)
        self._waited = self._settled = self.time = 0.0

    def hear(self, message: Any) -> None:
        news = msgspec.convert(message, News)
        self._news |= news.readings
        if news.obstacles is not None:
            self._obstacles = news.obstacles
            self.station.scene.update(self.station.obstacles(self._obstacles))

    def step(self, now: float) -> Any:
        q = self.station.read(at_rest=not self.time)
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
        hardware = self.station.hardware
        if isinstance(hardware, SimulatedCell):
            self._news |= hardware.readings()
        clock = self.time if isinstance(hardware, SimulatedCell) else time.monotonic()
        self._heard |= dict.fromkeys(self._news, clock)
        for sensor in self._task.topics:
            if sensor not in self._heard:
                self._waited += PERIOD
                if self._waited > _TOPIC_DISCOVERY:
                    raise StepFailed(
                        f'no reading of "{sensor}" came within {_TOPIC_DISCOVERY:g} s.'
                    )
                return None
            if clock - self._heard[sensor] > _TOPIC_STALE:
                raise StepFailed(
                    f'its readings of "{sensor}" stopped coming, so the arm was stopped.'
                )
        readings, self._news = self._news, {}
        for number, name in enumerate(self._task.wrists):
            read = functools.partial(hardware.wrench, number)
            wrench = fresh(
                read, f'readings of the wrist "{name}"', _WRIST_STALE, at_rest=not self.time
            )
            if wrench.stamp != self._felt.get(name):
                readings[name], self._felt[name] = (*wrench.force, *wrench.torque), wrench.stamp
        return readings

    def _cart(self) -> Array:
        """The cart's pose relative to its start. The obstacles are shifted to match."""
        if self._origin is None:
            return self._placed
        at = fresh(self.station.hardware.odometry, "odometry", at_rest=not self.time)
        cart = _since(self._origin, at)
        if math.hypot(cart[0], cart[1]) > _CART_RANGE:
            raise StepFailed(f"its cart would leave its place by over {_CART_RANGE:g} m.")
        if self._obstacles and np.abs(cart - self._placed).max() > self._margin / 4:
            x, y, heading = self._placed = cart
            self.station.stance = self._stance * placement(Pose((x, y, 0.0), (0.0, 0.0, heading)))
            self.station.scene.update(self.station.obstacles(self._obstacles))
        return cart

    def _look_ahead(self, command: Command) -> None:
        """Raise `StepFailed` if the arm would collide within its braking distance."""
        arm, scene = self.station.arm, self.station.scene
        braking = float((np.abs(command.joints) / arm.acceleration).max()) / 2 + 2 * PERIOD
        ahead = self._wanted + command.joints * braking
        scene.keep(self._margin)
        if scene.touches(ahead):
            raise StepFailed(f"it stopped short of a collision, where {scene.collision(ahead)}.")

    def _send(self, command: Command) -> None:
        arm = self.station.arm
        self._speeds = np.append(command.joints, (command.forward, command.turn))
        self._wanted = np.clip(self._wanted + command.joints * PERIOD, arm.lower, arm.upper)
        if self._origin is not None:
            self.station.hardware.move_base(command.forward, 0.0, command.turn)
        self.station.send(self._wanted)

    def brake(self, now: float) -> bool:
        if self.station.astray or not self._speeds.any():
            return True
        self._send(self.aligner.brake())
        return False

    def report(self) -> State:
        task, aligner = self._task, self.aligner
        met = 1 - len(aligner.unmet) / len(task.constraints)
        progress = min(met, self.time / task.duration) if task.duration else met
        bias = {name: each.tolist() for name, each in aligner.bias.items() if aligner.touching}
        return State(
            self.station.arm.joints, self.station.q.tolist(), progress * bool(self.time), bias=bias
        )

    def close(self) -> None:
        self.station.close()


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
