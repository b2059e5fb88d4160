from typing import Any

import click

from cordee.cli._operator import ROLE, await_robots, join
from cordee.cli._output import json_option, note, print_json, table
from cordee.cli._running import run
from cordee.fleet import Fleet
from cordee.node import Node

_GRACE = 0.3


@click.command("status")
@json_option
def command(as_json: bool) -> None:
    """Show who is there."""
    fleet = Fleet.load()
    nodes = run(_look(fleet))
    if as_json:
        print_json({"fleet": fleet.name, "nodes": nodes})
    elif nodes:
        heading = ("NAME", "STATE", "TYPE", "PID", "HOST", "PLACE", "BATTERY", "CARRIES")
        click.echo(table([heading, *map(_row, nodes)]))
    if not any(node["alive"] for node in nodes):
        note(f"No node of fleet {fleet.name} is running. Start its robots with: cordee up")


async def _look(fleet: Fleet) -> list[dict[str, Any]]:
    async with join(fleet) as client:
        await await_robots(fleet, client, _GRACE)
        known = [n.name for n in client.node.directory.nodes() if n.info.get("role") != ROLE]
        return [
            await _describe(client.node, name) for name in sorted({*known, *fleet.robot_files()})
        ]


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
