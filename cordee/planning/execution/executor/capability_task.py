"""Runs a user's capability as a task, whatever it does: raise, exit, block or refuse to stop."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable
from typing import Any, Self

import msgspec

from cordee.locking import Grant, LockLost
from cordee.planning.execution.executor.interfaces import ExecutorContext
from cordee.planning.execution.step_rules import TIME_TO_STOP
from cordee.planning.mission.capability import StepFailed
from cordee.transport.wakeup import Wakeup

MAX_RESULT = 16_000

_log = logging.getLogger(__name__)


class CapabilityTask:
    """One call of a capability, as a task that is watched together with its grants."""

    def __init__(self) -> None:
        self._task: asyncio.Task[Any] | None = None
        self._losses: list[tuple[Grant, asyncio.Task[LockLost | None]]] = []

    @property
    def running(self) -> bool:
        return self._task is not None and not self._task.done()

    @property
    def wanted(self) -> bool:
        return self._task is not None and self.running and not self._task.cancelling()

    @contextlib.asynccontextmanager
    async def start(
        self, work: Awaitable[Any], grants: list[Grant], news: Wakeup
    ) -> AsyncIterator[Self]:
        """Run `work` while the block lasts. Leaving the block cancels it.

        `news` fires when it ends, or when a grant is lost.
        """
        call = self._task = asyncio.create_task(_contained(work))
        self._losses = [(grant, asyncio.create_task(grant.lost())) for grant in grants]
        tasks = [call, *(told for _, told in self._losses)]
        for task in tasks:
            task.add_done_callback(news.fire)
        try:
            # A task that is cancelled before its first turn never runs its `finally`.
            await asyncio.sleep(0)
            yield self
        finally:
            for task in tasks:
                task.cancel()
            if not call.done():
                await asyncio.wait([call], timeout=TIME_TO_STOP)
            if call.done() and not call.cancelled():
                call.exception()

    def has_ended(self) -> bool:
        """Whether the call is over. Raises `LockLost`, even if it has run to its end."""
        for grant, told in self._losses:
            if told.done() and (loss := told.result()):
                raise loss
            # A capability that blocked the loop ends before any loss is told.
            if not grant.valid:
                raise LockLost(", ".join(grant.tokens), "its lease ran out during the step.")
        return not self.running

    def result(self) -> Any:
        if self._task is None or self._task.cancelled():
            raise StepFailed("it cancelled itself.")
        return self._task.result()

    async def back_out(self, work: Awaitable[None], context: ExecutorContext) -> None:
        """Give `work` its time, unless the fleet is halted."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + TIME_TO_STOP
        async with self.start(work, [], context.news):
            while self.running and not context.halt.engaged and loop.time() < deadline:
                await context.news.wait_for(deadline - loop.time())
        task = self._task
        if task and task.done() and not task.cancelled() and (error := task.exception()):
            _log.error("backing out of a joint step failed", exc_info=error)

    async def stopped(self) -> None:
        if self._task is not None and self.running:
            await asyncio.wait([self._task])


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
