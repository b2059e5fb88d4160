"""The locks that a robot takes for its steps.

A device is held for one step. A zone is taken before the robot sets off into it, and given up only
when it has arrived somewhere else: through waits, failures, missions and restarts.
"""

import asyncio
import contextlib
from collections.abc import Collection

from cordee.errors import CordeeError
from cordee.locking import Grant, LockLost
from cordee.node import Node
from cordee.planning.execution.executor.interfaces import Show
from cordee.planning.execution.executor.lock_wait import LockWait
from cordee.planning.execution.journal import RobotJournal
from cordee.planning.execution.messages import PlanPart
from cordee.planning.execution.record import Wait
from cordee.planning.mission.capability import StepFailed
from cordee.planning.site.map import SiteMap
from cordee.planning.site.position import Position

_POLL_INTERVAL = 0.2


class StepLocks:
    """The zones and devices that this robot holds, and the `waits` of its current step."""

    def __init__(self, node: Node, journal: RobotJournal) -> None:
        self._node = node
        self._journal = journal
        self._claims: dict[str, asyncio.Task[None]] = {}
        self.waits: list[Wait] = []

    async def settle(self, position: Position, site: SiteMap) -> None:
        """At the start: hold just the zones that the robot is in, once their owners are there."""
        await self.vacate(position)
        for place in () if self._journal.memory.riding else (position.place, position.toward):
            if place and (zone := site.zone(place)):
                await self._note(place, zone)
                self._claims[place] = asyncio.create_task(self._claim(zone))
        if self._claims:
            await asyncio.wait(self._claims.values(), timeout=self._node.timing.lease)

    def close(self) -> None:
        for claim in self._claims.values():
            claim.cancel()

    async def occupy(self, places: list[str], part: PlanPart, show: Show) -> dict[str, Grant]:
        """Hold all these zones. It waits long for one only while it holds no other new one.

        Otherwise a robot that has stopped in a passage could never get out past one that waits.
        """
        zones = {place: zone for place in sorted(places) if (zone := part.site.zone(place))}
        had, order = set(self._journal.memory.zones), list(zones)
        deadline = asyncio.get_running_loop().time() + part.lock_timeout
        while True:
            grants: dict[str, Grant] = {}
            for place in order:
                await self._drop_claim(place)
                await self._note(place, zones[place])
                brief = not had.issuperset(grants) and place not in had
                if (grant := await self._enter(zones[place], brief, deadline, show)) is None:
                    break
                grants[place] = grant
            else:
                return grants
            await self._leave(had)
            order.insert(0, order.pop(order.index(place)))

    async def vacate(self, position: Position, keep: Collection[str] = ()) -> None:
        """Give up the zones that the robot is clear of."""
        await self._leave({position.place, position.toward, *keep})

    async def take(self, resources: list[str], deadline: float, show: Show) -> Grant:
        """Wait for all of `resources`. Raises `StepFailed`, or `Obstacle` if that is in vain."""
        queue = LockWait(self._node, resources, show)
        began = asyncio.get_running_loop().time()
        watching = asyncio.create_task(queue.watch())
        try:
            async with asyncio.timeout(None) as limit:
                queue.give_up = lambda: limit.reschedule(0)
                return await self._acquire(resources, deadline, queue)
        except TimeoutError as late:
            raise queue.obstacle or StepFailed(str(late)) from None
        finally:
            watching.cancel()
            if queue.behind:
                seconds = asyncio.get_running_loop().time() - began
                self.waits.append(Wait(*queue.behind, round(seconds, 2)))

    async def _acquire(self, resources: list[str], deadline: float, holder: object) -> Grant:
        loop = asyncio.get_running_loop()
        while True:
            try:
                left = max(_POLL_INTERVAL, deadline - loop.time())
                return await self._node.locks.acquire(*resources, timeout=left, holder=holder)
            except LockLost as gone:
                if loop.time() >= deadline:
                    raise StepFailed(str(gone)) from None
                await asyncio.sleep(_POLL_INTERVAL)

    async def _enter(self, zone: str, brief: bool, deadline: float, show: Show) -> Grant | None:
        if grant := self._node.locks.held(zone):
            return grant
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(2 * self._node.timing.lease if brief else None):
                return await self.take([zone], deadline, show)
        return None

    async def _leave(self, keep: Collection[str | None]) -> None:
        zones = self._journal.memory.zones
        for place in [each for each in zones if each not in keep]:
            await self._drop_claim(place)
            if await self._node.locks.release(zones[place]):
                self._journal.leave_zone(place)

    async def _note(self, place: str, zone: str) -> None:
        """The journal has a zone before its owner does, so that a crash cannot leak it."""
        if self._journal.enter_zone(place, zone):
            await self._journal.save()

    async def _claim(self, zone: str) -> None:
        while not self._node.locks.held(zone):
            try:
                await self._node.locks.acquire(zone)
            except (CordeeError, TimeoutError):
                await asyncio.sleep(_POLL_INTERVAL)

    async def _drop_claim(self, place: str) -> None:
        if (claim := self._claims.pop(place, None)) and claim.cancel():
            await asyncio.wait([claim])
