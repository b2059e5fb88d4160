"""Whole nodes, with your own agents on them, on a seeded network and a virtual clock."""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Callable, Coroutine
from random import Random
from typing import Any, TypeVar

from cordee.directory import Timing
from cordee.errors import InputError
from cordee.node import Node, Surroundings
from cordee.storage import Database, suggest
from cordee.testing.ether import Ether, SimulatedWire
from cordee.testing.links import Links
from cordee.testing.loop import Process, VirtualLoop
from cordee.transport.cancellation import failing_if_stray

T = TypeVar("T")

_WIND_DOWN = 60.0
_log = logging.getLogger("cordee")


class _Disk(Database):
    """A database in memory that outlives the node's restarts, as a `state_dir` would."""

    def __init__(self, identity: str) -> None:
        super().__init__(identity=identity)
        self.durable = True

    def image(self) -> bytes:
        return self._sql.serialize()

    @classmethod
    def from_image(cls, image: bytes) -> "_Disk":
        disk = cls("unknown")
        disk._sql.deserialize(image)
        [(disk.identity,)] = disk.query("SELECT identity FROM store")
        return disk

    def close(self) -> None:
        """The next life finds it as this one left it."""


class _SimulatedNode(Node):
    """A node whose network, keys, randomness and database come from the simulation."""

    around: Surroundings

    def _surroundings(self) -> Surroundings:
        return self.around


class _Life:
    """One run of a simulated node, from its start to its stop or crash."""

    task: "asyncio.Task[None]"

    def __init__(self, process: Process, wire: SimulatedWire) -> None:
        self.process = process
        self.wire = wire
        self.paused_until = 0.0


class Simulation:
    """Runs whole nodes in one process, on a seeded network and a virtual clock.

    The same seed and the same code give the same run. Each node's clock runs fast or slow by a
    share drawn from within `drift`.
    """

    def __init__(self, seed: int = 0, *, timing: Timing | None = None, drift: float = 0.0) -> None:
        if not 0 <= drift < 1:
            raise InputError(f"drift is a share from 0 up to 1, such as 0.01, not {drift!r}.")
        self.seed = seed
        self.random = Random(seed)
        """Draw your own faults and choices from this."""
        self.links = Links(Random(self.random.random()))
        self._seeds = Random(self.random.random())
        self._timing = timing
        self._drift = drift
        self._loop: VirtualLoop | None = None
        self._lives: dict[str, _Life] = {}
        self._all_lives: list[_Life] = []
        self._started: dict[str, bool] = {}
        """Every node that has run, and whether it ever crashed."""
        self._disks: dict[str, _Disk] = {}
        self._removed_disks: list[_Disk] = []
        """The tasks of a crashed node may use its disk until the simulation ends."""
        self._errors: list[BaseException] = []

    @property
    def now(self) -> float:
        """True time in seconds since the start."""
        return 0.0 if self._loop is None else self._loop.now

    def run(self, main: Coroutine[Any, Any, T], *, limit: float = 3600.0) -> T:
        """Run `main` for at most `limit` virtual seconds. An error in a node's program ends it."""
        if self._loop is not None:
            main.close()
            raise InputError("a simulation runs once. Make a new one.")
        loop = self._loop = VirtualLoop()
        self._ether = Ether(loop, self.links)
        loop.set_exception_handler(lambda _, report: self._fail(report.get("exception")))
        task: asyncio.Task[T] = loop.create_task(main)
        self._main: asyncio.Task[Any] = task
        overdue = TimeoutError(f"the simulation was not over after {limit:g} virtual seconds.")
        timer = loop.call_later(limit, self._fail, overdue)
        _log.addFilter(self._heed_assertions)
        try:
            loop.run_until_complete(asyncio.wait([task]))
            if self._errors:
                raise self._errors[0]
            result = task.result()
            self.links.check_names(self._started)
            return result
        except Exception as error:
            error.add_note(f"In Simulation(seed={self.seed}), at {self.now:.3f} s.")
            if crashed := [name for name, has_crashed in self._started.items() if has_crashed]:
                error.add_note(f"Crashed, so that their tasks never end: {', '.join(crashed)}.")
            raise
        finally:
            _log.removeFilter(self._heed_assertions)
            timer.cancel()
            self._wind_down(loop)

    async def start(
        self,
        name: str,
        program: Callable[[Node], Awaitable[object]] | None = None,
        *,
        durable: bool = True,
    ) -> Node:
        """Start or restart a node, and then `program(node)` on it. It stays up after the program.

        A `durable` node is one with a `state_dir`.
        """
        if name in self._lives:
            raise InputError(f'the node "{name}" is running. Stop or crash it first.')
        loop, node = self._running_loop(), _SimulatedNode(name, "sim", timing=self._timing)
        process = Process(1 + self._seeds.uniform(-self._drift, self._drift))
        life = self._lives[name] = _Life(process, SimulatedWire(self._ether, name, process))
        self._all_lives.append(life)
        self._started.setdefault(name, False)
        random = Random(self._seeds.random())
        node.around = Surroundings(life.wire, [bytes(32)], random, self._database(name, durable))
        up = loop.create_future()
        life.task = self.run_on(name, self._live(node, program, up))
        await up
        return node

    def run_on(self, name: str, work: Coroutine[Any, Any, T]) -> "asyncio.Task[T]":
        """Run a coroutine as part of a node: on its clock, and halted by its pauses and crash."""
        with contextlib.ExitStack() as undo:
            undo.callback(work.close)
            context = self._life(name).process.context.copy()
            undo.pop_all()
        return context.run(self._running_loop().create_task, work)

    async def stop(self, name: str) -> None:
        """Cancel the node's program, and close the node in good order."""
        life = self._life(name)
        life.task.cancel()
        await asyncio.wait([life.task])
        del self._lives[name]

    def crash(self, name: str) -> None:
        """Halt a node for good, as SIGKILL does. Its disk stays."""
        life = self._life(name)
        life.process.frozen, life.paused_until = True, float("inf")
        life.wire.close()
        self._started[name] = True
        del self._lives[name]

    def pause(self, name: str, seconds: float) -> None:
        """Halt a node for a while, as SIGSTOP does. Its clock runs on."""
        life, loop = self._life(name), self._running_loop()
        until = life.paused_until = max(life.paused_until, self.now + seconds)
        life.process.frozen = True

        def resume() -> None:
            if life.paused_until == until:
                life.process.thaw(loop)

        Process(rate=1.0).context.run(loop.call_at, until, resume)

    def _copy_disk(self, name: str) -> bytes:
        """An image of a node's disk as it is now, whether the node runs or not."""
        if name not in self._disks:
            raise InputError(f'no node "{name}" has a disk.{suggest(name, self._disks)}')
        return self._disks[name].image()

    def _wipe_disk(self, name: str) -> None:
        """Take the disk out of a node that is down, so that it starts with an empty one."""
        if name in self._lives:
            raise InputError(f'the node "{name}" is running. Stop or crash it first.')
        if name in self._disks:
            self._removed_disks.append(self._disks.pop(name))

    def _restore_disk(self, name: str, image: bytes) -> None:
        """Give a node that is down an image from `_copy_disk`, which can be used again."""
        self._wipe_disk(name)
        self._disks[name] = _Disk.from_image(image)

    async def _live(
        self,
        node: Node,
        program: Callable[[Node], Awaitable[object]] | None,
        up: "asyncio.Future[None]",
    ) -> None:
        try:
            async with node:
                if not up.done():
                    up.set_result(None)
                if program is not None:
                    with failing_if_stray("the program"):
                        await program(node)
                await asyncio.Event().wait()
        except Exception as error:
            error.add_note(f"On the node {node.name}.")
            self._fail(error)

    def _database(self, name: str, durable: bool) -> Database:
        identity = self._seeds.randbytes(16).hex()
        if durable and name not in self._disks:
            self._disks[name] = _Disk(identity)
        return self._disks[name] if durable else Database(identity=identity)

    def _life(self, name: str) -> _Life:
        if name not in self._lives:
            raise InputError(f'no node "{name}" is running.{suggest(name, self._lives)}')
        return self._lives[name]

    def _running_loop(self) -> VirtualLoop:
        if self._loop is None or not self._loop.is_running():
            raise InputError("do this inside the coroutine that you give to Simulation.run.")
        return self._loop

    def _heed_assertions(self, record: logging.LogRecord) -> bool:
        """An agent logs what its behaviours raise and goes on, but a test's assert must count."""
        if record.exc_info and isinstance(record.exc_info[1], AssertionError):
            self._fail(record.exc_info[1])
        return True

    def _fail(self, error: BaseException | None) -> None:
        if error is not None:
            self._errors.append(error)
            self._main.cancel()

    def _wind_down(self, loop: VirtualLoop) -> None:
        """Python offers no way to drop a coroutine unrun, so crashed nodes too are cancelled."""
        for life in self._all_lives:
            life.task.cancel()
            life.process.thaw(loop)
        for tasks in ([life.task for life in self._all_lives], loop.tasks):
            for task in list(tasks):
                task.cancel()
            if tasks:
                loop.run_until_complete(asyncio.wait(list(tasks), timeout=_WIND_DOWN))
        loop.run_until_complete(loop.shutdown_asyncgens())
        loop.close()
        for disk in (*self._disks.values(), *self._removed_disks):
            Database.close(disk)
