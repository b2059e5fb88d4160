"""The daemons of a folder, as child processes that cannot outlive this one.

Each watches its standard input, which only this process holds open, and stops when that closes.
"""

import asyncio
import contextlib
import os
import signal
import sys
import threading
import time
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator, Callable, Iterable

from cordee.errors import CordeeError, InputError
from cordee.fleet import Fleet
from cordee.platforms import kill_process_group

_TIME_TO_START = 60.0
_TIME_TO_STOP = 4.0
_CHUNK = 1 << 16


def ready_line(name: str) -> str:
    """The start of the line that a daemon prints once it is up."""
    return f"{name} is up"


def stop_with_parent() -> None:
    """In a child daemon: stop when standard input closes, by force if need be."""
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        while os.read(lifeline, _CHUNK):
            pass
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_TIME_TO_STOP)
        kill_process_group(os.getpid())

    threading.Thread(target=watch, daemon=True).start()


class DaemonProcesses:
    """Starts, watches and stops one daemon process for each robot.

    `say` gets the daemons' output, and word of any that stops. No `names` means all.
    """

    def __init__(self, fleet: Fleet, say: Callable[[str], None], names: Iterable[str] = ()) -> None:
        self._names = list(names) or list(fleet.robot_files())
        self._fleet = fleet
        self._say = say
        self._processes: dict[str, Process] = {}
        self._ready: dict[str, asyncio.Future[bool]] = {}
        self._watchers: list[asyncio.Task[None]] = []

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        try:
            for name in self._names:
                await self._start(name)
            yield
        finally:
            await self._stop()

    async def ready(self) -> None:
        """Return when every daemon is up. Raises if one is not."""
        await asyncio.wait(self._ready.values(), timeout=_TIME_TO_START)
        for name, ready in self._ready.items():
            if not (ready.done() and ready.result()):
                kind = InputError if self._processes[name].returncode == 2 else CordeeError
                raise kind(f"{name} did not start.")

    def kill(self, name: str) -> None:
        kill_process_group(self._processes[name].pid)

    async def ended(self) -> None:
        """Return when no daemon is left."""
        await asyncio.wait(self._watchers)

    async def _start(self, name: str) -> None:
        self._processes[name] = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "cordee", "robot", name, "--crew"),
            cwd=self._fleet.folder,
            stdin=PIPE,
            stdout=PIPE,
            start_new_session=True,
        )
        self._ready[name] = asyncio.get_running_loop().create_future()
        self._watchers.append(asyncio.create_task(self._watch(name)))

    async def _watch(self, name: str) -> None:
        process, ready = self._processes[name], self._ready[name]
        assert process.stdout
        while line := await _line(process.stdout):
            if not ready.done() and line.startswith(ready_line(name)):
                ready.set_result(True)
            with contextlib.suppress(BrokenPipeError):
                self._say(line.rstrip("\n"))
        code = await process.wait()
        if not ready.done():
            ready.set_result(False)
        else:
            how = f"was killed by signal {-code}" if code < 0 else f"stopped with exit code {code}"
            self._say(f"{name} {how}. To start it again: cordee robot {name}")

    async def _stop(self) -> None:
        self._say = lambda text: None
        for process in self._processes.values():
            assert process.stdin
            process.stdin.close()
        try:
            if self._watchers:
                await asyncio.wait(self._watchers, timeout=_TIME_TO_STOP + 1)
        finally:
            for name, watcher in zip(self._processes, self._watchers, strict=True):
                if not watcher.done():
                    self.kill(name)
        if self._watchers:
            await asyncio.wait(self._watchers, timeout=1)


async def _line(stream: asyncio.StreamReader) -> str:
    try:
        return (await stream.readline()).decode(errors="replace")
    except ValueError:
        return "(a line that is too long to show)\n"
