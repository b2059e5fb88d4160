"""Telling the fleet of drained, lost and broken robots and blocked lanes; messages by hand."""

import os
from typing import Annotated

import msgspec

from cordee.console.context import ConsoleContext
from cordee.console.routes import route
from cordee.console.watch import until_set
from cordee.fipa import Message

_EXPIRY = 10.0
_TIME_TO_TAP = 4.0


class Draining(msgspec.Struct, forbid_unknown_fields=True):
    drained: bool = True


class Losing(msgspec.Struct, forbid_unknown_fields=True):
    clear_zones: bool = False


class Breakage(msgspec.Struct, forbid_unknown_fields=True):
    """`part` is a device of the robot or a class of the model."""

    part: str
    broken: bool = True


class Blockage(msgspec.Struct, forbid_unknown_fields=True):
    """`lane` is the two places that it joins."""

    lane: tuple[str, str]
    blocked: bool = True


class Relocation(msgspec.Struct, forbid_unknown_fields=True):
    """`place` is where the object now is: a place, or the robot that holds it."""

    place: str


class Letter(msgspec.Struct, forbid_unknown_fields=True):
    """An ACL message. Without a `conversation_id` it starts a new conversation."""

    performative: str
    receivers: Annotated[list[str], msgspec.Meta(min_length=1, max_length=64)]
    content: str | None = None
    protocol: str | None = None
    ontology: str | None = None
    language: str | None = None
    conversation_id: str | None = None


class Sent(msgspec.Struct):
    sender: str
    conversation_id: str


class Noted(msgspec.Struct):
    """The fleet has taken note."""


@route("POST", "robots/{name}/drain")
async def drain(context: ConsoleContext, name: str, body: Draining) -> Noted:
    """Take a robot out of work for maintenance, or put it back."""
    async with context.acting("drain", name, _undone(body.drained)):
        await context.live.operator.drain(name, body.drained)
    return Noted()


@route("POST", "robots/{name}/lost")
async def lost(context: ConsoleContext, name: str, body: Losing) -> Noted:
    """Declare a silent robot lost, so that missions stop waiting for it."""
    async with context.acting("lost", name, "and its zones are clear" * body.clear_zones):
        await context.live.operator.declare_lost(name, body.clear_zones)
    return Noted()


@route("POST", "robots/{name}/broken")
async def broken(context: ConsoleContext, name: str, body: Breakage) -> Noted:
    """Report a part as broken, or as mended."""
    async with context.acting("broken", f"{name} {body.part}", _undone(body.broken)):
        await context.live.operator.report_broken(
            name, body.part, context.live.work.model, body.broken
        )
    return Noted()


@route("POST", "lanes/block")
async def block(context: ConsoleContext, body: Blockage) -> Noted:
    """Report a lane as blocked, or as open again."""
    async with context.acting("block", " ".join(body.lane), _undone(body.blocked)):
        await context.live.operator.block(*body.lane, context.live.work.site, body.blocked)
    return Noted()


@route("POST", "objects/{name}/moved")
async def moved(context: ConsoleContext, name: str, body: Relocation) -> Noted:
    """Say where an object now is, after a person has moved it."""
    work, operator = context.live.work, context.live.operator
    async with context.acting("moved", name, body.place):
        await work.read_files()
        _, site = await operator.maps.reconcile(work.model, work.site)
        await operator.report_moved(name, body.place, site)
    return Noted()


@route("POST", "messages")
async def send(context: ConsoleContext, body: Letter) -> Sent:
    """Send an ACL message.

    Replies show in the table `messages`, as does the failure if it is not delivered in 10 s.
    """
    sender, conversation = (
        context.live.sender,
        body.conversation_id or f"hand-{os.urandom(3).hex()}",
    )
    context.want("messages")
    detail = f"{body.performative} {body.content or ''}".strip()
    async with context.acting("send", ", ".join(body.receivers), detail):
        message = Message(**msgspec.structs.asdict(body)).replace(conversation_id=conversation)
        await until_set(context.live.watch.overhearing, _TIME_TO_TAP)
        await sender.send(message, expires_in=_EXPIRY)
    return Sent(str(sender.id), conversation)


def _undone(in_force: bool) -> str:
    return "" if in_force else "undo"
