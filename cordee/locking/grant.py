"""`Grant`, which a lock's holder gets, and `Hold`, the context manager around it."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping, Sequence
from types import TracebackType

from cordee.locking.errors import LockLost
from cordee.locking.local_queue import HeldGrant, LocalQueue


class Grant:
    """The right to use one or several resources for now. `Locks.hold` and `acquire` make it."""

    def __init__(self, queue: LocalQueue, held_grants: Sequence[HeldGrant]) -> None:
        self._queue = queue
        self._held_grants = held_grants
        self._error: LockLost | None = None
        self._over = asyncio.Event()
        self._interrupt: Callable[[], None] | None = None
        for held_grant in held_grants:
            held_grant.on_loss = self._on_loss

    @property
    def token(self) -> int:
        """The fencing token of the first resource that was named."""
        return self._held_grants[0].lease.token

    @property
    def tokens(self) -> Mapping[str, int]:
        """The fencing token of each resource."""
        return {held_grant.resource: held_grant.lease.token for held_grant in self._held_grants}

    @property
    def resumed(self) -> bool:
        """Whether this node already occupied one of these zones."""
        return any(held_grant.lease.resumed for held_grant in self._held_grants)

    @property
    def remaining(self) -> float:
        """Seconds for which the grant is good if no more renewals come. 0 once it has ended."""
        return min(map(self._queue.remaining, self._held_grants))

    @property
    def valid(self) -> bool:
        """Whether the grant still holds.

        This reads the clock, so it is right even in code that has blocked the event loop.
        """
        return self.remaining > 0

    async def lost(self) -> LockLost | None:
        """Wait for the grant to end. Returns the loss, or None if it was released."""
        await self._over.wait()
        return self._error

    async def release(self) -> bool:
        """Give the resources back and leave the zones, also after a loss.

        Returns False if a zone's owner has not confirmed within a lease. The node keeps telling it.
        """
        return await self._queue.confirm_vacated(self._end(vacate=True))

    def __repr__(self) -> str:
        return f"<Grant {dict(self.tokens)}{'' if self.valid else ', ended'}>"

    def _end(self, vacate: bool) -> list[str]:
        """Give up every resource. Returns the zones whose vacating has begun."""
        self._over.set()
        return [t.resource for t in self._held_grants if self._queue.give_up(t, vacate)]

    def _loss(self) -> LockLost | None:
        """The error with which the grant was lost, if any, counting a lease that just ran out."""
        if not self._over.is_set() and not self.valid:
            self._queue.runner.tick()
        return self._error

    def _on_loss(self, error: LockLost) -> None:
        if not self._over.is_set():
            self._error = error
            self._over.set()
            if self._interrupt is not None:
                # Later, because a task that cancels itself cannot take that back.
                self._queue.runner.loop.call_soon(self._interrupt)


class Hold:
    """The context manager of `Locks.hold`: it holds a grant for one block.

    On a loss it cancels the block, much as `asyncio.timeout` does.
    """

    def __init__(self, acquire: Callable[[], Awaitable[Grant]]) -> None:
        self._acquire = acquire
        self._task: asyncio.Task[object] | None = None
        self._entered = self._interrupted = False

    async def __aenter__(self) -> Grant:
        if self._entered:
            raise RuntimeError("Call hold() anew for each block.")
        self._entered = True
        self._grant = await self._acquire()
        self._grant._interrupt = self._interrupt
        self._task = asyncio.current_task()
        self._cancelling = self._task.cancelling() if self._task else 0
        return self._grant

    async def __aexit__(
        self,
        kind: type[BaseException] | None,
        raised: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        task, self._task = self._task, None
        only_ours = self._interrupted and task is not None and task.uncancel() <= self._cancelling
        loss = self._grant._loss()
        # A block that did not run to its end may have left the robot inside its zones.
        vacating = self._grant._end(vacate=raised is None and loss is None)
        if vacating:
            await self._grant._queue.confirm_vacated(vacating)
        ours = only_ours and isinstance(raised, asyncio.CancelledError)
        if loss is not None and (raised is None or ours or isinstance(raised, Exception)):
            raise loss from (raised if raised is not loss else None)

    def _interrupt(self) -> None:
        if self._task is not None:
            self._interrupted = self._task.cancel()
