"""The locks that a robot takes for its steps.

A device is held for one step. A zone is taken before the robot sets off into it, and given up only
when it has arrived somewhere else: through waits, failures, missions and restarts.
"""

import asyncio
import contextlib
from collections.abc import Callable

from cordee.errors import CordeeError
from cordee.locking import Grant, LockLost
from cordee.node import Node
from cordee.planning import protocol
from cordee.planning.capability import StepFailed
from cordee.planning.journal import RobotJournal
from cordee.planning.problem import Body
from cordee.planning.protocol import TASKS, Part
from cordee.planning.records import StepStatus, Wait
from cordee.planning.sitemap import SiteMap

Show = Callable[[StepStatus], None]

_LOOK = 0.2


class Holdings:
    def __init__(self, node: Node, journal: RobotJournal) -> None:
        self._node = node
        self._journal = journal
        self._claims: dict[str, asyncio.Task[None]] = {}
        self.waits: list[Wait] = []

    async def settle(self, body: Body, site: SiteMap) -> None:
        """At the start: hold just the zones that the robot is in, once their owners are there."""
        await self.vacate(body)
        for place in (body.place, body.toward):
            if place and (zone := site.zone(place)):
                await self._note(place, zone)
                self._claims[place] = asyncio.create_task(self._claim(zone))
        if self._claims:
            await asyncio.wait(self._claims.values(), timeout=self._node.timing.lease)

    def close(self) -> None:
        for claim in self._claims.values():
            claim.cancel()

    async def occupy(self, place: str, zone: str, part: Part, show: Show) -> Grant:
        await self._drop_claim(place)
        await self._note(place, zone)
        return self._node.locks.held(zone) or await self.take([zone], part, show)

    async def vacate(self, body: Body) -> None:
        """Give up the zones that the robot is clear of."""
        zones = self._journal.memory.zones
        for place in [each for each in zones if each not in (body.place, body.toward)]:
            await self._drop_claim(place)
            if await self._node.locks.release(zones[place]):
                del zones[place]

    async def take(self, resources: list[str], part: Part, show: Show) -> Grant:
        """Wait for all of `resources`, also for an owner that is away. Raises `StepFailed`."""
        loop, patience = asyncio.get_running_loop(), part.patience
        began, queue = loop.time(), _Queue(self._node, resources, part.crew, show)
        watching = asyncio.create_task(queue.watch())
        try:
            while True:
                try:
                    left = max(_LOOK, began + patience - loop.time())
                    return await self._node.locks.acquire(*resources, timeout=left, holder=queue)
                except LockLost as gone:
                    if loop.time() >= began + patience:
                        raise StepFailed(str(gone)) from None
                    await asyncio.sleep(_LOOK)
        except TimeoutError as late:
            raise StepFailed(str(late)) from None
        finally:
            watching.cancel()
            if queue.behind:
                self.waits.append(Wait(*queue.behind, round(loop.time() - began, 2)))

    async def _note(self, place: str, zone: str) -> None:
        """The journal has a zone before its owner does, so that a crash cannot leak it."""
        if self._journal.memory.zones.get(place) != zone:
            self._journal.memory.zones[place] = zone
            await self._journal.save()

    async def _claim(self, zone: str) -> None:
        while not self._node.locks.held(zone):
            try:
                await self._node.locks.acquire(zone)
            except (CordeeError, TimeoutError):
                await asyncio.sleep(_LOOK)

    async def _drop_claim(self, place: str) -> None:
        if (claim := self._claims.pop(place, None)) and claim.cancel():
            await asyncio.wait([claim])


class _Queue:
    """Finds out whom a robot is waiting for."""

    def __init__(self, node: Node, resources: list[str], crew: list[str], show: Show) -> None:
        self._node = node
        self._resources = resources
        self._crew = crew
        self._show = show
        self.behind: tuple[str, str] | None = None

    async def watch(self) -> None:
        while True:
            self._show(await self._status())
            await asyncio.sleep(_LOOK)

    async def _status(self) -> StepStatus:
        for resource in self._resources:
            with contextlib.suppress(CordeeError, TimeoutError):
                if status := await self._obstacle(resource):
                    return status
        return StepStatus()

    async def _obstacle(self, resource: str) -> StepStatus | None:
        owner = resource.partition("/")[0]
        if not self._is_alive(owner):
            return StepStatus("paused", f"{owner}, which owns {resource}, is not answering.")
        if resource not in self._node.locks.resources():
            reason = (
                f"{owner} does not own {resource}, which this mission's plan counts on. If the "
                f"files still say that it does, restart {owner}. If not, cancel the mission "
                "and dispatch it again."
            )
            return StepStatus("paused", reason)
        lock = await self._node.locks.status(resource)
        if (holder := lock.holder) is None or holder == self._node.name:
            return None
        self.behind = (resource, holder)
        if not self._is_alive(holder):
            reason = f"{holder} holds {resource} and is not answering. See: cordee locks"
            return StepStatus("paused", reason)
        if lock.kind == "zone" and self._is_idle_robot(holder):
            reason = (
                f"{holder} occupies {resource} and has no step in this mission. Cancel the mission "
                f"and dispatch it again: the new plan will move {holder} out of the way."
            )
            return StepStatus("paused", reason)
        return StepStatus("pending", f"waits for the lock {resource}, held by {holder}")

    def _is_idle_robot(self, name: str) -> bool:
        robots = self._node.directory.search(service=protocol.service(TASKS))
        return name not in self._crew and any(each.node == name for each in robots)

    def _is_alive(self, name: str) -> bool:
        node = self._node.directory.node(name)
        return node is not None and node.alive
