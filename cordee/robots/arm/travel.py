"""Makes a robot move its base only while its arm is at `home`, the travel pose.

`align` and `share-load` are apart from this: they command the arm and the base together.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Collection
from pathlib import Path

from cordee.planning.mission.capability import MOVE_TO, Capability, StepFailed
from cordee.planning.org.model import Model
from cordee.robot_settings import RobotConfig
from cordee.robots.arm.capability import MOVE_CONTROL, ArmCapability
from cordee.robots.arm.messages import MAX_READING_AGE, STOWED, MoveRequest
from cordee.robots.arm.steps import ArmStep, arm_of
from cordee.robots.backends import backend_of
from cordee.robots.step_context import RunningStep
from cordee.robots.supervision.managed_driver import ManagedDriver

_POLL_INTERVAL = 0.05


class TravelGuard:
    """Stows the arm before a step moves the base, and stops the step if the arm comes out."""

    def __init__(self, robot: RobotConfig, model: Model, folder: Path, file: Path) -> None:
        self._robot, self._model = robot, model
        self._description = description = arm_of(robot, folder, file)
        self._home = dict(zip((j.name for j in description.moving), description.home, strict=True))
        self._parts = sorted(model.needs(ArmCapability.needs).keys() - model.needs(MOVE_TO))

    def locks(self, capability: Capability) -> list[str]:
        """The classes of part that the capability locks, so that nobody else moves the arm."""
        return self._parts if capability.moves_base else []

    @contextlib.asynccontextmanager
    async def stowed(
        self, capability: Capability, step: RunningStep, down: Collection[str]
    ) -> AsyncIterator[None]:
        """Stow the arm if the capability moves the base, and end the block if it comes out again.

        `down` has the classes of part and the capabilities that are broken or withdrawn.
        """
        if not capability.moves_base:
            yield
            return
        try:
            await self._stow(step, down)
        except StepFailed as error:
            raise StepFailed(f"its arm cannot be stowed, so its base stays put: {error}") from None
        try:
            async with asyncio.timeout(None) as limit:
                watch = asyncio.create_task(self._watch(step, limit))
                try:
                    yield
                finally:
                    watch.cancel()
        except TimeoutError:
            if not limit.expired():
                raise
            cause = f'"{watch.result()}" left the travel pose, so the base was stopped.'
            raise StepFailed(cause) from None

    def is_seen_out(self, driver: ManagedDriver) -> bool:
        """Whether a real arm's joints are measured to be off the travel pose."""
        return bool(self._joint_off_home(driver.joints(time.monotonic() - MAX_READING_AGE)))

    async def _stow(self, step: RunningStep, down: Collection[str]) -> None:
        arm = ArmStep(step, self._robot, self._description, shows_progress=False)
        last_state = await arm.last_state()
        if backend_of(self._robot.driver).simulated:
            joints = (
                dict(zip(last_state.names, last_state.joints, strict=False))
                if last_state
                else self._home
            )
        else:
            joints = step.driver.joints(time.monotonic() - MAX_READING_AGE)
        if joints.keys() >= self._home.keys() and not self._joint_off_home(joints):
            return
        self._check_usable(step, down)
        pressing = bool(last_state and last_state.bias)
        await arm.run(MOVE_CONTROL, MoveRequest(await arm.setting(), stow=True, pressing=pressing))

    def _check_usable(self, step: RunningStep, down: Collection[str]) -> None:
        """Raise `StepFailed` if the arm is out of order, or this step does not hold its lock."""
        for name in down:
            if name in ("move-arm", ArmCapability.needs) or self._is_arm(name):
                raise StepFailed(f"{name} is out of order.")
        # A plan that was made while the arm was broken has left its lock out.
        for device, part in self._robot.devices.items():
            if self._is_arm(part) and not step.holds(lock := f"{step.robot}/{device}"):
                raise StepFailed(f"this step does not hold the lock {lock}.")

    def _is_arm(self, part: str) -> bool:
        return any(self._model.is_a(part, each) for each in self._parts)

    async def _watch(self, step: RunningStep, limit: asyncio.Timeout) -> str:
        """Wait for a joint to leave the travel pose, then expire `limit` and return its name."""
        since = time.monotonic()
        while not (joint := self._joint_off_home(step.driver.joints(since))):
            await asyncio.sleep(_POLL_INTERVAL)
        limit.reschedule(0)
        return joint

    def _joint_off_home(self, joints: dict[str, float]) -> str | None:
        """The name of a joint that is not in the travel pose, or None."""
        off = (name for name, q in self._home.items() if abs(joints.get(name, q) - q) > STOWED)
        return next(off, None)
