"""The capability `align`, which brings a tool to where a task's constraints hold."""

import asyncio
from pathlib import Path, PurePosixPath
from typing import Any

import msgspec

from cordee.errors import InputError
from cordee.planning.mission.capability import Capability, StepFailed
from cordee.robot_settings import RobotConfig
from cordee.robots.align.task import AlignRequest, Task, load_task
from cordee.robots.arm.capability import ArmCapability
from cordee.robots.arm.description import Description, Number
from cordee.robots.arm.messages import ArmUpdate
from cordee.robots.arm.steps import ArmStep, arm_of
from cordee.robots.backends import backend_of
from cordee.robots.step_context import RunningStep

_MAX_READING_AGE = 0.5


def capabilities(robot: RobotConfig, folder: Path, file: Path) -> list[Capability]:
    return [Align(robot, arm_of(robot, folder, file), folder)]


class Align(ArmCapability):
    """Runs an alignment task, named by its file or as a built-in one, on the arm and cart."""

    room = 1.0

    def __init__(self, robot: RobotConfig, description: Description, folder: Path) -> None:
        super().__init__(robot, description)
        self._folder = folder.absolute()

    async def run(self, step: RunningStep, task: str) -> Any:
        written = await self._read(task)
        arm = ArmStep(step, self._robot, self._description)
        last_state = await arm.last_state()
        request = AlignRequest(
            await arm.setting(False), written, last_state.bias if last_state else {}
        )

        async def listen(arm: ArmStep) -> None:
            if not backend_of(self._robot.driver).simulated and written.topics:
                await _forward_readings(arm, written)

        return await arm.run("cordee.robots.align.control:AlignControl", request, listen)

    async def _read(self, name: str) -> Task:
        """Load a task file, which must be inside the fleet's folder.

        A mission may come from anywhere in the fleet, so it must not name other files.
        """
        path = PurePosixPath(name.strip().replace("\\", "/"))
        if path.is_absolute() or ".." in path.parts or "\0" in name:
            raise StepFailed(f'the task "{name[:200]}" is not in the fleet\'s folder.')
        try:
            return await asyncio.to_thread(load_task, name, self._description, self._folder)
        except InputError as error:
            raise StepFailed(str(error)) from None


async def _forward_readings(arm: ArmStep, task: Task) -> None:
    """Hand the loop each reading on the topics ``sensors.ROBOT.SENSOR``."""
    prefix = f"sensors.{arm.step.robot}."
    wanted = {prefix + sensor for sensor in task.topics}
    subscription = arm.step.node.subscribe(
        f"{prefix}*", where=lambda s: s.partition in wanted, depth=1
    )
    async with subscription as samples:
        async for sample in samples:
            value = sample.value.tolist() if hasattr(sample.value, "tolist") else sample.value
            try:
                numbers = msgspec.convert(
                    value if isinstance(value, list) else [value], list[Number]
                )
            except msgspec.ValidationError as error:
                raise StepFailed(f"{sample.partition} holds no reading: {error}") from None
            # Until the loop runs, readings would only pile up and grow old.
            if sample.age < _MAX_READING_AGE and arm.state is not None:
                arm.send(ArmUpdate(readings={sample.partition.removeprefix(prefix): numbers}))
