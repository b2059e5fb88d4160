"""``cordee block`` closes or reopens a lane."""

import click

from cordee.cli._mission_commands import announce, undo_option
from cordee.cli._output import json_option
from cordee.fleet import Fleet
from cordee.world_files import load_world


@click.command("block")
@click.argument("start", metavar="PLACE")
@click.argument("end", metavar="PLACE")
@undo_option("Open it again.")
@json_option
def command(start: str, end: str, undo: bool, as_json: bool) -> None:
    """Close the lane between two places. A robot that is on it stops, and turns back."""
    fleet = Fleet.load()
    _, site = load_world(fleet)
    text = f"The lane between {{0}} and {{1}} is {'open' if undo else 'blocked'}."
    announce(
        fleet,
        "block",
        [start, end],
        lambda client: client.block(start, end, site, not undo),
        text,
        as_json,
    )
