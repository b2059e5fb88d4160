"""``cordee driver check`` tries a robot's driver on the robot."""

import asyncio
import contextlib
import math
import sys

import click
import msgspec

from cordee.cli._client import join, state_file
from cordee.cli._output import json_option, note, print_json
from cordee.cli._running import run
from cordee.cli._starting import robots_are_starting
from cordee.errors import CordeeError
from cordee.fleet import Fleet
from cordee.node import Node
from cordee.planning.execution.halt import Halt
from cordee.planning.execution.journal import saved_memory
from cordee.robots.config import RobotSetup, load_setup
from cordee.robots.drivers.conformance import Conformance, Finding
from cordee.robots.drivers.registry import open_driver
from cordee.storage import Database
from cordee.world_files import load_world

_POLL_INTERVAL = 0.05


@click.group("driver")
def command() -> None:
    """Work with a robot's driver."""


@command.command()
@click.argument("robot")
@click.option(
    "--distance",
    type=click.FloatRange(0.1, 100),
    default=2.0,
    show_default=True,
    help="The most metres that the robot drives from where it stands.",
)
@click.option("--yes", is_flag=True, help="Move the robot without being asked again.")
@json_option
def check(robot: str, distance: float, yes: bool, as_json: bool) -> None:
    """Check a robot's driver. THE ROBOT MOVES along a lane and back.

    Exits with 1 if a check fails. Ctrl-C stops the robot.
    """
    if math.isnan(distance):
        raise click.UsageError("--distance must be a number.")
    fleet = Fleet.load()
    setup = load_setup(fleet, robot, *load_world(fleet))
    if setup.mobile:
        note(
            f"{robot} will move: up to {distance:g} m along a lane and back, twice. It takes no "
            "locks, so keep people and other robots clear. Ctrl-C stops it."
        )
        if not yes:
            if not sys.stdin.isatty():
                raise click.UsageError("nobody can be asked whether it may move. Add --yes.")
            click.confirm(f"May {robot} move?", abort=True, err=True)
    findings = run(_check(setup, distance, as_json))
    passed = all(each.passed for each in findings)
    if as_json:
        print_json({"robot": robot, "passed": passed, "checks": msgspec.to_builtins(findings)})
    else:
        click.echo(f"The driver of {robot} has {'passed' if passed else 'failed'}.")
    raise click.exceptions.Exit(0 if passed else 1)


async def _check(setup: RobotSetup, distance: float, to_stderr: bool) -> list[Finding]:
    """Run the checks, for as long as the fleet is not halted and the robot has no daemon."""
    fleet = setup.fleet
    async with contextlib.AsyncExitStack() as stack:
        if (file := state_file(fleet, setup.name)).exists():
            # The open database keeps this folder's daemon out, even one that the network hides.
            stack.callback(Database(file).close)
        node = (await stack.enter_async_context(join(fleet))).node
        halt = stack.enter_context(contextlib.closing(Halt(node, fleet.state_dir)))
        await asyncio.sleep(fleet.timing.heartbeat + 4 * fleet.timing.round_trip)
        if robots_are_starting(fleet):
            raise CordeeError("robots of this folder are starting. Try again when they are up.")
        _require_free(node, halt, setup.name)
        checking = asyncio.create_task(_run_checks(node, setup, distance, to_stderr))
        try:
            while not checking.done():
                _require_free(node, halt, setup.name)
                await asyncio.wait([checking], timeout=_POLL_INTERVAL)
            return checking.result()
        finally:
            if checking.cancel():
                await asyncio.wait([checking])


def _require_free(node: Node, halt: Halt, robot: str) -> None:
    if halt.engaged:
        raise CordeeError("the fleet is halted, so no robot may move: cordee halt --status")
    if (daemon := node.directory.node(robot)) and daemon.state != "left":
        raise CordeeError(f"the daemon of {robot} is running, and has its driver. Stop it first.")


async def _run_checks(
    node: Node, setup: RobotSetup, distance: float, to_stderr: bool
) -> list[Finding]:
    memory, findings = saved_memory(state_file(setup.fleet, setup.name)), []
    if memory.half_done:
        raise CordeeError(memory.half_done.advice(setup.name))
    if memory.riding:
        raise CordeeError(f"{setup.name} is docked to a host. Undock it first.")
    async with open_driver(node, setup, setup.locator(memory, setup.site)) as driver:
        async for each in Conformance(driver, distance, setup.mobile).run():
            findings.append(each)
            verdict = "ok" if each.passed else "FAILED"
            click.echo(f"  {verdict:6}  {each.check:13}  {each.detail}", err=to_stderr)
    return findings
