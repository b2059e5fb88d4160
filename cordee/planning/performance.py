"""One step on one robot: take its locks, write it down, call its capability, write how it ended."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, Protocol

import msgspec

from cordee.errors import CordeeError
from cordee.locking import Grant, LockLost
from cordee.planning.capability import Capability, StepFailed
from cordee.planning.holdings import Holdings
from cordee.planning.plan import Step
from cordee.planning.problem import Body, Robot
from cordee.planning.protocol import Part
from cordee.planning.records import StepStatus
from cordee.planning.sitemap import SiteMap

MAX_RESULT = 16_000
TIME_TO_STOP = 10.0

_ATTEMPTS = 3
_OVERRUN = 5

_log = logging.getLogger(__name__)


class ActionLayer(Protocol):
    """A robot's capabilities and driver, as its task layer sees them."""

    @property
    def body(self) -> Body: ...

    @property
    def capabilities(self) -> Mapping[str, Capability]: ...

    def describe(self) -> Robot: ...

    async def run(
        self,
        step: Step,
        site: SiteMap,
        tokens: Mapping[str, int],
        progress: Callable[[float], None],
    ) -> Any: ...


class Stage(Protocol):
    """What a step needs of the assignment that it belongs to."""

    part: Part

    async def permission(self, step: Step) -> None:
        """Return when the step may start."""

    def is_leased(self) -> bool: ...

    def show(self, step: Step, status: StepStatus) -> None: ...

    async def write(self, step: Step, status: StepStatus) -> None: ...


class Performance:
    def __init__(self, step: Step, stage: Stage, actions: ActionLayer, holdings: Holdings) -> None:
        self._step = step
        self._stage = stage
        self._actions = actions
        self._holdings = holdings
        self._progress = 0.0
        self._call: asyncio.Task[Any] | None = None
        self._stop_by = 0.0

    @property
    def acting(self) -> bool:
        """Whether the step has gone past waiting."""
        return self._call is not None

    async def run(self) -> StepStatus:
        """The step's last status, which the caller writes down."""
        self._holdings.waits = []
        try:
            return self._status("done", result=_as_json(await self._attempts()))
        except CordeeError as error:
            return self._status("failed", reason=str(error))
        except Exception as error:
            _log.exception("the capability %s raised an error", self._step.action)
            detail = f": {error}" if str(error) else ". The robot's log has the traceback."
            return self._status("failed", reason=f"{type(error).__name__}{detail}")

    async def stops_in_time(self) -> bool:
        """Give a cancelled capability what is left of its time to stop."""
        if self._call is not None and not self._call.done():
            left = self._stop_by - asyncio.get_running_loop().time()
            await asyncio.wait([self._call], timeout=max(0.0, left))
        return self._call is None or self._call.done()

    async def stopped(self) -> None:
        """Wait for a capability that goes on although it was cancelled."""
        if self._call is not None:
            await asyncio.wait([self._call])

    async def _attempts(self) -> Any:
        capability = self._actions.capabilities.get(self._step.action)
        if capability is None:
            raise StepFailed(f'it no longer has the capability "{self._step.action}".')
        attempts = _ATTEMPTS if capability.repeatable else 1
        while True:
            await self._stage.permission(self._step)
            try:
                return await self._attempt(capability)
            except _LeaseOver:
                continue
            except LockLost as loss:
                if (attempts := attempts - 1) == 0 or not self._call or not self._call.done():
                    raise StepFailed(f"it lost the lock {loss}") from None
                self._call = None

    async def _attempt(self, capability: Capability) -> Any:
        step, part = self._step, self._stage.part

        def show(status: StepStatus) -> None:
            self._stage.show(step, status)

        grants = []
        if zone := part.site.zone(step.place):
            entry = await self._holdings.occupy(step.place, zone, part, show)
            # Once the robot is inside, the zone stays its own even if the grant lapses.
            grants += [entry] if self._actions.body.place != step.place else []
        if not step.devices:
            return await self._act(capability, grants, {})
        devices = await self._holdings.take(list(step.devices), part, show)
        try:
            return await self._act(capability, [*grants, devices], devices.tokens)
        finally:
            await devices.release()

    async def _act(
        self, capability: Capability, grants: list[Grant], tokens: Mapping[str, int]
    ) -> Any:
        if not self._stage.is_leased():
            raise _LeaseOver
        await self._stage.write(self._step, self._status("running"))
        limit = max(capability.timeout, _OVERRUN * self._step.duration)
        running = self._actions.run(self._step, self._stage.part.site, tokens, self._on_progress)
        call = self._call = asyncio.create_task(_contained(running))
        losses = [asyncio.create_task(grant.lost()) for grant in grants]
        try:
            await asyncio.wait([call, *losses], timeout=limit, return_when=asyncio.FIRST_COMPLETED)
            if loss := _loss(grants, losses):
                raise loss from (call.exception() if _has_returned(call) else None)
            if _has_returned(call):
                return call.result()
            raise StepFailed(
                "it cancelled itself." if call.done() else f"it took over {limit:g} s."
            )
        finally:
            for task in (call, *losses):
                task.cancel()
            self._stop_by = asyncio.get_running_loop().time() + TIME_TO_STOP
            await self.stops_in_time()

    def _on_progress(self, fraction: float) -> None:
        if self._call is not None and not self._call.done() and not self._call.cancelling():
            self._progress = round(min(1.0, max(0.0, fraction)), 2)
            self._stage.show(self._step, self._status("running"))

    def _status(self, state: Any, **more: Any) -> StepStatus:
        progress = 1.0 if state == "done" else self._progress
        return StepStatus(state, progress=progress, waits=list(self._holdings.waits), **more)


class _LeaseOver(Exception):
    """The lease ran out during the wait for locks."""


def _has_returned(call: asyncio.Task[Any]) -> bool:
    return call.done() and not call.cancelled()


def _loss(grants: list[Grant], losses: list[asyncio.Task[LockLost | None]]) -> LockLost | None:
    """A capability that blocked the loop ends before any loss is told, so the clock is read too."""
    for grant, told in zip(grants, losses, strict=True):
        if told.done() and (loss := told.result()):
            return loss
        if not grant.valid:
            return LockLost(", ".join(grant.tokens), "its lease ran out during the step.")
    return None


async def _contained(call: Awaitable[Any]) -> Any:
    """A capability's `sys.exit` would otherwise end the whole daemon."""
    try:
        return await call
    except SystemExit as error:
        raise StepFailed(f"it called exit({error.code!r}).") from None


def _as_json(result: Any) -> Any:
    """The step is done whatever it returns, so an awkward result is only described."""
    try:
        encoded = msgspec.json.encode(result)
    except (TypeError, ValueError, OverflowError, RecursionError):
        return f"(a {type(result).__name__}, which JSON cannot hold)"
    if len(encoded) > MAX_RESULT:
        return f"({len(encoded):,} bytes, over the limit of {MAX_RESULT:,} for a result)"
    return msgspec.json.decode(encoded)
