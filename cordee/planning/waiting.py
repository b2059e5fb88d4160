"""Small means of waiting, always with an end."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

_LOOK = 0.1


class Signal:
    """Wakes those who wait now. They look for themselves what has changed."""

    def __init__(self) -> None:
        self._waiters: set[asyncio.Future[None]] = set()

    def send(self) -> None:
        for waiter in self._waiters:
            if not waiter.done():
                waiter.set_result(None)

    async def wait(self, seconds: float) -> None:
        """Until the next signal, or for `seconds`."""
        waiter = asyncio.get_running_loop().create_future()
        self._waiters.add(waiter)
        try:
            await asyncio.wait([waiter], timeout=seconds)
        finally:
            self._waiters.discard(waiter)


async def while_true(condition: Callable[[], bool], work: Coroutine[Any, Any, T]) -> T:
    """Do `work`, but give up with TimeoutError when `condition` no longer holds."""
    task = asyncio.create_task(work)
    try:
        while not task.done():
            await asyncio.wait([task], timeout=_LOOK)
            if not task.done() and not condition():
                raise TimeoutError
        return task.result()
    finally:
        task.cancel()
