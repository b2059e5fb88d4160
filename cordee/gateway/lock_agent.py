"""Locks for other platforms' agents. The gateway holds each on a lease that the agent renews."""

import asyncio
import contextlib
import math
from dataclasses import dataclass, field

from cordee.agents import Refused, serve
from cordee.agents.container import AgentContainer
from cordee.agents.outcomes import Failed
from cordee.agents.platform.gateway_agent import GatewayAgent
from cordee.errors import CordeeError
from cordee.fipa import Message
from cordee.gateway.settings import Gateway
from cordee.locking import Grant, LockLost
from cordee.locking.names import resource_named

_MAX_LEASE = 60.0
_MAX_WAIT = 300.0
_MAX_WAITING = 128


@dataclass
class Acquire:
    """The action that asks for a lock. `lease` and `timeout` are in seconds."""

    resource: str
    lease: float = 5.0
    timeout: float = 30.0

    def __post_init__(self) -> None:
        if not (0.1 <= self.lease <= _MAX_LEASE and 0 <= self.timeout <= _MAX_WAIT):
            raise ValueError(f"lease is 0.1 to {_MAX_LEASE:g} s, and timeout 0 to {_MAX_WAIT:g} s.")


@dataclass
class Renew:
    """The action that extends a held lock's lease."""

    resource: str
    token: int


@dataclass
class Release:
    """The action that gives a lock back."""

    resource: str
    token: int


@dataclass
class Granted:
    """The answer to `Acquire` and `Renew`.

    `valid` seconds after the request was sent, the holder can no longer be sure of the lock.
    """

    sl_name = "grant"
    resource: str
    token: int
    valid: float


@dataclass
class _ForeignHold:
    """A lock that the gateway holds for a foreign agent, and when its lease ends."""

    request: Message
    lease: float
    grant: Grant
    is_zone: bool
    until: float = math.inf
    released: bool = False
    changed: asyncio.Event = field(default_factory=asyncio.Event)


class _StillInside(Exception):
    """Raised to end a hold without leaving its zone."""


class LockGatewayAgent(GatewayAgent):
    """The agent ``cordee.locks``, which acquires, renews and releases locks for foreign agents."""

    def __init__(self, container: AgentContainer, settings: Gateway) -> None:
        super().__init__("locks", container, settings)
        self._holds: dict[str, _ForeignHold] = {}
        self._occupants: dict[str, str] = {}
        """The foreign agent that is inside each zone. To its owner, that is this node."""
        self._waiting = 0
        self._clock = asyncio.get_running_loop().time

    @serve()
    async def _act(self, request: Message) -> Granted | Message:
        act = self.read(request, Acquire | Renew | Release)
        try:
            resource = resource_named(act.resource)
        except CordeeError as error:
            raise Refused(str(error)) from None
        hold = self._holds.get(resource)
        if hold is not None and (hold.request.sender != request.sender or hold.released):
            hold = None
        if isinstance(act, Acquire):
            hold = (
                hold if hold and hold.grant.valid else await self._acquire(resource, act, request)
            )
            hold.request, hold.lease = request, act.lease
        elif hold is None or hold.grant.token != act.token or not hold.grant.valid:
            raise Failed(f"{request.sender} does not hold {resource} with that token.")
        hold.changed.set()
        if isinstance(act, Release):
            hold.released = True
            await hold.grant.release()
            return self.done(request)
        hold.until = self._clock() + hold.lease
        valid = math.floor(1000 * min(hold.lease, hold.grant.remaining)) / 1000
        return Granted(resource, hold.grant.token, valid)

    async def _acquire(self, resource: str, act: Acquire, request: Message) -> _ForeignHold:
        """Start a task that holds the lock, and wait until it has been granted."""
        # Those who wait must leave room for those who renew.
        if self._waiting >= _MAX_WAITING:
            raise Refused(f"{_MAX_WAITING} foreign agents are waiting for locks already.")
        self._waiting += 1
        ready: asyncio.Future[_ForeignHold] = asyncio.get_running_loop().create_future()
        task = self.start_task(self._hold_lock(resource, act, request, ready))
        try:
            return await ready
        except asyncio.CancelledError:
            task.cancel()
            raise
        finally:
            self._waiting -= 1

    async def _hold_lock(
        self, resource: str, act: Acquire, request: Message, ready: "asyncio.Future[_ForeignHold]"
    ) -> None:
        """Hold the lock until it is released, expires or is lost.

        `ready` gets the hold or error.
        """
        holder, hold, locks = str(request.sender), None, self.node.locks
        try:
            async with locks.hold(resource, timeout=act.timeout, holder=holder) as grant:
                if grant.resumed and self._occupants.get(resource) != holder:
                    raise _StillInside(f"{resource} is still occupied. An operator can clear it.")
                with contextlib.suppress(asyncio.InvalidStateError):
                    hold = _ForeignHold(request, act.lease, grant, grant._held_grants[0].lease.zone)
                    hold.until = self._clock() + act.lease
                    ready.set_result(hold)
                    self._holds[resource] = hold
                    if hold.is_zone:
                        self._occupants[resource] = holder
                    await self._wait_for_release(resource, hold)
            if self._holds.get(resource) is hold:
                self._occupants.pop(resource, None)
        except (CordeeError, TimeoutError, _StillInside) as error:
            if not ready.done():
                ready.set_exception(Failed(str(error)))
            elif hold is not None and isinstance(error, LockLost):
                await self.send(hold.request.reply("failure", str(error)))
        finally:
            if hold is not None and self._holds.get(resource) is hold:
                del self._holds[resource]

    async def _wait_for_release(self, resource: str, hold: _ForeignHold) -> None:
        """Return once the resource is free for others: released, or its lease has ended.

        A zone is not freed by its lease's end, since a silent agent may still be inside.
        """
        while not hold.released:
            hold.changed.clear()
            left = hold.until - self._clock()
            if left <= 0 and not hold.is_zone:
                del self._holds[resource]
                why = f"the lease of {resource} was not renewed, and has ended."
                self._conversation_table().send_soon(hold.request.reply("failure", why))
                return
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(left if left > 0 else None):
                    await hold.changed.wait()
