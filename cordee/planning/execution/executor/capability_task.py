"""Runs a user's capability as a task, whatever it does: raise, exit, block or refuse to stop."""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable
from typing import Any

import msgspec

from cordee.locking import Grant, LockLost
from cordee.planning.execution.executor.threads import Threads
from cordee.planning.execution.halt import Halt
from cordee.planning.execution.step_rules import TIME_TO_STOP
from cordee.planning.mission.capability import StepFailed
from cordee.transport.wakeup import Wakeup

MAX_RESULT = 16_000

_THREAD_POLL_INTERVAL = 0.05

_log = logging.getLogger(__name__)


class CapabilityTask:
    """One call of a capability at a time, as a task with the threads that it starts.

    `news` fires when the task ends, and when one of its grants is lost.
    """

    def __init__(self, threads: Threads, news: Wakeup) -> None:
        self._threads, self._news = threads, news
        self._task: asyncio.Task[Any] | None = None
        self._has_returned = False
        self._losses: dict[Grant, asyncio.Task[LockLost | None]] = {}

    @property
    def running(self) -> bool:
        """Whether the capability is at work. One that was cut short is, while its threads are."""
        if self._task is None:
            return False
        return not self._task.done() or (not self._has_returned and self._threads.are_running(self))

    @property
    def wanted(self) -> bool:
        return self._task is not None and not self._task.done() and not self._task.cancelling()

    @property
    def has_ended(self) -> bool:
        return self._task is not None and self._task.done()

    def start(self, work: Awaitable[Any], grants: list[Grant]) -> None:
        """Run `work` until it ends, or until `stop`."""
        self._begin(work)
        self._losses = {grant: asyncio.create_task(grant.lost()) for grant in grants}
        for told in self._losses.values():
            told.add_done_callback(self._news.fire)

    async def result(self) -> Any:
        """Wait for the result. Raises `LockLost`, even if the call has run to its end."""
        task = self._task
        assert task is not None
        await asyncio.wait([task])
        if loss := self.loss(list(self._losses)):
            raise loss
        if task.cancelled():
            raise StepFailed("it cancelled itself.")
        self._has_returned = task.exception() is None
        return task.result()

    def loss(self, grants: list[Grant]) -> LockLost | None:
        """How one of the grants was lost, if one was."""
        for grant in grants:
            if (told := self._losses.get(grant)) and told.done() and (loss := told.result()):
                return loss
            # A capability that blocked the loop ends before any loss is told.
            if not grant.valid:
                return LockLost(", ".join(grant.tokens), "its lease ran out during the step.")
        return None

    def cancel(self) -> None:
        if self._task is not None and self.wanted:
            self._task.cancel()

    async def stop(self) -> None:
        """Cancel the call, and give it and its threads their time to end."""
        losses, self._losses = self._losses, {}
        for told in losses.values():
            told.cancel()
        self.cancel()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(TIME_TO_STOP):
                await self.stopped()

    async def back_out(self, work: Awaitable[None], halt: Halt) -> None:
        """Give `work` its time, unless the fleet is halted."""
        loop, task = asyncio.get_running_loop(), self._begin(work)
        deadline = loop.time() + TIME_TO_STOP
        while not task.done() and not halt.engaged and loop.time() < deadline:
            await self._news.wait_for(deadline - loop.time())
        await self.stop()
        if task.done() and not task.cancelled() and (error := task.exception()):
            _log.error("backing out of a joint step failed", exc_info=error)

    async def stopped(self) -> None:
        if self._task is not None and not self._task.done():
            await asyncio.wait([self._task])
        while self.running:
            await asyncio.sleep(_THREAD_POLL_INTERVAL)

    def _begin(self, work: Awaitable[Any]) -> "asyncio.Task[Any]":
        self._has_returned = False
        task = self._task = asyncio.create_task(
            _contained(work), context=self._threads.context_for(self)
        )
        task.add_done_callback(self._news.fire)
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        return task


async def _contained(call: Awaitable[Any]) -> Any:
    """Turn a capability's `sys.exit`, which would end the whole daemon, into a failure."""
    try:
        return await call
    except SystemExit as error:
        raise StepFailed(f"it called exit({error.code!r}).") from None


def as_json(result: Any) -> Any:
    """A step's result as plain data. One that JSON cannot hold is only described."""
    try:
        encoded = msgspec.json.encode(result)
    except (TypeError, ValueError, OverflowError, RecursionError):
        return f"(a {type(result).__name__}, which JSON cannot hold)"
    if len(encoded) > MAX_RESULT:
        return f"({len(encoded):,} bytes, over the limit of {MAX_RESULT:,} for a result)"
    return msgspec.json.decode(encoded)
