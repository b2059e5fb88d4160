"""``cordee locks`` shows the locks, and clears a zone."""

import asyncio
import contextlib
import shlex
from typing import Any

import click
import msgspec

from cordee.cli._client import await_robots, join
from cordee.cli._output import json_option, note, print_json, table
from cordee.cli._running import run
from cordee.errors import CordeeError, InputError
from cordee.fleet import Fleet
from cordee.locking import Locks, LockStatus, ResourceGone
from cordee.locking.names import resource_named
from cordee.planning.client.missions import MissionClient
from cordee.storage import suggest

_GRACE = 0.3


@click.group("locks", invoke_without_command=True)
@json_option
@click.pass_context
def command(context: click.Context, as_json: bool) -> None:
    """Show who owns, holds and waits for each resource."""
    if context.invoked_subcommand:
        return
    fleet = Fleet.load()
    locks, missing = run(_ask_fleet(fleet))
    if as_json:
        print_json({"locks": locks})
    elif locks:
        heading = ("RESOURCE", "KIND", "OWNER", "STATE", "HOLDER", "AGE", "QUEUE")
        click.echo(table([heading, *map(_row, locks)]))
    if missing:
        note(f"Not running or out of reach, so their resources are unknown: {', '.join(missing)}.")
    elif not locks:
        note(f"No node of fleet {fleet.name} owns a resource.")
    for lock in locks:
        if lock["state"] == "abandoned":
            zone, robot = lock["resource"], lock["holder"]
            remedy = f"cordee locks clear {shlex.quote(zone)}"
            note(f"{robot} may be in {zone}. Once you have seen it out: {remedy}")


@command.command("clear")
@click.argument("zone")
@click.option("--force", is_flag=True, help="Even if its holder still renews the grant.")
@json_option
@click.pass_context
def clear(context: click.Context, zone: str, force: bool, as_json: bool) -> None:
    """Free ZONE, such as rover/dock. Look first: the next robot will drive in."""
    occupant = run(_clear(Fleet.load(), resource_named(zone), force))
    if as_json or (context.parent and context.parent.params["as_json"]):
        print_json({"zone": zone, "occupant": occupant})
    else:
        click.echo(f"{zone} is cleared of {occupant}." if occupant else f"{zone} was not occupied.")


async def _ask_fleet(fleet: Fleet) -> tuple[list[dict[str, Any]], list[str]]:
    async with join(fleet) as client:
        missing = await _missing(fleet, client)
        locks = client.node.locks
        return await asyncio.gather(*(_describe(locks, r) for r in locks.resources())), missing


async def _missing(fleet: Fleet, client: MissionClient) -> list[str]:
    """The folder's robots that no live node stands for."""
    late = await await_robots(fleet, client, _GRACE)
    alive = {node.name for node in client.node.directory.nodes() if node.alive}
    return [name for name in late if name not in alive]


async def _describe(locks: Locks, resource: str) -> dict[str, Any]:
    with contextlib.suppress(TimeoutError, ResourceGone):
        return dict(msgspec.to_builtins(await locks.status(resource)))
    known = {"resource": resource, "owner": resource.partition("/")[0], "state": "unreachable"}
    return dict.fromkeys(LockStatus.__struct_fields__) | known | {"queue": [], "awaits": []}


async def _clear(fleet: Fleet, zone: str, force: bool) -> str | None:
    async with join(fleet) as client:
        missing = await _missing(fleet, client)
        owner, known = zone.partition("/")[0], client.node.locks.resources()
        if zone not in known and owner in missing:
            raise CordeeError(f"{zone} was not cleared: {owner} is not running, or out of reach.")
        if zone not in known:
            raise InputError(f'no running node owns "{zone}".{suggest(zone, known)}')
        try:
            return await client.node.locks.clear(zone, force=force)
        except TimeoutError as error:
            raise CordeeError(f"{error} See whether it was cleared: cordee locks") from None


def _row(lock: dict[str, Any]) -> list[object]:
    age = None if lock["age"] is None else f"{lock['age']:.1f} s"
    queue = ", ".join(f"{waiter['node']} ({waiter['age']:.1f} s)" for waiter in lock["queue"])
    named = (lock[key] for key in ("resource", "kind", "owner", "state", "holder"))
    return [cell or "-" for cell in (*named, age, queue)]
