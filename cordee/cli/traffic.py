"""``cordee traffic`` shows traffic control, starts it without a majority, or votes in it."""

import asyncio
import contextlib
import math

import click
import msgspec

from cordee.cli._client import await_robots, join
from cordee.cli._output import json_option, print_json, table
from cordee.cli._running import leaving_quietly, run
from cordee.errors import InputError
from cordee.fleet import Fleet, check_name
from cordee.planning.client.audit_log import logged
from cordee.planning.execution.traffic_control.messages import TrafficStatus
from cordee.planning.execution.traffic_control.voter import attach_voter
from cordee.planning.names import listing
from cordee.planning.site.map import SiteMap
from cordee.planning.traffic.protocol import Claim
from cordee.planning.traffic.waits import whereabouts
from cordee.robots.nav.site import load_site
from cordee.terminal import printable

_GRACE = 2.0


@click.group("traffic", invoke_without_command=True)
@json_option
@click.pass_context
def command(context: click.Context, as_json: bool) -> None:
    """Show which space each robot holds, and who waits for whom."""
    if context.invoked_subcommand is None:
        _report(start=False, as_json=as_json)


@command.command("start")
@json_option
def start(as_json: bool) -> None:
    """Go on without a majority. Every robot that is not running must be switched off."""
    _report(start=True, as_json=as_json)


@command.command("vote")
@click.argument("name", default="voter")
def vote(name: str) -> None:
    """Run a node that only votes, until Ctrl-C. With it, one of two robots may fail."""
    fleet = Fleet.load()
    check_name(name, fleet.folder / "fleet.toml", None)
    if fleet.traffic is None:
        raise InputError("it has no [traffic] table.", fleet.folder / "fleet.toml")
    if name in fleet.robot_files():
        raise InputError(f'"{name}" is a robot, which votes anyway. Choose another name.')

    async def serve() -> None:
        node = fleet.node(name, state_dir=fleet.state_dir)
        async with node, attach_voter(node, fleet.planning.history):
            click.echo(f"{name} votes in fleet {fleet.name}. Ctrl-C stops it.")
            with leaving_quietly():
                await asyncio.Event().wait()

    with contextlib.suppress(KeyboardInterrupt):
        run(serve())


def _report(start: bool, as_json: bool) -> None:
    fleet = Fleet.load()
    site = load_site(fleet)
    status, running, has_started = run(_ask_fleet(fleet, start))
    if as_json:
        fields = ("leader", "acceptors", "claims", "waits", "hold")
        print_json({name: msgspec.to_builtins(getattr(status, name)) for name in fields})
    elif status.leader:
        if start and not has_started:
            click.echo("Traffic control has a majority already, so nothing was changed.")
        click.echo(f"{status.leader} leads. The votes are those of {listing(status.acceptors)}.")
        rows = [_row(name, status, name in running, site) for name in sorted(status.claims)]
        click.echo(table([("ROBOT", "RADIUS", "HOLDS", ""), *rows]))
    if not as_json and (status.hold or not status.leader):
        reason = status.hold.reason if status.hold else "traffic control is electing a leader."
        click.echo(printable(f"No robot is granted space: {reason}"))
    raise click.exceptions.Exit(0 if status.leader and not status.hold else 1)


async def _ask_fleet(fleet: Fleet, start: bool) -> tuple[TrafficStatus, list[str], bool]:
    async with join(fleet) as client:
        # A robot that is only slow to be heard must not be taken to be switched off.
        await await_robots(fleet, client, max(_GRACE, 2 * fleet.timing.suspect_after * start))
        has_started = False
        if start:
            async with logged(fleet, client.node, "traffic start"):
                has_started = await client.traffic.start()
        return await client.traffic.status(), client.robots_online(), has_started


def _row(name: str, status: TrafficStatus, is_running: bool, site: SiteMap) -> tuple[str, ...]:
    claim, wait = status.claims[name], status.waits.get(name)
    note = wait.reason if wait else "" if is_running else "is not running"
    return name, f"{claim.radius:.2f}", _extent(claim, site), note


def _extent(claim: Claim, site: SiteMap) -> str:
    if not claim.points or not claim.radius:
        return "nothing"
    metres = sum(map(math.dist, claim.points, claim.points[1:]))
    spot = whereabouts(claim.points[-1], site)
    return f"{metres:.1f} m, ending {spot}" if metres else f"a spot {spot}"
