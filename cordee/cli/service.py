"""``cordee service`` prints a robot's systemd unit."""

import getpass

import click

from cordee.fleet import Fleet
from cordee.platforms import refuse_daemon_on_windows
from cordee.service.systemd import unit


@click.command("service")
@click.argument("name")
@click.option("--run-as", metavar="USER", help="Whom a system unit runs as.  [default: you]")
@click.option("--user", is_flag=True, help="Write a unit for systemctl --user.")
def command(name: str, run_as: str | None, user: bool) -> None:
    """Print a systemd unit that runs one robot from this folder."""
    refuse_daemon_on_windows()
    if user and run_as:
        raise click.UsageError("a unit for systemctl --user cannot run as another user.")
    fleet = Fleet.load()
    fleet.robot_file(name)
    owner = None if user else run_as or getpass.getuser()
    click.echo(unit(fleet.name, name, fleet.folder, owner), nl=False)
