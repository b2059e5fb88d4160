"""``cordee status`` lists the fleet's nodes."""

import contextlib
from collections.abc import Iterator
from typing import Any

import click
import msgspec

from cordee.cli._client import ROLE, await_robots, join, state_file
from cordee.cli._output import json_option, note, print_json, table
from cordee.cli._running import run
from cordee.errors import CordeeError
from cordee.fleet import Fleet
from cordee.node import Node
from cordee.planning.execution.journal import saved_memory
from cordee.planning.execution.messages import Peer
from cordee.planning.execution.record import HalfDone
from cordee.planning.mission.problem import world_entries
from cordee.planning.traffic.protocol import TrafficWait
from cordee.terminal import printable

_GRACE = 0.3


@click.command("status")
@json_option
def command(as_json: bool) -> None:
    """Show who is there."""
    fleet = Fleet.load()
    nodes = run(_ask_fleet(fleet))
    if as_json:
        print_json({"fleet": fleet.name, "nodes": nodes})
    elif nodes:
        heading = ("NAME", "STATE", "TYPE", "PID", "HOST", "PLACE", "BATTERY", "CARRIES")
        click.echo(table([heading, *map(_row, nodes)]))
        for line in (line for node in nodes for line in _warnings(node)):
            click.echo(printable(line))
    if not any(node["alive"] for node in nodes):
        note(f"No node of fleet {fleet.name} is running. Start its robots with: cordee up")
        note("If they run on other machines, find out why they are not heard with: cordee doctor")


async def _ask_fleet(fleet: Fleet) -> list[dict[str, Any]]:
    async with join(fleet) as client:
        await await_robots(fleet, client, _GRACE)
        known = [n.name for n in client.node.directory.nodes() if n.info.get("role") != ROLE]
        peers = await client.recall()
        names = sorted({*known, *peers, *fleet.robot_files()})
        nodes = [await _describe(client.node, name) for name in names]
    for node in nodes:
        if not node["alive"]:
            last = _as_saved(fleet, node["name"])
            node |= _as_recalled(peers[node["name"]], last) if node["name"] in peers else last
    return nodes


def _as_saved(fleet: Fleet, name: str) -> dict[str, Any]:
    try:
        memory = saved_memory(state_file(fleet, name))
    except CordeeError as error:
        note(str(error))
        return {}
    if memory.position is None:
        return {}
    return {"state": "left" if memory.left else "silent"} | world_entries(
        memory.position, memory.cargo(name)
    )


def _as_recalled(peer: Peer, saved: dict[str, Any]) -> dict[str, Any]:
    """A robot's own journal is later than what its peers heard of its cargo."""
    heard = {"state": "left" if peer.left else "silent", "host": peer.host, "type": peer.type}
    return {"health": {"cargo": peer.cargo}} | saved | heard


async def _describe(node: Node, name: str) -> dict[str, Any]:
    info = node.directory.node(name)
    pose, health = await node.world.get("pose", name), await node.world.get("health", name)
    return {
        "name": name,
        "alive": bool(info and info.alive),
        "pid": info and info.pid,
        "state": info.state if info else "absent",
        "host": info and info.host,
        "type": info and info.info.get("type"),
        "pose": pose and pose.value,
        "health": health and health.value,
    }


def _as_table(value: Any) -> dict[str, Any]:
    """Any node may put any value in the world model."""
    return value if isinstance(value, dict) else {}


def _warnings(node: dict[str, Any]) -> Iterator[str]:
    """Why a robot gets no work, or does not get on."""
    health = _as_table(node["health"])
    if reason := health.get("out_of_service"):
        yield f"{node['name']} is out of service: {reason}"
    if node["alive"] and health.get("waiting"):
        with contextlib.suppress(msgspec.ValidationError):
            wait = msgspec.convert(health["waiting"], TrafficWait)
            is_whole = wait.reason.startswith("waits for")
            yield (
                f"{node['name']} {wait.reason}."
                if is_whole
                else f"{node['name']} waits: {wait.reason}"
            )
    with contextlib.suppress(msgspec.ValidationError):
        yield msgspec.convert(health.get("half_done"), HalfDone).advice(node["name"])


def _row(node: dict[str, Any]) -> list[object]:
    pose, health = _as_table(node["pose"]), _as_table(node["health"])
    place = " -> ".join(str(pose[key]) for key in ("place", "toward") if pose.get(key))
    battery = f"{charge:.0%}" if isinstance(charge := health.get("battery"), float) else None
    cargo = ", ".join(health.get("cargo", ()))
    cells = [
        *(node[key] for key in ("name", "state", "type", "pid", "host")),
        place,
        battery,
        cargo,
    ]
    return [cell or "-" for cell in cells]
