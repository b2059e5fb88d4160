"""The wall clock, for the few things that must span a restart."""

import asyncio
import time


def wall_time() -> float:
    """Unix time, or the simulator's stand-in for it."""
    now: float = getattr(asyncio.get_running_loop(), "wall_time", time.time)()
    return now
