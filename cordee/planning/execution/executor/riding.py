"""Holds the work of a docked module to its place. Only the host measures where the two are."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from cordee.planning.execution.executor.errors import NeedsOperator, Obstacle
from cordee.planning.execution.executor.interfaces import ExecutorContext
from cordee.planning.execution.journal import hosts
from cordee.planning.mission.plan import Step

_POLL_INTERVAL = 0.5


def host_of(context: ExecutorContext, step: Step) -> str | None:
    """The host on which the robot does this step, unless the step is one that both take part in."""
    return None if step.partners else hosts(context.journal.memory.objects).get(step.robot)


async def require_host_at(context: ExecutorContext, host: str, place: str) -> None:
    """Raise `Obstacle` unless the host says that it is at the place."""
    if (position := await context.position_of(host)) is None:
        raise Obstacle(f"its host {host} is not answering.")
    if (position.place, position.toward) != (place, None):
        raise Obstacle(f"its host {host} is not at {place}.")


async def while_host_stays(
    context: ExecutorContext,
    host: str,
    step: Step,
    result: Callable[[], Awaitable[Any]],
    repeatable: bool,
) -> Any:
    """The `result` of a running step, unless the host is found to have left the step's place.

    A host that falls silent does not end the step, since it starts no move without its coordinator.
    """
    waiting = asyncio.ensure_future(result())
    try:
        while True:
            has_ended, _ = await asyncio.wait([waiting], timeout=_POLL_INTERVAL)
            position = await context.position_of(host)
            if position and (position.place, position.toward) != (step.place, None):
                reason = f"its host {host} was moved from {step.place} during the step."
                raise Obstacle(reason) if repeatable else NeedsOperator(reason)
            if has_ended:
                return waiting.result()
    finally:
        if not waiting.cancel() and not waiting.cancelled():
            waiting.exception()
