"""The arm as its control loops use it: model, collision scene, and hardware that is monitored."""

import gc
import math
import time
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from cordee.planning.mission.capability import StepFailed
from cordee.robots.arm.description import Obstacle, Pose, Target
from cordee.robots.arm.messages import MAX_READING_AGE, ArmSetting, SeenObstacle, SeenTarget
from cordee.robots.arm.model import Arm, placement, target_of
from cordee.robots.arm.scene import Scene
from cordee.robots.backends import open_hardware
from cordee.robots.control.arrays import Array
from cordee.robots.hardware import Hardware, JointStates, Odometry, Wrench

_DISCOVERY_TIMEOUT = 10.0
_MOST_LAG = 0.3
T = TypeVar("T", JointStates, Odometry, Wrench)


def first_reading(read: Callable[[], T | None], what: str) -> T:
    """Wait for a sensor's first reading."""
    deadline = time.monotonic() + _DISCOVERY_TIMEOUT
    while (reading := read()) is None:
        if time.monotonic() > deadline:
            raise StepFailed(f"no {what} came within {_DISCOVERY_TIMEOUT:g} s.")
        time.sleep(0.01)
    return reading


def fresh_reading(
    read: Callable[[], T | None],
    what: str,
    max_age: float = MAX_READING_AGE,
    *,
    at_rest: bool = False,
) -> T:
    """A sensor's latest reading. Raises `StepFailed` if it is over `max_age` seconds old.

    What came while the loop planned is of unknown age, so a robot `at_rest` waits for the next.
    """
    # The time is taken first, so that a pause of this process does not age the reading.
    asked, reading = time.monotonic(), read()
    deadline = asked + MAX_READING_AGE * at_rest
    while reading is None or asked - reading.stamp > max_age:
        if asked >= deadline:
            raise StepFailed(f"its {what} stopped coming, so the arm was stopped.")
        time.sleep(0.01)
        asked, reading = time.monotonic(), read()
    return reading


class MonitoredArm:
    """An arm's model, scene and hardware, with checks that the joints follow their commands.

    `simulated` makes the plant for a robot without hardware.
    """

    def __init__(self, setting: ArmSetting, simulated: Callable[[Arm], Hardware]) -> None:
        self.arm = Arm(setting.description)
        x, y, heading = setting.stance
        self.stance = placement(Pose((x, y, 0.0), (0.0, 0.0, heading)))
        self.scene = Scene(self.arm)
        self.scene.update(self.obstacles(setting.obstacles), setting.carrying)
        self.hardware = open_hardware(setting.driver, lambda: simulated(self.arm))
        self.q = self.arm.home
        self.off_path = False
        """Whether the arm failed to follow. It is then held in place, not braked along its path."""
        self._state: JointStates | None = None

    def connect(self) -> Array:
        """Wait for the first joint state, and return the joints' positions."""
        first_reading(self._take, f"state of the joints {', '.join(self.arm.joints)}")
        self._sent = self.arm.within_limits(self.q, "the arm")
        self._moved = False
        return self._sent

    def read(self, at_rest: bool = False) -> Array:
        """The joints' positions.

        Raises `StepFailed` if they are stale, or far from the commands.
        """
        stamp = fresh_reading(self._take, "joint states", at_rest=at_rest).stamp
        age = max(0.0, time.monotonic() - stamp)
        lag = np.abs(self.q - self._sent)
        # An arm that was moved while its path was planned would jump back to the path's start.
        allowed = _MOST_LAG + self.arm.speed * age if self._moved else _MOST_LAG / 10
        if (lag > allowed).any():
            if self._moved:
                self.send(self.q)
            self.off_path, name = True, self.arm.joints[int(np.argmax(lag - allowed))]
            raise StepFailed(f'"{name}" is not where it was sent, so the arm was stopped.')
        return self.q

    def send(self, q: Array) -> None:
        self._sent, self._moved = q, True
        self.hardware.move_joints(self.arm.joints, q.tolist())

    def close(self) -> None:
        self.hardware.close()
        # At exit OMPL's bindings report every object that the loop's runner froze as a leak.
        gc.unfreeze()

    def obstacles(self, seen: Mapping[str, SeenObstacle]) -> dict[str, Obstacle]:
        """The obstacles of `seen` that are within the arm's reach, in the robot's frame."""
        reach = sum(math.hypot(*joint.origin.xyz) for joint in self.arm.description.joints)
        reach += float(self.scene.levers.max()) + float(
            np.abs(self.arm.upper - self.arm.lower) @ ~self.arm.turns
        )
        near = {}
        for name, each in seen.items():
            at = self._local(each)
            size = math.hypot(*(each.box or each.cylinder or (each.sphere or 0.0,)))
            if math.hypot(*at.xyz) - size < reach:
                near[name] = Obstacle(
                    at.xyz, at.rpy or each.rpy, each.box, each.sphere, each.cylinder
                )
        return near

    def targets(self, seen: Mapping[str, SeenTarget]) -> dict[str, Target]:
        """The targets of `seen`, in the robot's frame."""
        return {
            tool: Target((at := self._local(each)).xyz, at.rpy if each.rpy else None)
            for tool, each in seen.items()
        }

    def _local(self, seen: SeenObstacle | SeenTarget) -> Target:
        if seen.robot is not None:
            return Target(seen.xyz, seen.rpy)
        return target_of(self.stance.actInv(placement(seen)).homogeneous)

    def _take(self) -> JointStates | None:
        """The last state that had every joint. A robot may report its wheels in others."""
        if (state := self.hardware.joints()) is not None:
            by_name = dict(zip(state.names, state.positions, strict=False))
            q = np.array([by_name.get(name, math.nan) for name in self.arm.joints])
            if np.isfinite(q).all():
                self.q, self._state = q, state
        return self._state
