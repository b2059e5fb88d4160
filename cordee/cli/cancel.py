"""``cordee cancel`` stops a mission."""

import click

from cordee.cli._mission_commands import mission_argument, steer
from cordee.cli._output import json_option
from cordee.planning.client.missions import MissionClient


@click.command("cancel")
@mission_argument
@json_option
def command(mission: str, as_json: bool) -> None:
    """Stop a mission, and the steps that are running."""
    record = steer("cancel", mission, MissionClient.cancel, lambda before, now: False, as_json)
    if record.state != "cancelled":
        raise click.exceptions.Exit(1)
