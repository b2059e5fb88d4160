"""Running one decorated method by the clock."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Any

from cordee.agents.behaviours import Schedule
from cordee.transport.cancellation import FAILURES, is_cancelled

log = logging.getLogger("cordee")

_RETRY_DELAY = 0.1


async def run_schedule(
    schedule: Schedule, method: Callable[[], Awaitable[Any]], running: Callable[[], bool]
) -> None:
    """Call a method at the times of its schedule, while the agent is running.

    An exception is logged, unless it repeats the last one, and the schedule goes on.
    """
    loop = asyncio.get_running_loop()
    due, last_failure = loop.time() + schedule.first, ""
    while running():
        await asyncio.sleep(due - loop.time())
        try:
            await method()
            failure = ""
        except FAILURES as error:
            if is_cancelled(error):
                raise
            failure = repr(error)
            if failure != last_failure:
                log.exception("%s failed", method.__qualname__)
        last_failure = failure
        if schedule.period is None:
            return
        if schedule.period:
            due += schedule.period * (1 + max(loop.time() - due, 0) // schedule.period)
        else:
            due = loop.time() + (_RETRY_DELAY if failure else 0)
