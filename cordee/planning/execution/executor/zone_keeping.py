"""Keeps the zones that a robot holds in step with where it is, also between steps."""

import asyncio
import contextlib
from collections.abc import Callable

from cordee.errors import CordeeError
from cordee.planning.execution.executor.interfaces import ExecutorContext
from cordee.planning.execution.executor.locks import StepLocks
from cordee.transport.wakeup import Wakeup

_IDLE_POLL_INTERVAL, _PAUSE = 60.0, 0.2


async def keep_claiming(
    context: ExecutorContext,
    locks: StepLocks,
    is_working: Callable[[], bool],
    is_in_joint_step: Callable[[], bool],
) -> None:
    """Claim each zone that the robot is measured to be in, and give up those that it has left."""
    loop = asyncio.get_running_loop()
    while True:
        # A grant lapses without a word when its owner restarts.
        seconds = context.suspect_after if context.journal.memory.zones else _IDLE_POLL_INTERVAL
        changed = context.news.wait(loop.time() + seconds)
        with contextlib.suppress(CordeeError):
            if not is_in_joint_step():
                await locks.claim(context.site)
            if context.actions.traffic:
                await locks.vacate()
            elif not is_working():
                await locks.vacate(unless=is_working)
        await changed


async def keep_disowning(context: ExecutorContext, locks: StepLocks) -> None:
    """Whenever a zone's owner starts, give back what only that owner takes the robot to hold."""
    changed = Wakeup()
    stop = context.node.directory.listen(changed.fire)
    try:
        while True:
            await locks.disown(context.site)
            unasked = locks.unasked(context.site)
            await changed.wait_for(context.suspect_after if unasked else _IDLE_POLL_INTERVAL)
            # A large fleet changes its directory far more often than owners start.
            await asyncio.sleep(_PAUSE)
    finally:
        stop()
