"""An event loop that stays awake for a moment while a conversation is going on."""

import asyncio
import os
import selectors
import time
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

_AWAKE = 0.0005
_give_way = getattr(os, "sched_yield", lambda: time.sleep(0))


class _AttentiveSelector(selectors.DefaultSelector):
    """Waking a sleeping core takes longer than all our work on a message.

    So if the last wait was over within `_AWAKE`, the next one polls that long before it sleeps,
    yielding the core to whoever wants it. A node with sparse traffic never polls.
    """

    _lively = False

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is not None and timeout <= 0:
            return super().select(0)
        until = time.monotonic() + _AWAKE
        while self._lively and time.monotonic() < until:
            if events := super().select(0):
                return events
            _give_way()
        if self._lively and timeout is not None:
            timeout -= _AWAKE
        events = super().select(timeout)
        self._lively = bool(events) and time.monotonic() < until
        return events


def run(main: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, on a loop that answers sooner, for more CPU during rapid exchanges."""
    if _loop_is_running():
        main.close()
        raise RuntimeError(
            "cordee.run starts an event loop, and one is running here already, as in a notebook. "
            "Write `await main()` in place of `cordee.run(main())`."
        )
    with asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(_AttentiveSelector())) as r:
        return r.run(main)


def _loop_is_running() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
