"""``cordee resume`` lets a paused mission go on."""

import click

from cordee.cli._mission_commands import mission_argument, steer
from cordee.cli._output import json_option
from cordee.planning.client.missions import MissionClient
from cordee.planning.execution.record import MissionRecord


@click.command("resume")
@mission_argument
@json_option
def command(mission: str, as_json: bool) -> None:
    """Go on with a mission that was paused, or whose half-done step you have checked."""
    record = steer("resume", mission, MissionClient.resume, _has_moved_on, as_json)
    if record.state in ("paused", "failed", "cancelled"):
        raise click.exceptions.Exit(1)


def _has_moved_on(before: MissionRecord, now: MissionRecord) -> bool:
    # Its robots may hear of the resumption a moment after its coordinator.
    stale = now.reason == before.reason or "the operator paused it" in now.reason
    return now.state != "paused" or not stale
