"""Runs a part that is an external program."""

import asyncio
import contextlib
import logging
import os
import shutil
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path

from cordee.robot_settings import PartSettings

_log = logging.getLogger(__name__)

_STOP_TIMEOUT = 5.0
_SETTLE = 0.3
_POLL_INTERVAL = 0.05
_CHUNK, _KEPT = 1 << 16, 4096
# Reads until the daemon's end of the pipe closes, which even SIGKILL brings about.
_GUARD = 'read _; kill -TERM "-$0"; sleep 5; kill -KILL "-$0"'


def find_program(run: Sequence[str], folder: Path) -> str | None:
    """The executable for `run`, or None. A name is looked up on PATH, a path in `folder`."""
    if any("\0" in word for word in run):
        return None
    return shutil.which(str(folder.resolve() / run[0]) if "/" in run[0] else run[0])


class Program:
    """One run of an external program, in a process group of its own.

    A small shell process ends the group if the daemon dies.
    """

    def __init__(self, name: str, part: PartSettings, folder: Path) -> None:
        self._name, self._part = name, part
        self._loop = asyncio.get_running_loop()
        self._began = self._last_output_at = self._loop.time()
        self._output, self._said_ready = b"", False
        run = part.run or []
        self._process = subprocess.Popen(
            [find_program(run, folder) or run[0], *run[1:]],
            cwd=folder,
            env=os.environ | {"PYTHONUNBUFFERED": "1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, str(self._process.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        assert self._process.stdout
        self._pipe = self._process.stdout
        os.set_blocking(self._pipe.fileno(), False)
        self._loop.add_reader(self._pipe, self._read)

    def unready(self) -> str | None:
        """The reason why the program is not ready yet, or None once it is.

        A program with no `ready` text counts as ready once it has outlived its first moments.
        """
        if self._part.ready is not None:
            return None if self._said_ready else f'it did not print "{self._part.ready}"'
        return None if self._loop.time() - self._began >= _SETTLE else "it has only just started"

    def failure(self) -> str | None:
        """The reason why the program has failed, by exit or by silence, or None."""
        if (code := self._process.poll()) is not None:
            self._read()
            how = f"with code {code}" if code >= 0 else f"by signal {-code}"
            last = self._output.decode(errors="replace").strip().rpartition("\n")[2][-200:]
            return f"it ended {how}" + (f", saying {last!r}" if last else "")
        silence = self._part.silence
        if (
            silence
            and self.unready() is None
            and self._loop.time() - self._last_output_at > silence
        ):
            return f"it printed nothing for {silence:g} s"
        return None

    async def stop(self) -> None:
        """End the program and all the processes that it started."""
        deadline = self._loop.time() + _STOP_TIMEOUT
        try:
            self._signal(signal.SIGTERM)
            while (
                self._process.poll() is None or self._signal(0)
            ) and self._loop.time() < deadline:
                await asyncio.sleep(_POLL_INTERVAL)
        finally:
            self._signal(signal.SIGKILL)
            self._loop.remove_reader(self._pipe)
            self._pipe.close()
            with self._guard:
                self._guard.kill()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(0.1)

    def _signal(self, number: int) -> bool:
        """Signal the process group. Returns whether any process was there to be signalled."""
        try:
            os.killpg(self._process.pid, number)
        except (ProcessLookupError, PermissionError):
            return False
        return True

    def _read(self) -> None:
        try:
            chunk = os.read(self._pipe.fileno(), _CHUNK)
        except BlockingIOError:
            return
        if not chunk:
            self._loop.remove_reader(self._pipe)
            return
        _log.debug("%s: %s", self._name, chunk.decode(errors="replace").rstrip())
        output, self._last_output_at = self._output + chunk, self._loop.time()
        self._said_ready = self._said_ready or (self._part.ready or "").encode() in output
        self._output = output[-_KEPT:]
