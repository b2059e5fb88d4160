"""Dispatching missions and steering them."""

import tempfile
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec.structs import replace

from cordee.console.access import Refused
from cordee.console.context import ConsoleContext
from cordee.console.routes import route
from cordee.errors import InputError
from cordee.planning import arbiter
from cordee.planning.client.audit_log import note_if_too_late
from cordee.planning.client.dispatching import OutcomeUnknown
from cordee.planning.client.mission_file import mission_from
from cordee.planning.execution.record import MissionRecord
from cordee.planning.mission.plan import Candidate
from cordee.planning.mission.policy import Policy
from cordee.planning.mission.problem import Brief
from cordee.storage import load_toml, suggest
from cordee.storage.settings import checked

Document = dict[str, Any]


class Dispatch(msgspec.Struct, forbid_unknown_fields=True):
    """Give `mission`, which has the shape of a mission file, or such a `file` in base64.

    `name` starts the mission's id. With `approve`, it waits for a candidate to be approved.
    The same `key` gives the same mission, never a second one.
    """

    name: Annotated[str, msgspec.Meta(min_length=1, max_length=255)] = "mission"
    mission: dict[str, Any] | None = None
    file: bytes | None = None
    approve: bool = False
    key: str | None = None


class Preview(msgspec.Struct):
    candidates: list[Document]
    chosen: str
    why: str


class Approval(msgspec.Struct, forbid_unknown_fields=True):
    """`policy`, as in a mission file, is for replans. Without `candidate` the best one runs."""

    candidate: str | None = None
    policy: dict[str, Any] | None = None


class Question(msgspec.Struct, forbid_unknown_fields=True):
    """`policy` is as in a mission file."""

    policy: dict[str, Any]


class Advice(msgspec.Struct):
    chosen: str
    why: str


@route("GET", "missions")
async def missions(context: ConsoleContext) -> list[Document]:
    """List the latest 200 missions, the oldest first, as `cordee missions --json` does."""
    return sorted(context.view_model.values("missions").values(), key=lambda each: each["created"])


@route("GET", "missions/{id}")
async def mission(context: ConsoleContext, id: str) -> Document:
    """Read one mission."""
    known: dict[str, Document] = context.view_model.values("missions")
    if id not in known:
        raise Refused(404, f'there is no mission "{id[:80]}".{suggest(id, known)}')
    return known[id]


@route("POST", "missions")
async def dispatch(context: ConsoleContext, body: Dispatch) -> Document:
    """Start a mission. The robots carry it on without the console."""
    try:
        async with context.acting("dispatch", body.name) as entry:
            record = await context.live.operator.submit(await _brief(context, body), body.key)
            entry.target = record.id
    except OutcomeUnknown as error:
        raise Refused(504, str(error)) from None
    return _told(context, record)


@route("POST", "preview")
async def preview(context: ConsoleContext, body: Dispatch) -> Preview:
    """Plan a mission without starting it."""
    choice = await context.live.operator.preview(await _brief(context, body))
    return Preview(msgspec.to_builtins(choice.candidates), choice.chosen.name, choice.why)


@route("POST", "missions/{id}/advice")
async def advice(context: ConsoleContext, id: str, body: Question) -> Advice:
    """Say which of a waiting mission's candidates a policy would choose. Nothing changes."""
    told = (await mission(context, id)).get("candidates", [])
    candidates = msgspec.convert(told, list[Candidate], str_keys=True)
    if not candidates:
        raise Refused(409, f"{id} is not waiting for approval.")
    chosen, why = arbiter.choose(candidates, checked(body.policy, Policy, "policy"))
    return Advice(chosen.name, why)


@route("POST", "missions/{id}/approve")
async def approve(context: ConsoleContext, id: str, body: Approval) -> Document:
    """Run a candidate of a mission that waits for approval."""
    policy = None if body.policy is None else checked(body.policy, Policy, "policy")

    async def run(record: MissionRecord) -> MissionRecord:
        return await context.live.operator.approve(record, body.candidate, policy)

    return await _steer(context, "approve", id, run, body.candidate or "")


@route("POST", "missions/{id}/pause")
async def pause(context: ConsoleContext, id: str) -> Document:
    """Pause a mission."""
    return await _steer(context, "pause", id, context.live.operator.pause)


@route("POST", "missions/{id}/resume")
async def resume(context: ConsoleContext, id: str) -> Document:
    """Let a paused mission go on, or free the robots of its half-done steps."""
    return await _steer(context, "resume", id, context.live.operator.resume)


@route("POST", "missions/{id}/cancel")
async def cancel(context: ConsoleContext, id: str) -> Document:
    """Stop a mission, and the steps that are running."""
    return await _steer(context, "cancel", id, context.live.operator.cancel)


async def _steer(
    context: ConsoleContext,
    action: str,
    id: str,
    do: Callable[[MissionRecord], Awaitable[MissionRecord]],
    detail: str = "",
) -> Document:
    async with context.acting(action, id, detail) as entry:
        # A robot may still be held by a mission that is too old to be listed.
        if not any(_holds(health, id) for health in context.view_model.values("health").values()):
            await mission(context, id)
        before = await context.live.operator.find(id)
        record = await do(before)
        note_if_too_late(entry, before)
    return _told(context, record)


def _holds(health: Any, mission: str) -> bool:
    """Whether a robot's `health`, which may be any value, has a step of the mission half done."""
    half_done = health.get("half_done") if isinstance(health, dict) else None
    return isinstance(half_done, dict) and half_done.get("mission") == mission


def _told(context: ConsoleContext, record: MissionRecord) -> Document:
    document: Document = msgspec.to_builtins(record.document())
    context.live.work.tell_mission(document)
    return document


async def _brief(context: ConsoleContext, body: Dispatch) -> Brief:
    work = context.live.work
    if (body.mission is None) == (body.file is None):
        raise InputError('give one of "mission" and "file".')
    data = _read(body.file, body.name) if body.file is not None else body.mission or {}
    await work.read_files()
    wanted = mission_from(data, work.site, body.name)
    if body.approve:
        wanted = replace(wanted, policy=replace(wanted.policy, approve=True))
    return Brief(wanted, work.model, work.site, context.live.watch.fleet.planning)


def _read(content: bytes, name: str) -> dict[str, Any]:
    """Read it as a file on disk is read, with the same encodings and the same errors."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "mission.toml")
        path.write_bytes(content)
        try:
            return load_toml(path, dict[str, Any])
        except InputError as error:
            raise InputError(error.cause, name, error.place) from None
