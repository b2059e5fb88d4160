"""Waiting, with a deadline, for something to change."""

import asyncio
import math

from cordee.transport.alarm import Alarm


class Wakeup:
    """Wakes every task that waits. It carries nothing, so a cancelled waiter loses nothing."""

    __slots__ = ("_alarm", "_tidy_at", "_waiters")

    def __init__(self) -> None:
        self._waiters: list[asyncio.Future[None]] = []
        self._tidy_at = 8
        self._alarm: Alarm | None = None

    def wait(self, deadline: float = math.inf) -> "asyncio.Future[None]":
        """Finish at the next `fire`, at `deadline` on the loop's clock, or before: look again."""
        waiter = asyncio.get_running_loop().create_future()
        if len(self._waiters) > self._tidy_at:
            self._waiters = [other for other in self._waiters if not other.done()]
            self._tidy_at = 2 * len(self._waiters) + 8
        self._waiters.append(waiter)
        if self._alarm is None:
            self._alarm = Alarm(self.fire)
        self._alarm.ring_by(deadline)
        return waiter

    async def wait_for(self, seconds: float) -> None:
        """Finish at the next `fire`, or after `seconds`. That timeout wakes no other waiter."""
        waiter = self.wait()
        timer = asyncio.get_running_loop().call_later(seconds, _wake, waiter)
        try:
            await waiter
        finally:
            timer.cancel()

    def fire(self, *_: object) -> None:
        """Wake all who wait now. It ignores its arguments, so that it can be any callback."""
        if self._waiters:
            waiters, self._waiters = self._waiters, []
            for waiter in waiters:
                if not waiter.done():
                    waiter.set_result(None)

    def close(self) -> None:
        """Fire for the last time, and leave no timer behind."""
        self.fire()
        if self._alarm is not None:
            self._alarm.cancel()


def _wake(waiter: "asyncio.Future[None]") -> None:
    if not waiter.done():
        waiter.set_result(None)
