"""The halt, and clearing a zone."""

import asyncio
import json
from typing import Any

import msgspec

from cordee.console.context import ConsoleContext
from cordee.console.routes import route
from cordee.console.watch_locks import look_at
from cordee.errors import CordeeError, InputError
from cordee.planning.client.audit_log import operator_name
from cordee.storage import suggest

_HEAD_START = 0.08


class Halting(msgspec.Struct):
    """`reason` is cut to 200 characters. No body is refused: any other is taken as the reason."""

    reason: str = ""


def _halting(body: bytes) -> Halting:
    text = body.decode(errors="replace")
    try:
        # Unlike msgspec, this parser takes lone surrogates, and control characters in strings.
        said = json.loads(text, strict=False)
        reason = said.get("reason") if isinstance(said, dict) else said
        return Halting("" if reason is None else str(reason))
    except (ValueError, RecursionError):
        return Halting(text)


class Release(msgspec.Struct, forbid_unknown_fields=True):
    """`confirm` must be true: robots may move at once."""

    confirm: bool


class HaltState(msgspec.Struct):
    """`confirmed` says of each robot whether it stands still. Follow it in the table `halt`."""

    halted: bool
    orders: list[dict[str, Any]]
    confirmed: dict[str, bool]


class Clearing(msgspec.Struct, forbid_unknown_fields=True):
    """With `holder`, the zone is cleared only of that robot. `force` is for one that runs."""

    zone: str
    holder: str | None = None
    force: bool = False


class Cleared(msgspec.Struct):
    zone: str
    occupant: str | None


@route("POST", "halt", lenient=_halting)
async def halt(context: ConsoleContext, body: Halting) -> HaltState:
    """Halt the whole fleet until a release.

    This is no certified emergency stop.
    """
    watch = context.live.watch
    async with context.acting("halt", watch.fleet.name, body.reason):
        watch.halt.engage(operator_name(), body.reason)
        # The halt leaves first. Then come the log and the answer.
        await asyncio.sleep(_HEAD_START)
    return _halt_state(context)


@route("POST", "halt/release")
async def release(context: ConsoleContext, body: Release) -> HaltState:
    """End the halt."""
    watch = context.live.watch
    async with context.acting("release", watch.fleet.name):
        if not body.confirm:
            raise InputError('robots may move at once after a release. Send {"confirm": true}.')
        watch.halt.release()
    return _halt_state(context)


def _halt_state(context: ConsoleContext) -> HaltState:
    watch = context.live.watch
    watch.tell_members()
    return msgspec.convert(watch.told("halt")[""], HaltState)


@route("POST", "locks/clear")
async def clear(context: ConsoleContext, body: Clearing) -> Cleared:
    """Free a zone that an operator has seen to be empty."""
    locks = context.live.watch.node.locks
    async with context.acting("locks clear", body.zone, "by force" * body.force):
        if body.zone not in (known := locks.resources()):
            raise InputError(f'no node owns "{body.zone[:200]}".{suggest(body.zone, known)}')
        holder = (await locks.status(body.zone)).holder
        if holder and body.holder not in (None, holder):
            raise CordeeError(f"{body.zone} was not cleared: {holder} has it now.")
        occupant = await locks.clear(body.zone, force=body.force)
    await look_at(context.live.watch, body.zone)
    return Cleared(body.zone, occupant)
