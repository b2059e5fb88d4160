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
    resource: str
    lease: float = 5.0
    timeout: float = 30.0

    def __post_init__(self) -> None:
        if not (0.1 <= self.lease <= _MAX_LEASE and 0 <= self.timeout <= _MAX_WAIT):
            raise ValueError(f"lease is 0.1 to {_MAX_LEASE:g} s, and timeout 0 to {_MAX_WAIT:g} s.")


@dataclass
class Renew:
    resource: str
    token: int


@dataclass
class Release:
    resource: str
    token: int


@dataclass
class Granted:
    """`valid` seconds after the request was sent, the holder can no longer be sure of it."""

    sl_name = "grant"
    resource: str
    token: int
    valid: float


@dataclass
class _Loan:
    request: Message
    lease: float
    grant: Grant
    is_zone: bool
    until: float = math.inf
    released: bool = False
    changed: asyncio.Event = field(default_factory=asyncio.Event)


class _StillInside(Exception):
    """Ends a hold without leaving its zone."""


class LockGatewayAgent(GatewayAgent):
    def __init__(self, container: AgentContainer, settings: Gateway) -> None:
        super().__init__("locks", container, settings)
        self._loans: dict[str, _Loan] = {}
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
        loan = self._loans.get(resource)
        if loan is not None and (loan.request.sender != request.sender or loan.released):
            loan = None
        if isinstance(act, Acquire):
            loan = loan if loan and loan.grant.valid else await self._borrow(resource, act, request)
            loan.request, loan.lease = request, act.lease
        elif loan is None or loan.grant.token != act.token or not loan.grant.valid:
            raise Failed(f"{request.sender} does not hold {resource} with that token.")
        loan.changed.set()
        if isinstance(act, Release):
            loan.released = True
            await loan.grant.release()
            return self.done(request)
        loan.until = self._clock() + loan.lease
        valid = math.floor(1000 * min(loan.lease, loan.grant.remaining)) / 1000
        return Granted(resource, loan.grant.token, valid)

    async def _borrow(self, resource: str, act: Acquire, request: Message) -> _Loan:
        # Those who wait must leave room for those who renew.
        if self._waiting >= _MAX_WAITING:
            raise Refused(f"{_MAX_WAITING} foreign agents are waiting for locks already.")
        self._waiting += 1
        ready: asyncio.Future[_Loan] = asyncio.get_running_loop().create_future()
        keeper = self.start_task(self._keep(resource, act, request, ready))
        try:
            return await ready
        except asyncio.CancelledError:
            keeper.cancel()
            raise
        finally:
            self._waiting -= 1

    async def _keep(
        self, resource: str, act: Acquire, request: Message, ready: "asyncio.Future[_Loan]"
    ) -> None:
        holder, loan, locks = str(request.sender), None, self.node.locks
        try:
            async with locks.hold(resource, timeout=act.timeout, holder=holder) as grant:
                if grant.resumed and self._occupants.get(resource) != holder:
                    raise _StillInside(f"{resource} is still occupied. An operator can clear it.")
                with contextlib.suppress(asyncio.InvalidStateError):
                    loan = _Loan(request, act.lease, grant, grant._tenures[0].lease.zone)
                    loan.until = self._clock() + act.lease
                    ready.set_result(loan)
                    self._loans[resource] = loan
                    if loan.is_zone:
                        self._occupants[resource] = holder
                    await self._lend(resource, loan)
            if self._loans.get(resource) is loan:
                self._occupants.pop(resource, None)
        except (CordeeError, TimeoutError, _StillInside) as error:
            if not ready.done():
                ready.set_exception(Failed(str(error)))
            elif loan is not None and isinstance(error, LockLost):
                await self.send(loan.request.reply("failure", str(error)))
        finally:
            if loan is not None and self._loans.get(resource) is loan:
                del self._loans[resource]

    async def _lend(self, resource: str, loan: _Loan) -> None:
        """Return once the resource is free for others. A silent agent may still be in its zone."""
        while not loan.released:
            loan.changed.clear()
            left = loan.until - self._clock()
            if left <= 0 and not loan.is_zone:
                del self._loans[resource]
                why = f"the lease of {resource} was not renewed, and has ended."
                self._conversation_table().send_soon(loan.request.reply("failure", why))
                return
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(left if left > 0 else None):
                    await loan.changed.wait()
