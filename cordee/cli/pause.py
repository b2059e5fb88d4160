"""``cordee pause`` pauses a mission."""

import click

from cordee.cli._mission_commands import mission_argument, steer
from cordee.cli._output import json_option
from cordee.planning.client.missions import MissionClient


@click.command("pause")
@mission_argument
@json_option
def command(mission: str, as_json: bool) -> None:
    """Hold a mission. A running step stops if it can be taken up again, and otherwise ends."""
    record = steer(
        "pause", mission, MissionClient.pause, lambda _, now: now.state == "paused", as_json
    )
    if record.state != "paused":
        raise click.exceptions.Exit(1)
