"""``cordee halt`` stops every robot until a release."""

import asyncio
import contextlib
import sys
from typing import Any

import click
import msgspec

from cordee.cli._client import join, records_on_disk, state_file
from cordee.cli._output import json_option, print_json, table
from cordee.cli._running import run
from cordee.errors import CordeeError
from cordee.fleet import Fleet
from cordee.planning.client.audit_log import logged, operator_name
from cordee.planning.client.missions import MissionClient
from cordee.planning.execution.halt import Halt
from cordee.planning.execution.journal import saved_memory
from cordee.planning.execution.record import MissionRecord

_POLL_INTERVAL = 0.02
_TIME_TO_STOP = 5.0


@click.command("halt", context_settings={"allow_extra_args": True})
@click.argument("reason", default="")
@click.option("--status", is_flag=True, help="Only show whether the fleet is halted.")
@click.option("--release", is_flag=True, help="End the halt. Missions go on, and robots move.")
@click.option("--yes", is_flag=True, help="Release without being asked again.")
@json_option
def command(reason: str, status: bool, release: bool, yes: bool, as_json: bool) -> None:
    """Stop every robot until a release. This is no certified emergency stop.

    Exits with 1 if a robot has not confirmed that it stands still, or was working and is not heard.
    """
    # A reason that lacks its quotes must not keep the fleet from halting.
    reason = " ".join([reason, *click.get_current_context().args])
    if release + status + bool(reason) > 1:
        raise click.UsageError("give at most one of REASON, --status and --release.")
    fleet = Fleet.load()
    if release and not yes:
        if not sys.stdin.isatty():
            raise click.UsageError("robots may move at once after a release. Add --yes.")
        click.confirm("Robots may move at once. Release the halt?", abort=True, err=True)
    report = run(_act(fleet, "status" if status else "release" if release else "halt", reason))
    if as_json:
        print_json(report)
    else:
        _show(report)
    if not all(robot["confirmed"] for robot in report["robots"]):
        raise click.exceptions.Exit(1)


async def _act(fleet: Fleet, action: str, reason: str) -> dict[str, Any]:
    async with join(fleet) as client:
        node = client.node
        with contextlib.closing(Halt(node, fleet.state_dir)) as halt:
            loop = asyncio.get_running_loop()
            if action == "halt":
                async with logged(fleet, node, action, fleet.name, detail=reason):
                    halt.engage(operator_name(), reason)
            # On a slow link, robots and the halts that they hold are heard of late.
            await asyncio.sleep(fleet.timing.heartbeat + 4 * fleet.timing.round_trip)
            if action == "release":
                async with logged(fleet, node, action, fleet.name):
                    halt.release()
            deadline = loop.time() + _TIME_TO_STOP + 2 * fleet.timing.round_trip
            while not all(_confirmations(halt).values()) and loop.time() < deadline:
                await asyncio.sleep(_POLL_INTERVAL)
            confirmed = _confirmations(halt)
            if halt.engaged:
                confirmed = dict.fromkeys(await _unheard_at_work(fleet, client), False) | confirmed
            return {
                "halted": halt.engaged,
                "orders": msgspec.to_builtins(halt.requests),
                "robots": [{"name": name, "confirmed": yes} for name, yes in confirmed.items()],
                "absent": sorted(fleet.robot_files().keys() - confirmed.keys()),
            }


async def _unheard_at_work(fleet: Fleet, client: MissionClient) -> list[str]:
    """The robots that were working when they were last heard, and did not stop in good order."""
    saved, gone = [], {*client.robots_online()}
    with contextlib.suppress(CordeeError):
        saved = records_on_disk(fleet)
    for name in fleet.robot_files():
        with contextlib.suppress(CordeeError):
            gone |= {name} if saved_memory(state_file(fleet, name)).left else set()
    peers, notices, records = await asyncio.gather(
        client.recall(), client.notices(), client.missions(saved)
    )
    # What the running robots have heard is later than a journal that may have been copied here.
    gone = {name for name in gone if name not in peers or name in client.robots_online()}
    gone |= {name for name, peer in peers.items() if peer.left}
    gone |= {notice.subject[0] for notice in notices if notice.kind == "lost"}
    robots = {step.robot for record in records for step in record.history()} - gone
    return [name for name in sorted(robots) if _was_working(name, records)]


def _was_working(robot: str, records: list[MissionRecord]) -> bool:
    """By the last mission that gave the robot a step."""
    own = (each for each in records if any(step.robot == robot for step in each.history()))
    return max(own, key=lambda record: record.planned_at).has_work_for(robot)


def _confirmations(halt: Halt) -> dict[str, bool]:
    if halt.engaged:
        return halt.robots()
    return {name: name not in halt.unaware() for name in halt.robots()}


def _show(report: dict[str, Any]) -> None:
    for order in report["orders"]:
        click.echo(f"Halted by {order['by']}{': ' if order['reason'] else '.'}{order['reason']}")
    done = "stands still" if report["halted"] else "free to move"
    if not report["halted"]:
        click.echo("The fleet is not halted.")
    rows = [(r["name"], done if r["confirmed"] else "HAS NOT CONFIRMED") for r in report["robots"]]
    rows += [(name, "NOT HEARD: not running, or out of reach") for name in report["absent"]]
    click.echo(table(rows, "  "))
    if report["halted"]:
        click.echo("To end the halt: cordee halt --release")
