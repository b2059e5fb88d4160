"""``cordee demo`` runs an example fleet and its mission."""

import asyncio
import contextlib
import os
import sys
import tempfile
from pathlib import Path

import click

from cordee import extras
from cordee.cli._client import ROLE, join, load_brief
from cordee.cli._examples import (
    DEFAULT,
    Script,
    example_named,
    example_names,
    script_of,
    write_fleet,
)
from cordee.cli._fault_injection import DelayedNode, FaultInjector
from cordee.cli._output import count, json_option
from cordee.cli._processes import DaemonProcesses
from cordee.cli._progress import View, finish, watch
from cordee.cli._running import run
from cordee.errors import CordeeError, InputError
from cordee.fleet import Fleet
from cordee.node import Node
from cordee.planning.client.missions import MissionClient
from cordee.planning.execution.record import MissionRecord
from cordee.platforms import refuse_daemon_on_windows

_POLL_INTERVAL = 0.05
_NAMES = [name for name in example_names() if not script_of(name).server]


@click.command("demo", epilog=f"NAME is one of: {', '.join(_NAMES)}.")
@click.argument("name", default=DEFAULT)
@click.option("--console", is_flag=True, help="Show it in a browser, and run until Ctrl-C.")
@json_option
def command(name: str, console: bool, as_json: bool) -> None:
    """Start an example fleet on this machine, run its mission, and stop it."""
    refuse_daemon_on_windows()
    example = example_named(name)
    script = script_of(example)
    if script.server:
        raise InputError(f"{example} has no demo. Try it with: cordee init lab --example {example}")
    extras.require(*script.needs)
    with tempfile.TemporaryDirectory(prefix="cordee-demo-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch, "demo")
        write_fleet(example, folder)
        output = sys.stderr if as_json else sys.stdout
        with contextlib.chdir(folder), contextlib.redirect_stdout(output):
            record = _Demo(Fleet.load(), example, script).run(console)
    option = "" if example == DEFAULT else f" --example {example}"
    click.echo(f"\nTo make this fleet your own: cordee init lab{option}", err=as_json)
    finish(record, as_json)


class _Demo:
    """One run of an example: its daemons, its mission and its injected faults."""

    def __init__(self, fleet: Fleet, example: str, script: Script) -> None:
        self._fleet = fleet
        self._example = example
        self._script = script
        self._daemons = DaemonProcesses(fleet, say=lambda line: None)
        self._record: MissionRecord | None = None

    def run(self, console: bool) -> MissionRecord:
        robots = count(len(self._fleet.robot_files()), "simulated robot")
        click.echo(f"Starting the {self._example} fleet on loopback: {robots}.")
        try:
            return run(self._with_console() if console else self._alone())
        except KeyboardInterrupt:
            if self._record is None:
                raise
            return self._record

    async def _alone(self) -> MissionRecord:
        try:
            async with asyncio.timeout(self._script.time_limit), self._daemons.running():
                return await self._mission()
        except TimeoutError:
            limit = self._script.time_limit
            raise CordeeError(f"the demo did not finish in {limit:.0f} s.") from None

    async def _with_console(self) -> MissionRecord:
        from cordee.cli.console import serving

        async with self._daemons.running(), serving(self._fleet, browser=True):
            self._record = await self._mission()
            click.echo("\nThe fleet and the console run on. Ctrl-C stops them.")
            await self._daemons.ended()
        return self._record

    async def _mission(self) -> MissionRecord:
        brief = load_brief(self._fleet, Path("missions", f"{self._example}.toml"))
        async with join(self._fleet, self._far_node()) as client:
            await self._assemble(client)
            submitted, view = await client.submit(brief), View(to_stderr=False)
            injector = FaultInjector(self._daemons, client, brief, view.remark)
            events = [asyncio.create_task(injector.play(e, submitted)) for e in self._script.event]
            try:
                return await watch(client, submitted, True, view, through_pauses=True)
            finally:
                for event in events:
                    event.cancel()

    def _far_node(self) -> Node | None:
        script = self._script
        if script.delay or any(event.drop_out for event in script.event):
            return DelayedNode.of(self._fleet, f"cordee-{os.urandom(4).hex()}", ROLE, script.delay)
        return None

    async def _assemble(self, client: MissionClient) -> None:
        roll_call = asyncio.create_task(self._roll_call(client))
        try:
            await self._daemons.ready()
            await roll_call
        finally:
            roll_call.cancel()

    async def _roll_call(self, client: MissionClient) -> None:
        joined: set[str] = set()
        while not joined >= self._fleet.robot_files().keys():
            for name in client.robots_online():
                if name not in joined and (node := client.node.directory.node(name)):
                    joined.add(name)
                    click.echo(f"  {name} joined: a {node.info['type']}, process {node.pid}")
            await asyncio.sleep(_POLL_INTERVAL)
