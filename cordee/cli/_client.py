"""A command's short-lived node in the fleet, and loading the folder's files for it."""

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator, Iterable
from pathlib import Path

import click

from cordee.agents import Agent
from cordee.cli._output import note
from cordee.cli._running import leaving_quietly
from cordee.cli._starting import robots_are_starting
from cordee.errors import InputError
from cordee.fleet import Fleet
from cordee.node import Node
from cordee.planning.client.mission_file import load_mission
from cordee.planning.client.missions import MissionClient
from cordee.planning.execution.mission_journal import saved_records
from cordee.planning.execution.record import MissionRecord
from cordee.planning.mission.problem import Brief
from cordee.planning.names import listing
from cordee.storage import suggest
from cordee.world_files import load_world

ROLE = "command"

_LONGEST_START = 45.0
_POLL_INTERVAL = 0.05

lost_option = click.option(
    "--lost",
    metavar="ROBOT",
    multiple=True,
    help="Take it that this absent robot picked up nothing that it did not report.",
)


def load_brief(fleet: Fleet, mission_file: Path, lost: Iterable[str] = ()) -> Brief:
    """Read a mission file with the model and the map. Slow, so call it before joining the fleet."""
    if not os.path.exists(mission_file):
        known = map(str, (fleet.folder / "missions").glob("*.toml"))
        hint = suggest(f"missions/{mission_file.stem}.toml", known)
        raise InputError(f"there is no such file.{hint}", mission_file)
    model, site = load_world(fleet)
    return Brief(load_mission(mission_file, site), model, site, fleet.planning, list(lost))


def state_file(fleet: Fleet, robot: str) -> Path:
    return fleet.state_dir / f"{robot}.sqlite"


def records_on_disk(fleet: Fleet) -> list[MissionRecord]:
    """The mission records that this folder's robots have saved."""
    files = sorted(fleet.state_dir.glob(state_file(fleet, "*").name))
    return [record for file in files for record in saved_records(file)]


@contextlib.asynccontextmanager
async def join(fleet: Fleet, node: Node | None = None) -> AsyncIterator[MissionClient]:
    """Join the fleet for the block, by default as a new node, and yield a mission client."""
    node = node or fleet.node(f"cordee-{os.urandom(4).hex()}", info={"role": ROLE})
    async with node:
        with leaving_quietly():
            yield MissionClient(node, await node.spawn(Agent(node.name)), fleet)


async def await_robots(fleet: Fleet, client: MissionClient, grace: float) -> list[str]:
    """Give the folder's robots `grace` seconds to show up, and longer while some are starting.

    Returns those that have not.
    """
    loop, configured = asyncio.get_running_loop(), fleet.robot_files().keys()
    began, grace = loop.time(), grace + 2 * fleet.timing.round_trip
    deadline, noted = began + grace, False
    while True:
        online, now = client.robots_online(), loop.time()
        missing = sorted(configured - set(online))
        if robots_are_starting(fleet) and now < began + _LONGEST_START:
            deadline = max(deadline, now + fleet.timing.suspect_after)
            if missing and not noted:
                noted = True
                note(f"Waiting for {listing(missing)} to start.")
        if (online and not missing) or now >= deadline:
            return missing
        await asyncio.sleep(_POLL_INTERVAL)
