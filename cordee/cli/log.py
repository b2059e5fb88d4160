"""``cordee log`` shows the latest operator actions."""

import click
import msgspec

from cordee.cli._output import json_option, note, print_json, table
from cordee.fleet import Fleet
from cordee.planning.client.audit_log import Action, latest_actions, log_file
from cordee.terminal import printable


@click.command("log")
@click.option("--count", "-n", "most", type=click.IntRange(1), default=50, show_default=True)
@json_option
def command(most: int, as_json: bool) -> None:
    """Show the latest operator actions taken from this folder, by command or console."""
    actions = latest_actions(log_file(Fleet.load()))[-most:]
    if as_json:
        print_json({"actions": msgspec.to_builtins(actions)})
    elif actions:
        heading = ("TIME", "BY", "VIA", "ACTION", "OUTCOME")
        click.echo(table([heading, *map(_row, actions)]))
    else:
        note("No operator action has been logged in this folder.")


def _row(entry: Action) -> list[str]:
    what = f"{entry.action} {entry.target}" + (f" ({entry.detail[:60]})" if entry.detail else "")
    outcome = f"{entry.outcome}: {entry.error}" if entry.error else entry.outcome
    when = f"{entry.time.astimezone():%Y-%m-%d %H:%M:%S}"
    return [
        printable(" ".join(cell.split())) for cell in (when, entry.by, entry.via, what, outcome)
    ]
