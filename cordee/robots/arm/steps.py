"""The daemon's side of a step that moves an arm: it feeds the control loop from the world model."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from cordee.errors import CordeeError, InputError
from cordee.extras import require
from cordee.planning.mission.capability import StepFailed
from cordee.robot_settings import RobotConfig
from cordee.robots.arm.description import Description
from cordee.robots.arm.files import read_arm
from cordee.robots.arm.messages import (
    PERIOD,
    SILENCE_TIMEOUT,
    STOWED,
    ArmSetting,
    ArmState,
    ArmUpdate,
    SeenObstacle,
    SeenTarget,
)
from cordee.robots.loop.parent import ControlLoop
from cordee.robots.step_context import RunningStep

_POLL_INTERVAL = 0.05
_PUBLISH_INTERVAL = 0.5
T = TypeVar("T", SeenObstacle, SeenTarget)

Helper = Callable[["ArmStep"], Awaitable[None]]


def arm_of(robot: RobotConfig, folder: Path, file: Path) -> Description:
    """The arm that a robot's file names, checked without loading any physics."""
    if not robot.arm:
        raise InputError(
            'this needs an arm. Add: arm = "FILE.urdf", an arm file, or "ur10".',
            file,
            "capabilities",
        )
    try:
        description = read_arm(robot.arm, folder)
        require("pinocchio", "pink", "daqp", "ruckig", "ompl")
    except CordeeError as error:
        if isinstance(error, InputError) and error.file:
            raise
        raise InputError(str(error), file, "arm") from None
    return description


class ArmStep:
    """One run of an arm's control loop, as the daemon sees it.

    It passes the world model's obstacles to the loop, and publishes the arm's state.
    """

    def __init__(
        self,
        step: RunningStep,
        robot: RobotConfig,
        description: Description,
        shows_progress: bool = True,
    ) -> None:
        self.step = step
        self.state: ArmState | None = None
        self.at_item = asyncio.Event()
        self._robot, self._description = robot, description
        self._obstacles: dict[str, SeenObstacle] = {}
        self._progress = 0.0 if shows_progress else math.inf

    async def last_state(self) -> ArmState | None:
        """The state in which the last step left this arm, or None if that is unknown or invalid."""
        sample = await self.step.node.world.get("arm", self.step.robot)
        try:
            state = msgspec.convert(sample.value, ArmState) if sample else None
        except msgspec.ValidationError:
            return None
        joints = self._description.moving
        if state is None or state.names != [joint.name for joint in joints]:
            return None
        pairs = zip(joints, state.joints, strict=False)
        return state if all(j.lower - 1e-3 <= q <= j.upper + 1e-3 for j, q in pairs) else None

    async def setting(self, carrying: bool | None = None) -> ArmSetting:
        """Gather the arm's present surroundings for the control loop."""
        step, last_state, position = self.step, await self.last_state(), self.step.driver.position
        if carrying is None:
            carrying = any(
                step.whereabouts(item).carrier == step.robot for item in step.site.objects
            )
        self._obstacles = await self._read_obstacles()
        stance = (position.x, position.y, position.heading)
        joints = last_state.joints if last_state else None
        return ArmSetting(
            self._description, self._robot.driver, stance, self._obstacles, joints, carrying
        )

    async def target(self, name: str) -> SeenTarget | None:
        """The world model's target `name`, or None if it has none for this robot."""
        sample = await self.step.node.world.get("target", name)
        return self._convert(sample.value, SeenTarget, f'target "{name}"') if sample else None

    async def run(self, control: str, request: Any, *helpers: Helper) -> Any:
        """Run the control loop named `control` on `request`, and return its result.

        Each helper runs beside the loop, and stops it by raising `StepFailed`.
        """
        self._loop = ControlLoop(
            control,
            request,
            period=PERIOD,
            permit=self.step.remaining,
            on_report=self._on_report,
            silence=SILENCE_TIMEOUT,
        )
        ours = (ArmStep._keep_sending_obstacles, ArmStep._keep_publishing)
        tasks = [asyncio.create_task(self._help(each)) for each in (*ours, *helpers)]
        try:
            return await self._loop.run()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            await self._publish()

    def send(self, update: ArmUpdate) -> None:
        self._loop.send(update)

    async def _help(self, helper: Helper) -> None:
        try:
            await helper(self)
        except Exception as error:
            self._loop.stop(str(error) if isinstance(error, CordeeError) else repr(error))

    def _on_report(self, report: Any) -> None:
        self.state = msgspec.convert(report, ArmState)
        if self.state.progress > self._progress + 0.02:
            self._progress = self.state.progress
            self.step.progress(self._progress)
        if self.state.at_item:
            self.at_item.set()

    async def _keep_sending_obstacles(self) -> None:
        while True:
            await asyncio.sleep(_POLL_INTERVAL)
            if (obstacles := await self._read_obstacles()) != self._obstacles:
                self._obstacles = obstacles
                self.send(ArmUpdate(obstacles=obstacles))

    async def _keep_publishing(self) -> None:
        while True:
            await asyncio.sleep(_PUBLISH_INTERVAL)
            await self._publish()

    async def _publish(self) -> None:
        """Publish the arm's state to the world model.

        The entry is durable, so that a simulated arm, like a real one, is still there after a
        restart.
        """
        if state := self.state:
            pairs = zip(state.joints, self._description.home, strict=True)
            stowed = all(abs(q - home) <= STOWED for q, home in pairs)
            value = {"names": state.names, "joints": state.joints, "bias": state.bias}
            await self.step.node.world.put(
                "arm", self.step.robot, value | {"stowed": stowed}, durable=True
            )

    async def _read_obstacles(self) -> dict[str, SeenObstacle]:
        samples = await self.step.node.world.all("obstacle")
        found = {
            name: self._convert(sample.value, SeenObstacle, f'obstacle "{name}"')
            for name, sample in samples.items()
        }
        return {name: each for name, each in found.items() if each is not None}

    def _convert(self, value: Any, kind: type[T], what: str) -> T | None:
        """Convert a world model's value. None for a thing that is gone, or is another robot's.

        A malformed value raises `StepFailed`, which stops the arm.
        """
        if value is None or (
            isinstance(value, dict) and value.get("robot") not in (None, self.step.robot)
        ):
            return None
        try:
            return msgspec.convert(value, kind)
        except msgspec.ValidationError as error:
            raise StepFailed(f"the world model's {what} makes no sense: {error}") from None
