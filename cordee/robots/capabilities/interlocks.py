"""The interlock that keeps a host from driving while the arm of a docked module is out."""

import asyncio
from collections.abc import Iterable

from cordee.node import Node
from cordee.planning.mission.capability import StepFailed

# The report that the arm is home may come a little after the report that its step is done.
_POLLS, _POLL_INTERVAL = 20, 0.1


async def require_stowed(node: Node, modules: Iterable[str]) -> None:
    """Raise `StepFailed` unless the world model soon shows each module's arm as stowed."""
    for module in modules:
        for _ in range(_POLLS):
            arm = await node.world.get("arm", module)
            if not (arm and isinstance(arm.value, dict) and arm.value.get("stowed") is False):
                break
            await asyncio.sleep(_POLL_INTERVAL)
        else:
            raise StepFailed(
                f"the arm of its module {module} is out, so its base stays put. "
                "Send that arm home with move-arm."
            )
