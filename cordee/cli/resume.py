"""``cordee resume`` lets a paused mission go on, and frees the robots of half-done steps."""

import click

from cordee.cli._mission_commands import mission_argument, steer
from cordee.cli._output import json_option
from cordee.planning.client.missions import MissionClient
from cordee.planning.execution.record import ENDED, MissionRecord
from cordee.planning.names import listing


@click.command("resume")
@mission_argument
@json_option
def command(mission: str, as_json: bool) -> None:
    """Go on with a mission that was paused, or whose half-done step you have checked.

    If the mission has ended, this only frees the robots that it left with a step half done.
    """
    freed: list[str] = []

    async def resume(client: MissionClient, record: MissionRecord) -> MissionRecord:
        if record.state in ENDED:
            freed.extend(await client.clear_half_done(record.id))
        return record if freed else await client.resume(record)

    record = steer("resume", mission, resume, _has_moved_on, as_json)
    if freed:
        click.echo(f"{listing(freed)} may move again.", err=as_json)
    elif record.state in ("paused", "failed", "cancelled"):
        raise click.exceptions.Exit(1)


def _has_moved_on(before: MissionRecord, now: MissionRecord) -> bool:
    # Its robots may hear of the resumption a moment after its coordinator.
    stale = now.reason == before.reason or "the operator paused it" in now.reason
    return now.state != "paused" or not stale
