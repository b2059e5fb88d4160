"""``cordee dispatch`` starts a mission."""

import asyncio
from pathlib import Path

import click

from cordee.cli._client import await_robots, join, load_brief, lost_option
from cordee.cli._exit_codes import OUTCOME_UNKNOWN
from cordee.cli._output import json_option, note, print_json
from cordee.cli._progress import View, finish, watch
from cordee.cli._running import run
from cordee.fleet import Fleet
from cordee.planning.client.audit_log import logged
from cordee.planning.client.dispatching import OutcomeUnknown
from cordee.planning.execution.record import MissionRecord
from cordee.planning.mission.problem import Brief
from cordee.planning.mission.validation import check_calls
from cordee.planning.names import listing

_GRACE = 2.0


@click.command("dispatch")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--wait", is_flag=True, help="Show progress until the mission ends or pauses.")
@click.option("--key", help="A name for this dispatch. Repeating it gives the same mission.")
@lost_option
@json_option
def command(file: Path, wait: bool, key: str | None, lost: tuple[str, ...], as_json: bool) -> None:
    """Start a mission. The robots carry it on after this command has ended."""
    fleet = Fleet.load()
    finish(run(_dispatch(fleet, load_brief(fleet, file, lost), key, wait, as_json)), as_json)


async def _dispatch(
    fleet: Fleet, brief: Brief, key: str | None, wait: bool, as_json: bool
) -> MissionRecord:
    async with join(fleet) as client:
        missing = await await_robots(fleet, client, _GRACE)
        if missing and client.robots_online():
            note(f"Going on without {listing(missing)}: not running.")
        # A robot that is too busy to answer may have the capability, so then planning decides.
        if (robots := await client.observe()) and len(robots) == len(client.robots_online()):
            check_calls(brief.mission, robots, missing)
        try:
            async with logged(fleet, client.node, "dispatch", detail=brief.mission.file) as entry:
                record = await client.submit(brief, key)
                entry.target = record.id
        except OutcomeUnknown as error:
            if as_json:
                print_json({"error": str(error)})
            note(str(error))
            raise click.exceptions.Exit(OUTCOME_UNKNOWN) from None
        try:
            return await watch(client, record, wait, View(to_stderr=as_json))
        except asyncio.CancelledError:
            note(f"\nMission {record.id} goes on. To stop it: cordee cancel {record.id}")
            raise
