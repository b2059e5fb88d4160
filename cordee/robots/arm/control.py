"""The control loop of `move-arm`, `pick`, `place` and stowing. It runs in a child process."""

import contextlib
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from cordee.planning.mission.capability import StepFailed
from cordee.robots.arm.ik import errors
from cordee.robots.arm.messages import PERIOD, STOWED, ArmState, ArmUpdate, MoveRequest
from cordee.robots.arm.monitored import MonitoredArm
from cordee.robots.arm.mover import Mover
from cordee.robots.arm.planner import Goal, plan_handling, plan_retreat
from cordee.robots.arm.simulated import SimulatedArm
from cordee.robots.control.arrays import Array
from cordee.robots.loop.parent import Control

_ARRIVED = 2e-3
_SETTLING_TIME = 3.0
# A share of the speed limits. The period in which a path is planned also starts on it.
_CREEPING = 0.05


@dataclass
class _Leg:
    """One stretch of a motion, from rest to rest. After one `to_item`, the gripper works."""

    path: list[Array]
    goal: Goal | None = None
    to_item: bool = False
    touching: bool = False
    """Whether a carried item may touch its support, as when just lifted or put down."""


class MoveControl(Control):
    """The control loop that plans a `MoveRequest` and takes the arm through it.

    Every leg is planned before the first command, so a request that cannot be met moves nothing.
    """

    Settings = MoveRequest

    def __init__(self, request: MoveRequest) -> None:
        self._request, self._carrying = request, request.setting.carrying
        self._robot = MonitoredArm(
            request.setting, lambda arm: SimulatedArm(arm, request.setting.joints, PERIOD)
        )
        try:
            self._mover = Mover(
                self._robot.scene,
                self._robot.connect(),
                profile=request.profile,
                speed=request.speed,
                metric=request.metric,
                tolerance=request.tolerance,
            )
            self._targets = self._robot.targets(request.targets)
            plan = (
                self._handling
                if request.handle
                else self._stowing
                if request.stow
                else self._reaching
            )
            self._legs = plan()
        except BaseException:
            self.close()
            raise
        self._index, self._settling, self._time = -1, 0.0, 0.0
        self._at_item = False

    def _reaching(self) -> list[_Leg]:
        """Plan the one leg to the targets, the joint values or home."""
        request, arm = self._request, self._robot.arm
        goal: Goal = self._targets or (arm.home if request.joints is None else request.joints)
        return [_Leg(self._mover.plan(self._mover.setpoint.position, goal), goal)]

    def _stowing(self) -> list[_Leg]:
        """Plan the legs home, backing straight off first if that is possible."""
        start, home = self._mover.setpoint.position, self._robot.arm.home
        if np.abs(start - home).max() <= STOWED:
            return [_Leg([start, home])]
        if back := plan_retreat(self._robot.scene, start):
            return [_Leg(back, touching=True), _Leg(self._mover.plan(back[-1], home))]
        if self._request.pressing:
            raise StepFailed("its tool presses on something, and has no clear way straight back.")
        return self._reaching()

    def _handling(self) -> list[_Leg]:
        """Plan the legs of a pick or place: near the item, onto it, back off, and home."""
        ((_, grasp),) = self._targets.items()
        start = self._mover.setpoint.position
        there, down, home = plan_handling(self._robot.scene, start, grasp)
        return [
            _Leg(there),
            _Leg(down, to_item=True, touching=True),
            _Leg(down[::-1], touching=True),
            _Leg(home),
        ]

    def step(self, now: float) -> Any:
        speeds = np.abs(self._mover.setpoint.velocity) / self._robot.arm.speed
        q = self._robot.read(at_rest=bool(speeds.max() < _CREEPING))
        if self._mover.done and not self._at_item and self._arrived(q):
            if self._index + 1 == len(self._legs):
                return self._result(q)
            if self._index >= 0 and self._legs[self._index].to_item:
                self._at_item = True
            else:
                self._next_leg()
        self._time += PERIOD
        self._robot.send(self._mover.step(PERIOD).position)
        return None

    def _arrived(self, q: Array) -> bool:
        """Whether the joints are at the setpoint. Raises `StepFailed` if they never settle."""
        error = np.abs(q - self._mover.setpoint.position)
        if self._index < 0 or error.max() < _ARRIVED:
            self._settling = 0.0
            return True
        self._settling += PERIOD
        if self._settling > _SETTLING_TIME:
            name = self._robot.arm.joints[int(error.argmax())]
            raise StepFailed(f'"{name}" stays {error.max():.3f} short of its target.')
        return False

    def _next_leg(self) -> None:
        self._index += 1
        leg = self._legs[self._index]
        self._robot.scene.update(carrying=self._carrying and not leg.touching)
        self._mover.follow(leg.path, leg.goal)

    def on_message(self, message: Any) -> None:
        update = msgspec.convert(message, ArmUpdate)
        if update.obstacles is not None:
            self._mover.change_scene(self._robot.obstacles(update.obstacles))
        if update.targets is not None:
            self._targets, self._index = self._robot.targets(update.targets), 0
            self._mover.go(self._targets)
        if update.carrying is not None and self._at_item:
            self._carrying, self._at_item = update.carrying, False
            self._next_leg()

    def brake(self, now: float) -> bool:
        if self._robot.off_path or self._index < 0:
            return True
        self._mover.brake()
        self._robot.send(self._mover.step(PERIOD).position)
        with contextlib.suppress(StepFailed):
            self._robot.read()
        return self._mover.done

    def report(self) -> ArmState:
        progress = max(0.0, (self._index + self._mover.progress) / len(self._legs))
        return ArmState(self._robot.arm.joints, self._robot.q.tolist(), progress, self._at_item)

    def close(self) -> None:
        self._robot.close()

    def _result(self, q: Array) -> dict[str, Any]:
        result = {"joints": q.round(6).tolist(), "seconds": round(self._time, 2)}
        result |= {"repairs": self._mover.repairs, "retargets": self._mover.retargets}
        if self._targets and not self._request.handle:
            distance, turn = errors(self._robot.arm, q, self._targets, self._request.metric)
            result |= {"position_error": distance, "orientation_error": turn}
        return result
