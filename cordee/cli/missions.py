"""``cordee missions`` lists missions and notices."""

import time

import click
import msgspec

from cordee.cli._client import await_robots, join, records_on_disk
from cordee.cli._output import json_option, print_json, table
from cordee.cli._running import run
from cordee.fleet import Fleet
from cordee.planning.execution.notices import Notice
from cordee.planning.execution.record import HalfDone, MissionRecord

_GRACE = 0.3


@click.command("missions")
@json_option
def command(as_json: bool) -> None:
    """List all missions, the oldest first, and what operators have reported."""
    fleet = Fleet.load()
    records, notices, half_done = run(_ask_fleet(fleet, records_on_disk(fleet)))
    if as_json:
        missions = [record.document() for record in records]
        in_force = {"notices": msgspec.to_builtins(notices)} if notices else {}
        held = {"half_done": msgspec.to_builtins(half_done)} if half_done else {}
        print_json({"missions": missions, **in_force, **held})
        return
    if records:
        click.echo(table([("ID", "DISPATCHED", "STATE", "STEPS", "REASON"), *map(_row, records)]))
    else:
        click.echo("No mission has been dispatched.")
    if lines := [*notices, *(step.advice(robot) for robot, step in half_done.items())]:
        click.echo("\n".join(["\nIn force:", *(f"  {each}" for each in lines)]))


async def _ask_fleet(
    fleet: Fleet, saved: list[MissionRecord]
) -> tuple[list[MissionRecord], list[Notice], dict[str, HalfDone]]:
    async with join(fleet) as client:
        await await_robots(fleet, client, _GRACE)
        return await client.missions(saved), await client.notices(), await client.half_done()


def _row(record: MissionRecord) -> tuple[str, ...]:
    when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(record.created))
    done = sum(record.status(step).state == "done" for step in record.steps)
    reason = " ".join(record.reason.split())
    return record.id, when, record.state, f"{done}/{len(record.steps)}", reason
