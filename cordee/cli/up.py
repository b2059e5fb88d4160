"""``cordee up`` runs the folder's robots, one process each."""

import contextlib

import click

from cordee.cli._output import note
from cordee.cli._processes import DaemonProcesses
from cordee.cli._running import run
from cordee.cli._starting import starting
from cordee.errors import CordeeError, InputError
from cordee.fleet import Fleet
from cordee.platforms import refuse_daemon_on_windows


@click.command("up")
@click.argument("robots", metavar="[ROBOT]...", nargs=-1)
def command(robots: tuple[str, ...]) -> None:
    """Run the folder's robots, one process each, until Ctrl-C.

    Name those that are to run here, if others run on other machines.
    """
    refuse_daemon_on_windows()
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as start:
        fleet = Fleet.load()
        start.enter_context(starting(fleet))
        names = list(dict.fromkeys(robots or fleet.robot_files()))
        _check(fleet, names)
        run(_supervise(fleet, names, start))


def _check(fleet: Fleet, names: list[str]) -> None:
    """Report a wrong file once, rather than once from each daemon."""
    # Late, so that other commands learn early that the robots are starting.
    from cordee.robots.config import load_config, missing_traffic_control
    from cordee.world_files import load_world

    if not names:
        raise InputError("it has no robot. Add a NAME.toml for each.", fleet.folder / "robots")
    model, site = load_world(fleet)
    for name in names:
        load_config(fleet, name, model, site)
    fleet.check_key()
    if warning := missing_traffic_control(fleet, site):
        note(f"Warning: {warning}")


async def _supervise(fleet: Fleet, names: list[str], start: contextlib.ExitStack) -> None:
    daemons = DaemonProcesses(fleet, click.echo, names)
    async with daemons.running():
        try:
            await daemons.ready()
        except CordeeError as error:
            advice = "To run without it, name the others: cordee up ROBOT..."
            raise type(error)(f"{error} {advice}") from None
        start.close()
        whole = len(names) == len(fleet.robot_files())
        click.echo(f"{'Fleet' if whole else 'This part of'} {fleet.name} is up. Ctrl-C stops it.")
        await daemons.ended()
    raise CordeeError("every robot has stopped.")
