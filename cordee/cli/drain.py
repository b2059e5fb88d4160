"""``cordee drain`` takes a robot out of work."""

import click

from cordee.cli._mission_commands import announce, undo_option
from cordee.cli._output import json_option
from cordee.fleet import Fleet


@click.command("drain")
@click.argument("robot")
@undo_option("Give it work again.")
@json_option
def command(robot: str, undo: bool, as_json: bool) -> None:
    """Take a robot out of work, for maintenance."""
    text = "{0} takes work again." if undo else "{0} finishes its step, and gets no other."
    announce(
        Fleet.load(), "drain", [robot], lambda client: client.drain(robot, not undo), text, as_json
    )
