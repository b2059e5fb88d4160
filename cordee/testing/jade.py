"""A real JADE platform in a child process, on loopback, for tests and examples."""

import asyncio
import os
import re
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterable, Mapping
from typing import IO, Self

from cordee.errors import CordeeError
from cordee.fipa import AgentId
from cordee.testing.jade_build import class_path, missing

__all__ = ["Jade", "missing"]

_HOST = "127.0.0.1"
_START_TIMEOUT = 90.0
_MAX_LINES = 200_000
# TILAB's builds name a parser inside the JDK, and drop every message if they cannot load it.
_EXPORTS = "--add-exports=java.xml/com.sun.org.apache.xerces.internal.jaxp=ALL-UNNAMED"
_QUICK_START = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData")


class Jade:
    """A JADE platform in a child process, on loopback.

    `agents` maps names to ``Class`` or ``Class(first,second)``, compiled from `sources`. It runs
    inside ``with`` or ``async with``. Its methods block.
    """

    def __init__(
        self,
        agents: Mapping[str, str] | None = None,
        *,
        sources: Iterable[str | os.PathLike[str]] = (),
        name: str = "jade",
        port: int = 0,
        java_options: Iterable[str] = _QUICK_START,
    ) -> None:
        self.name = name
        self.agents = dict(agents or {})
        self.output: list[str] = []
        """The lines that the current or last run has printed."""
        self._sources = list(sources)
        self._java_options = list(java_options)
        free, self._own_port = _free_ports()
        self.address = f"http://{_HOST}:{port or free}/acc"
        self._process: subprocess.Popen[str] | None = None
        self._reader: threading.Thread | None = None
        self._printed = threading.Condition()

    def id(self, agent: str) -> AgentId:
        """The identifier of one of its agents, with its address."""
        return AgentId(f"{agent}@{self.name}", [self.address])

    def start(self) -> None:
        """Return once it is ready. After `stop` it comes back at the same address."""
        if self._process is not None:
            raise CordeeError(f"the JADE platform {self.name} is running already.")
        command = self._command()
        self._folder = tempfile.TemporaryDirectory(prefix="jade-")
        self._process = subprocess.Popen(
            command,
            cwd=self._folder.name,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )
        self.output = []
        self._reader = threading.Thread(target=self._read, args=[self._process.stdout], daemon=True)
        self._reader.start()
        try:
            self.wait_for("is ready", _START_TIMEOUT)
        except BaseException:
            self.stop()
            raise

    def _command(self) -> list[str]:
        options = {
            "name": self.name,
            "host": _HOST,
            "local-host": _HOST,
            "port": self._own_port,
            "local-port": self._own_port,
            "detect-main": "false",
            "jade_imtp_leap_JICP_JICPServer_acceptlocalhostonly": "true",
            # JADE 4.6 bundles a burst of messages, and its HTTP MTP then fails on the bundle.
            "jade_core_messaging_MessageManager_enablemultipledelivery": "false",
            "mtps": f"jade.mtp.http.MessageTransportProtocol({self.address})",
        }
        if self.agents:
            options["agents"] = ";".join(f"{name}:{kind}" for name, kind in self.agents.items())
        java = ["java", *self._java_options, _EXPORTS, "-Djava.awt.headless=true"]
        java += ["-Dfile.encoding=UTF-8", "-Djava.net.preferIPv4Stack=true"]
        pairs = [word for key, value in options.items() for word in (f"-{key}", str(value))]
        return [*java, "-cp", class_path(self._sources), "jade.Boot", *pairs]

    def _read(self, stream: IO[str]) -> None:
        with stream:
            for line in stream:
                with self._printed:
                    if len(self.output) < _MAX_LINES:
                        self.output.append(line.rstrip("\n"))
                    self._printed.notify_all()

    def wait_for(self, pattern: str, timeout: float = 30.0) -> re.Match[str]:
        """The first match in what this run has printed or will print. Raises TimeoutError."""
        deadline, seen = time.monotonic() + timeout, 0
        with self._printed:
            while True:
                for line in self.output[seen:]:
                    if found := re.search(pattern, line):
                        return found
                seen = len(self.output)
                ended = self._reader is None or not self._reader.is_alive()
                if ended or time.monotonic() >= deadline:
                    last = "\n".join(self.output[-30:])
                    kind = CordeeError if ended else TimeoutError
                    raise kind(f"JADE did not print {pattern!r}. Its last lines:\n{last}")
                self._printed.wait(0.2)

    def tell(self, line: str) -> None:
        """Write a line to its standard input."""
        if self._process is None or self._process.stdin is None:
            raise CordeeError(f"the JADE platform {self.name} is not running.")
        print(line, file=self._process.stdin, flush=True)

    def stop(self) -> None:
        """Kill it, as a crash would."""
        process, self._process = self._process, None
        if process is not None and process.stdin is not None and self._reader is not None:
            process.kill()
            process.wait(30)
            process.stdin.close()
            self._reader.join(30)
            self._folder.cleanup()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()

    async def __aenter__(self) -> Self:
        starting = asyncio.ensure_future(asyncio.to_thread(self.start))
        try:
            await asyncio.shield(starting)
        except asyncio.CancelledError:
            # The thread goes on, and would leave a JVM behind.
            await asyncio.wait([starting])
            self.stop()
            raise
        return self

    async def __aexit__(self, *error: object) -> None:
        self.stop()


def _free_ports() -> tuple[int, int]:
    with socket.create_server((_HOST, 0)) as one, socket.create_server((_HOST, 0)) as other:
        return one.getsockname()[1], other.getsockname()[1]
