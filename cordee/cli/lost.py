"""``cordee lost`` declares a silent robot lost."""

import click

from cordee.cli._mission_commands import announce
from cordee.cli._output import json_option
from cordee.fleet import Fleet


@click.command("lost")
@click.argument("robot")
@click.option("--clear", is_flag=True, help="Free its space and zones too: it has been taken away.")
@json_option
def command(robot: str, clear: bool, as_json: bool) -> None:
    """Stop waiting for a silent robot. Look first: what it did not report will be done again."""
    text = "Missions go on without {0}. If it comes back, it gets work again."
    announce(
        Fleet.load(),
        "lost",
        [robot],
        lambda client: client.declare_lost(robot, clear),
        text,
        as_json,
    )
