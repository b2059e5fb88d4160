"""A timer that is cheap to set again and again."""

import asyncio
import math
from collections.abc import Callable


class Alarm:
    """Rings once at the earliest time asked for. It may ring early, so the callback looks again."""

    __slots__ = ("_callback", "_handle", "_loop", "when")

    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._loop = asyncio.get_running_loop()
        self._handle: asyncio.TimerHandle | None = None
        self.when = math.inf

    def ring_by(self, when: float) -> None:
        if when < self.when:
            self.cancel()
            self.when = when
            # Some loops round to milliseconds, and would otherwise spin until the time has come.
            self._handle = self._loop.call_later(max(when - self._loop.time(), 0.001), self._ring)

    def cancel(self) -> None:
        if self._handle is not None:
            self._handle.cancel()
        self._handle = None
        self.when = math.inf

    def _ring(self) -> None:
        self._handle = None
        self.when = math.inf
        self._callback()
