"""Keeps each part running while its needs are met, and reports what the robot lacks meanwhile."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from cordee.errors import InputError
from cordee.robots.parts.network import PartNetwork
from cordee.robots.parts.program import Program, find_program

_log = logging.getLogger(__name__)

_POLL_INTERVAL = 0.05
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0
_STABLE_AFTER = 60.0

ErrorCheck = Callable[[], str | None]


@contextlib.asynccontextmanager
async def run_parts(
    network: PartNetwork,
    folder: Path,
    driver_error: ErrorCheck,
    withdraw: Callable[[dict[str, str]], None],
) -> AsyncIterator[None]:
    """Run the parts while the block lasts. On entry each part works, or has been tried once.

    `withdraw` is given the public offers that no working part makes, with reasons, at each change.
    """
    parts = network.parts
    for name, part in parts.items():
        if part.run is not None and find_program(part.run, folder) is None:
            cause = f'there is no program "{part.run[0][:200]}" that can be run.'
            raise InputError(cause, network.file, f"parts, {name}, run")
    supervisor = _Supervisor(network, folder, driver_error, withdraw)
    async with contextlib.AsyncExitStack() as stack:
        for name in parts:
            stack.push_async_callback(_end, asyncio.create_task(supervisor.keep(name)))
        while not supervisor.settled:
            await asyncio.sleep(_POLL_INTERVAL)
        yield


async def _end(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.wait([task])


class _PassivePart:
    """A part with no process to start or stop: the driver, or a capability.

    It has the methods of `Program`, so the supervisor treats both alike.
    """

    def __init__(self, check: ErrorCheck) -> None:
        self.unready = check
        self._worked = False

    def failure(self) -> str | None:
        reason = self.unready()
        self._worked = self._worked or reason is None
        return reason if self._worked else None

    async def stop(self) -> None:
        pass


class _Supervisor:
    """Starts, watches and restarts the parts, and tracks which offers are missing."""

    def __init__(
        self,
        network: PartNetwork,
        folder: Path,
        driver_error: ErrorCheck,
        withdraw: Callable[[dict[str, str]], None],
    ) -> None:
        self._parts, self._public, self._folder = network.parts, network.public, folder
        self._driver_error, self._withdraw = driver_error, withdraw
        self._loop = asyncio.get_running_loop()
        self._down = {name: f"its part {name} has not started" for name in self._parts}
        self._tried: set[str] = set()
        self._lacking: dict[str, str] = {}
        self._update_offers()

    @property
    def settled(self) -> bool:
        """Whether every part works, has failed once, or waits for something that is missing."""
        return all(name in self._tried or self._missing(name) for name in self._down)

    async def keep(self, name: str) -> None:
        """Run a part whenever its needs are met, and restart it with a growing delay."""
        pause = _FIRST_PAUSE
        while True:
            while reason := self._missing(name):
                self._set(name, reason)
                await asyncio.sleep(_POLL_INTERVAL)
            began = self._loop.time()
            if await self._run_once(name):
                pause = _FIRST_PAUSE if self._loop.time() - began > _STABLE_AFTER else pause
                await asyncio.sleep(pause if self._parts[name].run else _FIRST_PAUSE)
                pause = min(2 * pause, _LONGEST_PAUSE)

    async def _run_once(self, name: str) -> bool:
        """Run a part until it fails, which returns True, or loses what it needs."""
        part = self._parts[name]
        running: Program | _PassivePart
        try:
            if part.run is not None:
                running = Program(name, part, self._folder)
            else:
                running = _PassivePart(self._driver_error if part.driver else lambda: None)
        except OSError as error:
            self._fail(name, f"it cannot be started ({error.strerror})")
            return True
        try:
            return await self._watch(name, running)
        finally:
            await running.stop()

    async def _watch(self, name: str, running: Program | _PassivePart) -> bool:
        timeout = self._parts[name].timeout
        deadline = self._loop.time() + timeout
        while not (reason := self._missing(name)):
            unready, failure = running.unready(), running.failure()
            if unready and not failure and self._loop.time() > deadline:
                failure = f"after {timeout:g} s, {unready}"
            if failure:
                self._fail(name, failure)
                return True
            if not unready:
                self._set(name, None)
            await asyncio.sleep(_POLL_INTERVAL)
        self._set(name, reason)
        return False

    def _missing(self, name: str) -> str | None:
        """The root cause of a need of this part being unmet, or None if all needs are met."""
        return next(filter(None, map(self._lacking.get, self._parts[name].needs)), None)

    def _fail(self, name: str, cause: str) -> None:
        self._tried.add(name)
        self._set(name, f"its part {name} failed: {cause}")
        _log.warning("The part %s failed: %s. It will be started again.", name, cause)

    def _set(self, name: str, reason: str | None) -> None:
        """Record why a part is down, or with None that it works."""
        if reason is not None:
            self._down[name] = reason
        elif self._down.pop(name, None):
            _log.info("The part %s works.", name)
        self._update_offers()

    def _update_offers(self) -> None:
        """Work out which offers no working part makes, and withdraw the public ones."""
        working = (part for name, part in self._parts.items() if name not in self._down)
        offered = {each for part in working for each in part.offers}
        lacking = {
            offer: reason
            for name, reason in self._down.items()
            for offer in self._parts[name].offers
            if offer not in offered
        }
        if lacking != self._lacking:
            self._lacking = lacking
            self._withdraw({name: why for name, why in lacking.items() if name in self._public})
