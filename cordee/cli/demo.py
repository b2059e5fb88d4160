import asyncio
import contextlib
import tempfile
from pathlib import Path

import click

from cordee.cli._crew import Crew
from cordee.cli._examples import DEFAULT, example_named, write_fleet
from cordee.cli._operator import join, load_brief
from cordee.cli._output import count, json_option
from cordee.cli._progress import finish, watch
from cordee.cli._running import run
from cordee.errors import CordeeError
from cordee.fleet import Fleet
from cordee.planning.client import Client
from cordee.planning.records import Record

_TIME_LIMIT = 110.0
_LOOK = 0.05


@click.command("demo")
@click.argument("name", default=DEFAULT)
@json_option
def command(name: str, as_json: bool) -> None:
    """Start an example fleet on this machine, run its mission, and stop it."""
    example = example_named(name)
    with tempfile.TemporaryDirectory(prefix="cordee-demo-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch, "demo")
        write_fleet(example, folder)
        with contextlib.chdir(folder):
            record = run(_demo(Fleet.load(), example, as_json))
    click.echo("\nTo make this fleet your own: cordee init lab", err=as_json)
    finish(record, as_json)


async def _demo(fleet: Fleet, example: str, as_json: bool) -> Record:
    robots = count(len(fleet.robot_files()), "simulated robot")
    click.echo(f"Starting the {example} fleet on loopback: {robots}.", err=as_json)
    crew = Crew(fleet, say=lambda line: None)
    try:
        async with asyncio.timeout(_TIME_LIMIT), crew.running():
            brief = load_brief(fleet, Path("missions", f"{example}.toml"))
            async with join(fleet) as client:
                roll_call = asyncio.create_task(_roll_call(fleet, client, as_json))
                try:
                    await crew.ready()
                    await roll_call
                finally:
                    roll_call.cancel()
                return await watch(client, await client.submit(brief), True, as_json)
    except TimeoutError:
        raise CordeeError(f"the demo did not finish in {_TIME_LIMIT:.0f} s.") from None


async def _roll_call(fleet: Fleet, client: Client, as_json: bool) -> None:
    joined: set[str] = set()
    while not joined >= fleet.robot_files().keys():
        for name in client.robots_online():
            if name not in joined and (node := client.node.directory.node(name)):
                joined.add(name)
                click.echo(
                    f"  {name} joined: a {node.info['type']}, process {node.pid}", err=as_json
                )
        await asyncio.sleep(_LOOK)
