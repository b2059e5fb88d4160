"""The loop's clock, and the wall clock for the few things that must span a restart."""

import asyncio
import time
from collections.abc import Callable


def wall_time() -> float:
    """Unix time, or the simulator's stand-in for it."""
    now: float = getattr(asyncio.get_running_loop(), "wall_time", time.time)()
    return now


def loop_clock() -> Callable[[], float]:
    """The running loop's `time`, without its call through Python where it is the usual one."""
    loop = asyncio.get_running_loop()
    return time.monotonic if type(loop).time is asyncio.BaseEventLoop.time else loop.time
