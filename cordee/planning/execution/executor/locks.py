"""The locks that a robot takes for its steps.

A device is held for one step. A zone is taken before the robot sets off into it, and given up only
when it has arrived somewhere else: through waits, failures, missions and restarts. A robot that
finds itself in a zone, because it was pushed or started there, claims that zone too.

Under traffic control a robot asks for a zone's lock only once it has been granted the zone's space,
so no robot holds a lock that another with a grant waits for. It takes devices before it asks for
space, and gives way while it waits for them. So locks and space cannot deadlock.
"""

import asyncio
import contextlib
from collections.abc import Callable, Collection

from cordee.errors import CordeeError
from cordee.locking import Grant, LockLost
from cordee.node import Node
from cordee.planning.execution import messages
from cordee.planning.execution.executor.deadlock import DeadlockDetector
from cordee.planning.execution.executor.interfaces import ActionLayer, Show
from cordee.planning.execution.executor.lock_wait import LockWait
from cordee.planning.execution.journal import RobotJournal
from cordee.planning.execution.record import Wait
from cordee.planning.execution.waiting import those_that_answer
from cordee.planning.mission.capability import StepFailed
from cordee.planning.site.map import SiteMap

_POLL_INTERVAL = 0.2


class StepLocks:
    """The zones and devices that this robot holds, and the `waits` of its current step."""

    def __init__(self, node: Node, journal: RobotJournal, actions: ActionLayer) -> None:
        self._node = node
        self._journal = journal
        self._actions = actions
        self._claims: dict[str, asyncio.Task[None]] = {}
        self._entering: Collection[str] = ()
        self._granted_by: dict[Grant, str] = {}
        self._compared: dict[str, str] = {}
        """For each zone, the run of its owner that was last asked who holds it."""
        self.waits: list[Wait] = []
        self.deadlocks = DeadlockDetector(node)
        self.on_claimed: Callable[[], None] = lambda: None

    async def settle(self, site: SiteMap) -> None:
        """At the start: hold just the zones that the robot is in, once their owners are there."""
        await self.vacate()
        await self.claim(site)
        if self._claims:
            await asyncio.wait(self._claims.values(), timeout=self._node.timing.lease)

    async def claim(self, site: SiteMap) -> None:
        """Ask for each zone that the robot is in and does not hold, for as long as that takes."""
        for place in sorted(self._inside()):
            zone, claim = site.zone(place), self._claims.get(place)
            if zone and self._journal.memory.zones.get(place, zone) != zone:
                await self._give_up(place)
            elif not zone or (claim and not claim.done()) or self._node.locks.held(zone):
                continue
            if place not in self._entering:
                await self._note(place, zone)
            if place not in self._entering:
                self._claims[place] = asyncio.create_task(self._claim(zone))

    def unasked(self, site: SiteMap) -> list[str]:
        """The places of the zones whose owners have started since `disown` last asked them."""
        offered = set(self._node.locks.resources())
        return [
            name
            for name, place in site.places.items()
            if place.owner
            and site.zone(name) in offered
            and messages.is_alive(self._node, place.owner)
            and self._compared.get(name) != messages.run_of(self._node, place.owner)
        ]

    async def disown(self, site: SiteMap) -> None:
        """Give back each zone that only its owner takes this robot to hold.

        That happens when the disk of either was lost, or put back from an older copy.
        """

        async def compare(place: str) -> None:
            node, zone = self._node, site.zone(place) or ""
            run = messages.run_of(node, zone.partition("/")[0])
            holder = (await node.locks.status(zone)).holder
            is_known = place in (*self._journal.memory.zones, *self._inside(), *self._entering)
            if holder == node.name and not is_known and not node.locks.held(zone):
                await node.locks.release(zone)
            self._compared[place] = run

        await those_that_answer(map(compare, self.unasked(site)))

    def zones(self, site: SiteMap, with_partner: bool) -> dict[str, str]:
        """The zones that the robot is in, as `RobotSummary` shows them.

        If it is `with_partner`, that robot holds the locks for both.
        """
        unheld = set() if with_partner else self._actions.occupied_zones()
        granted, found = {}, {}
        for place in sorted(self._inside()):
            if (zone := site.zone(place)) and (grant := self._node.locks.held(zone)):
                run = self._granted_by.get(grant) or messages.run_of(
                    self._node, zone.partition("/")[0]
                )
                found[place] = granted[grant] = run
            elif zone and place in unheld:
                found[place] = ""
        self._granted_by = granted
        return found

    def close(self) -> None:
        for claim in self._claims.values():
            claim.cancel()

    async def occupy(
        self, places: list[str], site: SiteMap, timeout: float, show: Show
    ) -> dict[str, Grant]:
        """Hold all these zones. It waits long for one only while it holds no other new one.

        Otherwise a robot that has stopped in a passage could never get out past one that waits.
        """
        zones = {place: zone for place in sorted(places) if (zone := site.zone(place))}
        had, order = set(self._journal.memory.zones), list(zones)
        deadline = asyncio.get_running_loop().time() + timeout
        self._entering = zones
        try:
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
                await self.vacate(had)
                order.insert(0, order.pop(order.index(place)))
        finally:
            self._entering = ()

    async def vacate(self, keep: Collection[str] = (), unless: Callable[[], bool] = bool) -> None:
        """Give up the zones that the robot is clear of, except those to `keep`.

        That takes time, so it is broken off as soon as `unless` is true.
        """
        for place in self._journal.memory.zones:
            if unless():
                return
            position = self._actions.position
            ends = () if self._actions.traffic else (position.place, position.toward)
            if place not in (*ends, *self._inside(), *keep):
                await self._give_up(place)

    async def take(self, resources: list[str], deadline: float, show: Show) -> Grant:
        """Wait for all of `resources`. Raises `StepFailed`, or `Obstacle` if that is in vain."""
        queue = LockWait(self._node, resources, show, self.deadlocks)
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
            self.deadlocks.note("")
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

    def _inside(self) -> set[str]:
        """The places whose zones the robot must hold. A riding module's host holds them for it."""
        if self._journal.memory.riding:
            return set()
        if (traffic := self._actions.traffic) is not None:
            if traffic.has_area:
                return set(self._journal.memory.zones)
            return {*traffic.granted_places(), *self._actions.occupied_zones()}
        position = self._actions.position
        return {position.place, position.toward or position.place, *self._actions.occupied_zones()}

    async def _give_up(self, place: str) -> None:
        await self._drop_claim(place)
        zone = self._journal.memory.zones.get(place)
        if zone and await self._node.locks.release(zone):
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
        self.on_claimed()

    async def _drop_claim(self, place: str) -> None:
        if (claim := self._claims.pop(place, None)) and claim.cancel():
            await asyncio.wait([claim])
