"""An event loop that stays awake for a moment while a conversation is going on."""

import asyncio
import os
import selectors
import time
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

_AWAKE = 0.0005
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.02, 5.0
_RECOVERY = 0.995
_give_way = getattr(os, "sched_yield", lambda: time.sleep(0))


class _AttentiveSelector(selectors.DefaultSelector):
    """Waking a sleeping core takes a fifth of a round trip.

    So if the last wait was over within `_AWAKE`, the next one polls that long before it sleeps. A
    node with sparse traffic never polls. Where the cores are busy, polling hands ours to another
    process for a whole time slice. After each such loss it pauses, twice as long as before.
    """

    _lively = _has_events = False
    _paused_until = 0.0
    _pause = _SHORTEST_PAUSE

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout == 0:
            # The tasks that the last events woke go first. The turn after theirs looks again.
            skip, self._has_events = self._has_events, False
            return [] if skip else super().select(0)
        began = time.monotonic()
        events = self._poll(began) if self._lively and began > self._paused_until else None
        if not events:
            spent = 0.0 if events is None else time.monotonic() - began
            events = super().select(timeout and max(timeout - spent, 0))
        self._has_events = bool(events)
        self._lively = self._has_events and time.monotonic() < began + _AWAKE
        return events

    def _poll(self, began: float) -> list[tuple[selectors.SelectorKey, int]]:
        now = began
        while now < began + _AWAKE:
            if events := super().select(0):
                self._pause = max(self._pause * _RECOVERY, _SHORTEST_PAUSE)
                return events
            _give_way()
            before, now = now, time.monotonic()
            if now > before + _AWAKE:
                self._paused_until = now + self._pause
                self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        return []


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
