"""A robot's answer to a halt: stop the driver, and say whether the robot stands still."""

import asyncio
import math
from collections.abc import Callable

from cordee.planning.execution.executor.interfaces import ExecutorContext

_POLL_INTERVAL, _IDLE_POLL_INTERVAL = 0.05, 60.0
_STOP_INTERVAL = 1.0
# A capability's own controller brakes more gently than the driver, so it may try first.
_BRAKING_TIME = 2.0


async def keep_confirming(context: ExecutorContext, is_acting: Callable[[], bool]) -> None:
    """Confirm each halt for as long as the driver reports rest and no capability's code runs.

    The confirmation is taken back if the robot moves again.
    """
    loop, halt = asyncio.get_running_loop(), context.halt
    while True:
        while not halt.engaged:
            await context.news.wait_for(_IDLE_POLL_INTERVAL)
        began, stopped_at = loop.time(), -math.inf
        while halt.engaged:
            now, is_first = loop.time(), stopped_at == -math.inf
            is_due = is_first or (not context.actions.at_rest and now > stopped_at + _STOP_INTERVAL)
            if is_due and (not is_acting() or now > began + _BRAKING_TIME):
                halt.confirm(False)
                await context.actions.stop()
                stopped_at = loop.time()
                continue
            at_work = is_acting() or context.threads.are_running()
            halt.confirm(at_rest := context.actions.at_rest and not at_work)
            await context.news.wait_for(_STOP_INTERVAL if at_rest else _POLL_INTERVAL)
