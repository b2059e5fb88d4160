"""Finds out whom a robot is waiting for, and whether waiting can help."""

import asyncio
import contextlib
from collections.abc import Callable

from cordee.node import Node
from cordee.planning.execution import messages
from cordee.planning.execution.executor.deadlock import DeadlockDetector
from cordee.planning.execution.executor.errors import Obstacle
from cordee.planning.execution.executor.interfaces import Show
from cordee.planning.execution.record import State, StepStatus

_FIRST_POLL = 0.05
_POLL_INTERVAL = 0.4
# In units of `suspect_after`: time for a restart, or for a robot that has finished to let go.
_GRACE = 2


class LockWait:
    """A watch on one wait for locks, which shows who holds them.

    It calls `give_up` when it has found an `obstacle` that only a new plan gets round.
    """

    def __init__(
        self, node: Node, resources: list[str], show: Show, deadlocks: DeadlockDetector
    ) -> None:
        self._node = node
        self._deadlocks = deadlocks
        self._resources = resources
        self._show = show
        self.behind: tuple[str, str] | None = None
        self.obstacle: Obstacle | None = None
        self.give_up: Callable[[], None] = lambda: None

    async def watch(self) -> None:
        loop = asyncio.get_running_loop()
        hopeful_at = loop.time()
        await asyncio.sleep(_FIRST_POLL)
        while True:
            status = await self._status()
            self._show(status)
            if status.cause != "obstacle":
                hopeful_at = loop.time()
            elif loop.time() - hopeful_at > _GRACE * self._node.timing.suspect_after:
                self.obstacle = Obstacle(status.reason)
                self.give_up()
                return
            await asyncio.sleep(_POLL_INTERVAL)

    async def _status(self) -> StepStatus:
        for resource in self._resources:
            with contextlib.suppress(*messages.FAILURES):
                if status := await self._blocker(resource):
                    return status
        return StepStatus()

    async def _blocker(self, resource: str) -> StepStatus | None:
        def barred(state: State, reason: str) -> StepStatus:
            return StepStatus(state, reason, waits_for=[resource], cause="obstacle")

        node, owner = self._node, resource.partition("/")[0]
        if not messages.is_alive(node, owner):
            return barred("paused", f"{owner}, which owns {resource}, is not answering.")
        if resource not in node.locks.resources():
            reason = f"{owner} does not offer {resource}. To find out why: cordee doctor"
            return StepStatus("paused", reason, waits_for=[resource])
        lock = await node.locks.status(resource)
        if (holder := lock.holder) is None or holder == node.name:
            return None
        self.behind = (resource, holder)
        if not messages.is_alive(node, holder):
            return barred("paused", f"{holder} holds {resource} and is not answering.")
        idle = (
            holder in messages.robots_online(node) and not messages.summary_of(node, holder).mission
        )
        if lock.kind == "zone" and idle:
            return barred("pending", f"{holder} stands idle in {resource}.")
        self._deadlocks.note(holder)
        if reason := self._deadlocks.reason():
            return StepStatus("paused", reason, waits_for=[resource])
        reason = f"waits for the lock {resource}, held by {holder}"
        return StepStatus("pending", reason, waits_for=[resource])
