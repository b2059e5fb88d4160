"""``cordee approve`` runs a plan that waits for approval."""

import click

from cordee.cli._mission_commands import mission_argument, steer
from cordee.cli._output import json_option


@click.command("approve")
@mission_argument
@click.argument("candidate", required=False)
@json_option
def command(mission: str, candidate: str | None, as_json: bool) -> None:
    """Run a plan that waits for approval: the arbiter's choice, or CANDIDATE."""
    record = steer(
        "approve",
        mission,
        lambda client, record: client.approve(record, candidate),
        lambda _, now: now.planned or bool(now.reason),
        as_json,
    )
    if record.state in ("paused", "failed", "cancelled"):
        raise click.exceptions.Exit(1)
