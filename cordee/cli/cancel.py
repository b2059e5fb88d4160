import click

from cordee.cli._operator import await_robots, join, records_on_disk
from cordee.cli._output import json_option, note, print_json
from cordee.cli._running import run
from cordee.errors import InputError
from cordee.fleet import Fleet
from cordee.planning.names import UnknownName, resolve
from cordee.planning.records import ENDED, Record

_GRACE = 0.3


@click.command("cancel")
@click.argument("mission", metavar="ID")
@json_option
def command(mission: str, as_json: bool) -> None:
    """Stop a mission, and the steps that are running."""
    fleet = Fleet.load()
    record = run(_cancel(fleet, mission, records_on_disk(fleet)))
    if as_json:
        print_json(record.document())
    if record.state == "failed":
        note(f"Mission {record.id} failed: {record.reason}")
    else:
        click.echo(f"Mission {record.id} is {record.state}.", err=as_json)
    if record.state != "cancelled":
        raise click.exceptions.Exit(1)


async def _cancel(fleet: Fleet, mission: str, saved: list[Record]) -> Record:
    async with join(fleet) as client:
        await await_robots(fleet, client, _GRACE)
        records = {record.id: record for record in await client.missions(saved)}
        try:
            record = records[resolve(mission, records, "mission")]
        except UnknownName as error:
            raise InputError(str(error)) from None
        if record.state in ENDED:
            return record
        async for later in client.follow(await client.cancel(record)):
            if later.state == "paused" and later.coordinator not in client.robots_online():
                note(later.reason)
                break
        return later
