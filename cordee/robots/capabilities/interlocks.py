"""The interlock that keeps a host from driving while the arm of a docked module is out."""

import asyncio
from collections.abc import Collection, Iterable

from cordee.node import Node
from cordee.planning.mission.capability import StepFailed

# The report that the arm is home may come a little after the report that its step is done.
_POLLS, _POLL_INTERVAL = 20, 0.1


async def arm_that_is_out(node: Node, robots: Iterable[str]) -> str:
    """The first of these robots whose arm the world model shows as not stowed, or else ""."""
    for robot in robots:
        arm = await node.world.get("arm", robot)
        if arm and isinstance(arm.value, dict) and arm.value.get("stowed") is False:
            return robot
    return ""


async def require_stowed(node: Node, modules: Collection[str]) -> None:
    """Raise `StepFailed` unless the world model soon shows each module's arm as stowed."""
    for _ in range(_POLLS):
        if not (module := await arm_that_is_out(node, modules)):
            return
        await asyncio.sleep(_POLL_INTERVAL)
    raise StepFailed(
        f"the arm of its module {module} is out, so its base stays put. "
        "Send that arm home with move-arm."
    )
