"""A TCP port that serves only allowed hosts, and only so many at a time."""

import asyncio
import contextlib
import logging
import os
import socket
import ssl
from collections import Counter
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from cordee.errors import CordeeError
from cordee.gateway.guard import Guard
from cordee.gateway.settings import Gateway

log = logging.getLogger("cordee")

_GRACE = 1.0
_MAX_REFUSALS = 64


@dataclass(eq=False)
class Caller:
    ip: str
    since: float
    proven: bool = False
    """It has sent a whole request."""


Serve = Callable[[Caller, asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]
Refuse = Callable[[str, asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]


def read_in_small_pieces(transport: asyncio.BaseTransport) -> None:
    """For each read asyncio allocates 256 kB, which costs a trip to the kernel and back."""
    if hasattr(transport, "max_size"):
        transport.max_size = 1 << 15


class Listener:
    """`refuse` may tell a caller why it is not served: ``not_allowed`` or ``connections``."""

    def __init__(self, settings: Gateway, port: int, guard: Guard, dropped: Counter[str]) -> None:
        self._settings = settings
        self._guard = guard
        self._dropped = dropped
        self._loop = asyncio.get_running_loop()
        self._callers: dict[Caller, asyncio.Task[None]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        try:
            self._socket = socket.create_server((settings.host, port), family=family, backlog=512)
        except OSError as error:
            why = os.strerror(error.errno or 0)
            raise CordeeError(
                f"the gateway cannot listen on {settings.host}, port {port}: {why}."
            ) from None
        self._socket.setblocking(False)
        self.port: int = self._socket.getsockname()[1]

    def start(self, serve: Serve, refuse: Refuse | None, tls: ssl.SSLContext | None) -> None:
        self._serve, self._refuse, self._tls = serve, refuse, tls
        try:
            self._listen()
        except NotImplementedError:
            self._socket.close()
            raise CordeeError(
                "a gateway does not run on this event loop. On Windows, start it with cordee.run."
            ) from None

    def _listen(self) -> None:
        if self._socket.fileno() >= 0:
            self._loop.add_reader(self._socket, self._accept)

    def _accept(self) -> None:
        try:
            connection, (ip, *_) = self._socket.accept()
        except (BlockingIOError, ConnectionError):
            return
        except OSError as error:
            log.warning("the gateway takes no connection for a second: %s", error)
            self._loop.remove_reader(self._socket)
            self._loop.call_later(1, self._listen)
            return
        caller = Caller(ip, self._loop.time())
        refusal = self._refusal(caller)
        if refusal:
            self._dropped[f"gateway_{refusal}"] += 1
            if self._tls or len(self._tasks) - len(self._callers) >= _MAX_REFUSALS:
                connection.close()
                return
        task = self._loop.create_task(self._attend(caller, connection, refusal))
        self._tasks.add(task)
        if not refusal:
            self._callers[caller] = task
        task.add_done_callback(lambda _: self._forget(task, caller))

    def _forget(self, task: "asyncio.Task[None]", caller: Caller) -> None:
        self._tasks.discard(task)
        self._callers.pop(caller, None)
        if not task.cancelled() and (error := task.exception()):
            log.error("the gateway failed to serve %s", caller.ip, exc_info=error)

    def _refusal(self, caller: Caller) -> str | None:
        if not self._guard.allows(caller.ip):
            return "not_allowed"
        if len(self._callers) < self._settings.max_connections:
            return None
        # Connections that only take up a place must not lock everyone else out.
        idlers = (c for c in self._callers if not c.proven and caller.since - c.since > _GRACE)
        if (oldest := next(idlers, None)) is None:
            return "connections"
        self._callers.pop(oldest).cancel()
        return None

    async def _attend(self, caller: Caller, connection: socket.socket, refusal: str | None) -> None:
        reader = asyncio.StreamReader()
        protocol = asyncio.StreamReaderProtocol(reader)
        secure: dict[str, Any] = {"ssl": self._tls, "ssl_handshake_timeout": self._settings.timeout}
        with contextlib.suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            transport, _ = await self._loop.connect_accepted_socket(
                lambda: protocol, connection, **(secure if self._tls else {})
            )
            read_in_small_pieces(transport)
            writer = asyncio.StreamWriter(transport, protocol, reader, self._loop)
            try:
                if refusal is None:
                    await self._serve(caller, reader, writer)
                elif self._refuse is not None:
                    await self._refuse(refusal, reader, writer)
            finally:
                transport.abort()

    async def close(self) -> None:
        if self._socket.fileno() >= 0:
            self._loop.remove_reader(self._socket)
            self._socket.close()
        # A task that has not begun could not close its socket.
        await asyncio.sleep(0)
        if tasks := list(self._tasks):
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=5)
