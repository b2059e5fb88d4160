"""The capability `move-arm`, and the `pick` and `place` of a robot with an arm."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import msgspec

from cordee.planning.mission.capability import Capability, StepFailed
from cordee.robot_settings import RobotConfig
from cordee.robots.arm.description import Description, Number, Target, Vector, chain_to
from cordee.robots.arm.messages import ArmUpdate, MoveRequest, SeenTarget
from cordee.robots.arm.steps import ArmStep, arm_of
from cordee.robots.backends import backend_of
from cordee.robots.step_context import RunningStep

MOVE_CONTROL = "cordee.robots.arm.control:MoveControl"
_TARGET_POLL_INTERVAL = 0.05


def capabilities(robot: RobotConfig, folder: Path, file: Path) -> list[Capability]:
    """The arm's capabilities. Its `pick` and `place` replace the plain built-in ones."""
    description = arm_of(robot, folder, file)
    return [kind(robot, description) for kind in (MoveArm, Pick, Place)]


class ArmCapability(Capability):
    """The base class of capabilities that move the robot's arm."""

    needs: ClassVar[str] = "ManipulationProvider"

    def __init__(self, robot: RobotConfig, description: Description) -> None:
        self._robot, self._description = robot, description


class MoveArm(ArmCapability):
    """Moves the arm to joint values, tool poses or a target in the world model, or else home."""

    duration = 5.0
    repeatable = True

    async def run(
        self,
        step: RunningStep,
        joints: list[Number] | None = None,
        xyz: Vector | None = None,
        rpy: Vector | None = None,
        tools: dict[str, Target] | None = None,
        target: str | None = None,
        profile: Literal["jerk-limited", "trapezoid", "polynomial", "b-spline"] = "jerk-limited",
        speed: Annotated[float, msgspec.Meta(gt=0, le=1)] = 1.0,
        metric: Literal["geodesic", "chordal", "versine", "sine", "sine-squared"] = "geodesic",
        tolerance: Annotated[float, msgspec.Meta(gt=0)] | None = None,
    ) -> Any:
        if [joints, xyz, tools, target].count(None) < 3 or (rpy and not xyz):
            raise StepFailed("give one of joints, xyz (with or without rpy), tools and target.")
        arm, tool = ArmStep(step, self._robot, self._description), self._description.tools[0]
        poses = {tool: Target(xyz, rpy)} if xyz else tools or {}
        targets = {name: SeenTarget(each.xyz, each.rpy, step.robot) for name, each in poses.items()}

        async def look(name: str) -> dict[str, SeenTarget]:
            if (seen := await arm.target(name)) is None:
                raise StepFailed(f'the world model has no target "{name}" for {step.robot}.')
            return {tool: seen}

        async def follow(arm: ArmStep) -> None:
            last = targets
            while target is not None:
                await asyncio.sleep(_TARGET_POLL_INTERVAL)
                if (now := await look(target)) != last:
                    arm.send(ArmUpdate(targets=(last := now)))

        if target is not None:
            targets = await look(target)
        request = MoveRequest(
            await arm.setting(), joints, targets, False, profile, speed, metric, tolerance
        )
        return await arm.run(MOVE_CONTROL, request, follow)


class _Handling(ArmCapability):
    """The base of pick and place: reach the grasp pose, work the gripper, and go home."""

    duration = 8.0

    async def _handle(
        self,
        arm: ArmStep,
        grasp: SeenTarget | None,
        holds: bool,
        grip: Callable[[], Awaitable[None]],
    ) -> Any:
        """Run the motion, and call `grip` at the item. `holds` says if the arm starts loaded.

        If the gripper fails, the arm still withdraws before the step fails.
        """
        failures: list[StepFailed] = []

        async def work(arm: ArmStep) -> None:
            await arm.at_item.wait()
            try:
                await grip()
            except StepFailed as error:
                failures.append(error)
            arm.send(ArmUpdate(carrying=holds if failures else not holds))

        targets = {self._description.tools[0]: grasp or self._usual_grasp(arm.step.robot)}
        result = await arm.run(
            MOVE_CONTROL, MoveRequest(await arm.setting(holds), None, targets, True), work
        )
        if failures:
            raise failures[0]
        return result

    def _usual_grasp(self, robot: str) -> SeenTarget:
        """The grasp pose for an item that the world model has no target for."""
        if grasp := self._description.grasp:
            return SeenTarget(grasp.xyz, grasp.rpy, robot)
        if not backend_of(self._robot.driver).simulated:
            raise StepFailed("nothing says where to grasp: give its arm file a `grasp`.")
        # A simulated item lies a little over half the arm's length ahead of its first joint.
        chain = chain_to(self._description.tools[0], self._description.joints)
        shoulder = next(n for n, joint in enumerate(chain) if joint.kind != "fixed") + 1
        x, y, z = (sum(joint.origin.xyz[n] for joint in chain[:shoulder]) for n in range(3))
        length = sum(math.hypot(*joint.origin.xyz) for joint in chain[shoulder:])
        down = (math.pi, 0.0, 0.0) if sum(joint.kind != "fixed" for joint in chain) > 5 else None
        return SeenTarget((x + (0.45 if down else 0.7) * length, y, z), down, robot)


class Pick(_Handling):
    """Picks up an item with the arm."""

    async def run(self, step: RunningStep, item: str) -> Any:
        if step.whereabouts(item).place != step.place:
            raise StepFailed(f"{item} is no longer at {step.place}.")

        async def grip() -> None:
            await step.driver.pick(item)
            step.moved(item, carrier=step.robot)

        arm = ArmStep(step, self._robot, self._description)
        return await self._handle(arm, await arm.target(item), False, grip)


class Place(_Handling):
    """Puts down a carried item with the arm."""

    async def run(self, step: RunningStep, item: str) -> Any:
        if step.whereabouts(item).carrier != step.robot:
            raise StepFailed(f"it does not carry {item}.")

        async def release() -> None:
            await step.driver.place(item)
            step.moved(item, place=step.place)

        return await self._handle(
            ArmStep(step, self._robot, self._description), None, True, release
        )
