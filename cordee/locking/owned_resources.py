"""The resources that this node owns: their records on disk, and the stopping of devices."""

import asyncio
import inspect
from collections.abc import Callable, Coroutine
from typing import Any, NamedTuple

from cordee.errors import CordeeError, InputError
from cordee.locking.effects import Opened, ResourceRecord, Save, Stop
from cordee.locking.owner import ResourceConfig
from cordee.locking.runner import Runner, logger
from cordee.locking.store import Store
from cordee.locking.timing import MARGIN
from cordee.storage import Database
from cordee.transport.clock import wall_time

_DISK_TIMEOUT = 30.0


class Brake(NamedTuple):
    stop: Callable[[], object]
    timeout: float


class OwnedResources:
    def __init__(self, driver: Runner, database: Database) -> None:
        self._driver = driver
        self._station = driver.station
        self._database = database
        self._store: Store | None = None
        self._brakes: dict[str, Brake] = {}
        self._chores: set[asyncio.Task[None]] = set()
        driver.handlers[Save] = lambda effect: self._start(self._save(effect))
        driver.handlers[Stop] = lambda effect: self._start(self._stop(effect))
        driver.handlers[Opened] = lambda effect: driver.fulfil(("opened", effect.resource))

    def own(self, charter: ResourceConfig, brake: Brake | None) -> Coroutine[Any, Any, None]:
        """Refuses bad input at once. Await the result to wait until the resource can be granted."""
        return self._open(charter, self._load(charter), brake)

    async def _open(
        self, charter: ResourceConfig, stored: ResourceRecord, brake: Brake | None
    ) -> None:
        driver, resource = self._driver, charter.resource
        if brake is not None:
            self._brakes[resource] = brake
        # Counting on from the time in microseconds keeps tokens rising where no record survives.
        floor = int(wall_time() * 1e6)
        with driver.expecting(("opened", resource)) as opened:
            driver.run(self._station.own(charter, stored, floor, driver.now()))
            await asyncio.wait([opened], timeout=stored.lease * MARGIN + _DISK_TIMEOUT)
        if not opened.done():
            raise CordeeError(f"{resource}: cannot be granted, since its record cannot be saved.")

    def _load(self, charter: ResourceConfig) -> ResourceRecord:
        resource, durable = charter.resource, self._database.durable
        if resource in self._station.wardens:
            raise InputError(f"{resource} is already owned by this node.")
        if charter.zone and not durable:
            raise InputError(
                f"{resource}: a zone's occupancy must outlive its owner, so give the node a "
                "state_dir."
            )
        # With no disk we cannot know that there was no earlier life, nor how it ended.
        stored = self._records().load(resource) or ResourceRecord(
            lease=0.0 if durable else charter.lease
        )
        if stored.occupancy is not None and not charter.zone:
            raise InputError(
                f"{resource} is a zone that {stored.occupancy.node} still occupies. "
                "Own it as a zone and clear it first."
            )
        return stored

    def _records(self) -> Store:
        if self._store is None:
            self._store = Store(self._database, lambda: wall_time() - self._driver.now())
        return self._store

    async def close(self) -> None:
        driver, wardens = self._driver, self._station.wardens
        endings = {name: wardens.pop(name).close(driver.now()) for name in list(wardens)}
        driver.run(self._station.out.take())
        for resource in endings:
            driver.fulfil(("opened", resource))
        await asyncio.gather(*self._chores)
        await asyncio.gather(*(self._shut(name, *ending) for name, ending in endings.items()))

    async def _shut(self, resource: str, needs_stop: bool, record: ResourceRecord | None) -> None:
        at_rest = not needs_stop or await self._brake(resource)
        if at_rest and record is not None:
            await self._write(resource, record)

    def _start(self, chore: Coroutine[Any, Any, None]) -> None:
        task = self._driver.loop.create_task(chore)
        self._chores.add(task)
        task.add_done_callback(self._chores.discard)

    async def _save(self, effect: Save) -> None:
        success = await self._write(*effect)
        self._driver.run(self._station.saved(effect.resource, success, self._driver.now()))

    async def _stop(self, effect: Stop) -> None:
        success = await self._brake(effect.resource)
        self._driver.run(self._station.stopped(effect.resource, success, self._driver.now()))

    async def _write(self, resource: str, record: ResourceRecord) -> bool:
        try:
            async with asyncio.timeout(_DISK_TIMEOUT):
                await self._records().save(resource, record)
        except (CordeeError, TimeoutError) as error:
            logger.error("%s: its record cannot be saved, so grants wait: %r", resource, error)
            return False
        return True

    async def _brake(self, resource: str) -> bool:
        brake = self._brakes[resource]
        try:
            async with asyncio.timeout(brake.timeout):
                if inspect.isawaitable(stopping := brake.stop()):
                    await stopping
        except (Exception, asyncio.CancelledError) as error:
            # The callback may end with the cancellation of something that it awaited.
            if (task := asyncio.current_task()) is not None and task.cancelling():
                raise
            logger.error("%s did not stop, so it is not handed on: %r", resource, error)
            return False
        return True
