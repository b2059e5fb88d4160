"""``cordee broken`` reports a broken part."""

import click

from cordee.cli._mission_commands import announce, undo_option
from cordee.cli._output import json_option
from cordee.fleet import Fleet
from cordee.world_files import load_world


@click.command("broken")
@click.argument("robot")
@click.argument("part")
@undo_option("It is mended.")
@json_option
def command(robot: str, part: str, undo: bool, as_json: bool) -> None:
    """Report a broken part: one of the robot's devices, or a class of the model."""
    fleet = Fleet.load()
    model, _ = load_world(fleet)
    text = "{0}'s {1} is in use again." if undo else "Plans do without {0}'s {1}."
    announce(
        fleet,
        "broken",
        [robot, part],
        lambda client: client.report_broken(robot, part, model, not undo),
        text,
        as_json,
    )
