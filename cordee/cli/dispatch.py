import asyncio
from pathlib import Path

import click

from cordee.cli._operator import await_robots, join, load_brief
from cordee.cli._output import json_option, note
from cordee.cli._progress import finish, watch
from cordee.cli._running import run
from cordee.fleet import Fleet
from cordee.planning.names import listing
from cordee.planning.problem import Brief
from cordee.planning.records import Record

_GRACE = 2.0


@click.command("dispatch")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--wait", is_flag=True, help="Show progress until the mission ends or pauses.")
@json_option
def command(file: Path, wait: bool, as_json: bool) -> None:
    """Start a mission. The robots carry it on after this command has ended."""
    fleet = Fleet.load()
    finish(run(_dispatch(fleet, load_brief(fleet, file), wait, as_json)), as_json)


async def _dispatch(fleet: Fleet, brief: Brief, wait: bool, as_json: bool) -> Record:
    async with join(fleet) as client:
        missing = await await_robots(fleet, client, _GRACE)
        if missing and client.robots_online():
            note(f"Going on without {listing(missing)}: not running.")
        record = await client.submit(brief)
        try:
            return await watch(client, record, to_end=wait, to_stderr=as_json)
        except asyncio.CancelledError:
            note(f"\nMission {record.id} goes on. To stop it: cordee cancel {record.id}")
            raise
