"""Runs a driver's methods so that nothing they do, such as block or exit, reaches the daemon."""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Awaitable, Callable
from typing import Any

Work = Callable[[], Awaitable[Any]]

_log = logging.getLogger(__name__)


class Call:
    """One call of the driver's method `name` on `loop`, as the daemon's loop sees it.

    It has `ended` only when the method has, whether or not it was cancelled. Then it has a `result`
    or an `error`, and `on_end` is called.
    """

    def __init__(
        self, name: str, work: Work, loop: asyncio.AbstractEventLoop, on_end: Callable[[], None]
    ) -> None:
        self.name = name
        self.begun = self.ended = False
        self.cancelled_at: float | None = None
        self.result: Any = None
        self.error: BaseException | None = None
        self._work, self._on_end = work, on_end
        self._home, self._loop = asyncio.get_running_loop(), loop
        self._task: asyncio.Task[None] | None = None
        post(loop, self._begin)

    def cancel(self) -> None:
        """Cancel the call. One that has not begun never does."""
        if not self.ended and self.cancelled_at is None:
            self.cancelled_at = self._home.time()
            post(self._loop, lambda: self._task and self._task.cancel())

    def _begin(self) -> None:
        self._task = self._loop.create_task(self._run())
        self._task.add_done_callback(lambda _: post(self._home, self._end))

    async def _run(self) -> None:
        if self.cancelled_at is None:
            self.begun = True
            try:
                self.result = await self._work()
            except (Exception, asyncio.CancelledError, SystemExit, KeyboardInterrupt) as error:
                self.error = error

    def _end(self) -> None:
        self.ended = True
        self._on_end()


def post(loop: asyncio.AbstractEventLoop, callback: Callable[[], object]) -> None:
    """Call `callback` on `loop`, from any thread: at once if that loop is the caller's."""
    if asyncio._get_running_loop() is loop:
        callback()
    else:
        with contextlib.suppress(RuntimeError):
            loop.call_soon_threadsafe(callback)


def has_threads() -> bool:
    """Whether the running loop is a real one. The simulator's has its own `wall_time`."""
    return not hasattr(asyncio.get_running_loop(), "wall_time")


class LoopThread:
    """An event loop on a thread of its own, which never keeps the process from ending."""

    def __init__(self, name: str) -> None:
        self.loop = asyncio.new_event_loop()
        self._closed = False
        threading.Thread(target=self._run, name=name, daemon=True).start()

    def close(self) -> None:
        """Have the thread end as soon as nothing blocks it."""
        self._closed = True
        post(self.loop, self.loop.stop)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self.loop):
            asyncio.set_event_loop(self.loop)
            while not self._closed:
                try:
                    self.loop.run_forever()
                except (SystemExit, KeyboardInterrupt):
                    _log.exception("A task of the driver tried to end the process.")
