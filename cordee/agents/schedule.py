"""Running one decorated method by the clock."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Any

from cordee.agents.behaviours import Schedule

log = logging.getLogger("cordee")

_AFTER_FAILURE = 0.1


async def keep(
    schedule: Schedule, method: Callable[[], Awaitable[Any]], running: Callable[[], bool]
) -> None:
    """An exception is logged, unless it repeats the last one, and the schedule goes on."""
    loop = asyncio.get_running_loop()
    due, last_trouble = loop.time() + schedule.first, ""
    while running():
        await asyncio.sleep(due - loop.time())
        try:
            await method()
            trouble = ""
        except Exception as error:
            trouble = repr(error)
            if trouble != last_trouble:
                log.exception("%s failed", method.__qualname__)
        last_trouble = trouble
        if schedule.period is None:
            return
        if schedule.period:
            due += schedule.period * (1 + max(loop.time() - due, 0) // schedule.period)
        else:
            due = loop.time() + (_AFTER_FAILURE if trouble else 0)
