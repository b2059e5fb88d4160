"""What the commands that steer a mission, or tell the fleet some news, have in common."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Sequence

import click
import msgspec

from cordee.cli._client import await_robots, join, records_on_disk
from cordee.cli._output import note, print_json
from cordee.cli._running import run
from cordee.fleet import Fleet
from cordee.planning.client.audit_log import logged, note_if_too_late
from cordee.planning.client.missions import MissionClient
from cordee.planning.execution.messages import lease_for
from cordee.planning.execution.notices import Notice
from cordee.planning.execution.record import ENDED, HalfDone, MissionRecord
from cordee.planning.execution.step_rules import TIME_TO_STOP

_GRACE = 0.3

mission_argument = click.argument("mission", metavar="ID")


def undo_option(text: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option("--undo", is_flag=True, help=text)


def steer(
    verb: str,
    mission: str,
    act: Callable[[MissionClient, MissionRecord], Awaitable[MissionRecord]],
    has_effect: Callable[[MissionRecord, MissionRecord], bool],
    as_json: bool,
) -> MissionRecord:
    """Act on a mission, and show it once `has_effect(before, now)`, or time is up."""
    fleet = Fleet.load()
    saved = records_on_disk(fleet)

    async def main() -> tuple[MissionRecord, dict[str, HalfDone]]:
        async with join(fleet) as client:
            await await_robots(fleet, client, _GRACE)
            async with logged(fleet, client.node, verb, mission) as entry:
                before = await client.find(mission, saved)
                record = await act(client, before)
                note_if_too_late(entry, before)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(2 * (lease_for(fleet.timing) + TIME_TO_STOP)):
                    async for later in client.follow(record):
                        record = later
                        if has_effect(before, record):
                            break
            return record, await client.half_done() if record.state in ENDED else {}

    record, half_done = run(main())
    if as_json:
        print_json(record.document())
    plain = record.state == "cancelled" or not record.reason
    state = "failed" if record.state == "failed" else f"is {record.state}"
    text = f"Mission {record.id} {state}{'.' if plain else f': {record.reason}'}"
    click.echo(text, err=as_json or record.state == "failed")
    for robot, step in half_done.items():
        if step.mission == record.id:
            note(step.advice(robot))
    return record


def announce(
    fleet: Fleet,
    verb: str,
    subject: Sequence[str],
    act: Callable[[MissionClient], Awaitable[Notice]],
    text: str,
    as_json: bool,
) -> None:
    """Post a notice on `subject`, as it was typed. `text` takes the subject as it is spelt."""

    async def main() -> Notice:
        async with join(fleet) as client:
            await await_robots(fleet, client, _GRACE)
            async with logged(fleet, client.node, verb, " ".join(subject)) as entry:
                notice = await act(client)
                entry.target = " ".join(notice.subject)
                entry.detail = "" if notice.active else "undone"
            return notice

    notice = run(main())
    if as_json:
        print_json(msgspec.to_builtins(notice))
    click.echo(text.format(*notice.subject), err=as_json)
