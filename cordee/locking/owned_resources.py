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


class StopCallback(NamedTuple):
    """The user's function that stops a device, and the seconds that it may take."""

    stop: Callable[[], object]
    timeout: float


class OwnedResources:
    """Does the I/O for this node's `Owner` machines: it saves records and stops devices."""

    def __init__(self, runner: Runner, database: Database) -> None:
        self._runner = runner
        self._machine = runner.machine
        self._database = database
        self._store: Store | None = None
        self._stop_callbacks: dict[str, StopCallback] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        runner.handlers[Save] = lambda effect: self._start(self._save(effect))
        runner.handlers[Stop] = lambda effect: self._start(self._stop(effect))
        runner.handlers[Opened] = lambda effect: runner.fulfil(("opened", effect.resource))

    def own(
        self, config: ResourceConfig, callback: StopCallback | None
    ) -> Coroutine[Any, Any, None]:
        """Begin to own a resource. Await the result to wait until it can be granted.

        Bad input is refused at once.
        """
        return self._open(config, self._load(config), callback)

    async def _open(
        self, config: ResourceConfig, stored: ResourceRecord, callback: StopCallback | None
    ) -> None:
        runner, resource = self._runner, config.resource
        if callback is not None:
            self._stop_callbacks[resource] = callback
        # Counting on from the time in microseconds keeps tokens rising where no record survives.
        floor = int(wall_time() * 1e6)
        with runner.expecting(("opened", resource)) as opened:
            runner.run(self._machine.own(config, stored, floor, runner.now()))
            await asyncio.wait([opened], timeout=stored.lease * MARGIN + _DISK_TIMEOUT)
        if not opened.done():
            raise CordeeError(f"{resource}: cannot be granted, since its record cannot be saved.")

    def _load(self, config: ResourceConfig) -> ResourceRecord:
        resource, durable = config.resource, self._database.durable
        if resource in self._machine.owners:
            raise InputError(f"{resource} is already owned by this node.")
        if config.zone and not durable:
            raise InputError(
                f"{resource}: a zone's occupancy must outlive its owner, so give the node a "
                "state_dir."
            )
        # With no disk we cannot know that there was no earlier run, nor how it ended.
        stored = self._records().load(resource) or ResourceRecord(
            lease=0.0 if durable else config.lease
        )
        if stored.occupancy is not None and not config.zone:
            raise InputError(
                f"{resource} is a zone that {stored.occupancy.node} still occupies. "
                "Own it as a zone and clear it first."
            )
        return stored

    def _records(self) -> Store:
        if self._store is None:
            self._store = Store(self._database, lambda: wall_time() - self._runner.now())
        return self._store

    async def close(self) -> None:
        """Tell the contenders, stop the devices that need it, and record each clean stop."""
        runner, owners = self._runner, self._machine.owners
        endings = {name: owners.pop(name).close(runner.now()) for name in list(owners)}
        runner.run(self._machine.out.take())
        for resource in endings:
            runner.fulfil(("opened", resource))
        await asyncio.gather(*self._tasks)
        await asyncio.gather(
            *(self._close_resource(name, *ending) for name, ending in endings.items())
        )

    async def _close_resource(
        self, resource: str, needs_stop: bool, record: ResourceRecord | None
    ) -> None:
        at_rest = not needs_stop or await self._stop_device(resource)
        if at_rest and record is not None:
            await self._write(resource, record)

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        task = self._runner.loop.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _save(self, effect: Save) -> None:
        success = await self._write(*effect)
        self._runner.run(self._machine.saved(effect.resource, success, self._runner.now()))

    async def _stop(self, effect: Stop) -> None:
        success = await self._stop_device(effect.resource)
        self._runner.run(self._machine.stopped(effect.resource, success, self._runner.now()))

    async def _write(self, resource: str, record: ResourceRecord) -> bool:
        try:
            async with asyncio.timeout(_DISK_TIMEOUT):
                await self._records().save(resource, record)
        except (CordeeError, TimeoutError) as error:
            logger.error("%s: its record cannot be saved, so grants wait: %r", resource, error)
            return False
        return True

    async def _stop_device(self, resource: str) -> bool:
        callback = self._stop_callbacks[resource]
        try:
            async with asyncio.timeout(callback.timeout):
                if inspect.isawaitable(stopping := callback.stop()):
                    await stopping
        except (Exception, asyncio.CancelledError) as error:
            # The callback may end with the cancellation of something that it awaited.
            if (task := asyncio.current_task()) is not None and task.cancelling():
                raise
            logger.error("%s did not stop, so it is not handed on: %r", resource, error)
            return False
        return True
