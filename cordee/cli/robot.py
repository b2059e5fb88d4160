"""``cordee robot`` runs one robot's daemon."""

import asyncio
import contextlib
import logging
import os

import click

from cordee.cli._processes import ready_line, stop_with_parent
from cordee.cli._running import leaving_quietly, run
from cordee.cli._starting import starting
from cordee.fleet import Fleet
from cordee.logs import JsonFormatter
from cordee.platforms import refuse_daemon_on_windows


@click.command("robot")
@click.argument("name")
@click.option("--crew", is_flag=True, hidden=True)
@click.option(
    "--log",
    type=click.Choice(["text", "json"]),
    default="text",
    help="With json, one object a line, and missions and nodes are logged too.",
)
def command(name: str, crew: bool, log: str) -> None:
    """Run one robot's daemon, until Ctrl-C."""
    refuse_daemon_on_windows()
    with contextlib.suppress(KeyboardInterrupt):
        if crew:
            stop_with_parent()
        fleet = Fleet.load()
        fleet.robot_file(name)
        if log == "json":
            logging.getLogger().handlers[0].setFormatter(JsonFormatter(fleet=fleet.name, node=name))
            logging.getLogger("cordee").setLevel(logging.INFO)
        elif not crew:
            logging.getLogger("cordee.planning.execution.executor.plan_runner").setLevel(
                logging.INFO
            )
        with contextlib.ExitStack() as start:
            start.enter_context(starting(fleet))
            _serve(fleet, name, start)


def _serve(fleet: Fleet, name: str, start: contextlib.ExitStack) -> None:
    # Late, so that other commands learn early that this robot is starting.
    from cordee.daemon import run_daemon
    from cordee.robots.config import load_setup
    from cordee.service import serving
    from cordee.world_files import load_world

    setup = load_setup(fleet, name, *load_world(fleet))

    async def serve() -> None:
        async with run_daemon(fleet, setup) as node, serving(node, setup.config, setup.model):
            start.close()
            click.echo(f"{ready_line(name)}: a {setup.config.type}, process {os.getpid()}")
            with leaving_quietly():
                await asyncio.Event().wait()

    run(serve())
