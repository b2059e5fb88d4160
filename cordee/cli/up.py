import contextlib

import click

from cordee.cli._crew import Crew
from cordee.cli._running import run
from cordee.cli._starting import starting
from cordee.errors import CordeeError, InputError
from cordee.fleet import Fleet


@click.command("up")
def command() -> None:
    """Run every robot of the folder, one process each, until Ctrl-C."""
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as start:
        fleet = Fleet.load()
        start.enter_context(starting(fleet))
        _check(fleet)
        run(_supervise(fleet, start))


def _check(fleet: Fleet) -> None:
    """Report a wrong file once, rather than once from each daemon."""
    # Late, so that other commands learn early that the robots are starting.
    from cordee.cli._operator import load_world
    from cordee.robots.setup import load_config

    if not fleet.robot_files():
        raise InputError("it has no robot. Add a NAME.toml for each.", fleet.folder / "robots")
    model, site = load_world(fleet)
    for name in fleet.robot_files():
        load_config(fleet, name, model, site)
    fleet.check_key()


async def _supervise(fleet: Fleet, start: contextlib.ExitStack) -> None:
    crew = Crew(fleet, click.echo)
    async with crew.running():
        await crew.ready()
        start.close()
        click.echo(f"Fleet {fleet.name} is up. Ctrl-C stops it.")
        await crew.ended()
    raise CordeeError("every robot has stopped.")
