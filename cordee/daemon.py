"""A robot's daemon: a node with a mission, a task and an action layer, built from its config."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Any

from cordee.fleet import Fleet
from cordee.node import Node
from cordee.planning import child
from cordee.planning.conduct import Planner
from cordee.planning.coordinator import Coordinator
from cordee.planning.holdings import Holdings
from cordee.planning.journal import RobotJournal
from cordee.planning.problem import later_sightings, own_state, whereabouts
from cordee.planning.task_layer import TaskLayer
from cordee.robots.actions import Actions
from cordee.robots.setup import Setup
from cordee.robots.simulated import SimulatedDriver

_TELL_EVERY = 0.2
_SAVE_EVERY = 0.5


@contextlib.asynccontextmanager
async def run_daemon(fleet: Fleet, setup: Setup) -> AsyncIterator[Node]:
    """Run one robot while the block lasts. On entry it is ready for missions."""
    info = {"role": "robot", "type": setup.config.type}
    node = fleet.node(setup.name, state_dir=fleet.state_dir, info=info)
    async with node, attach_robot(node, setup):
        yield node


@contextlib.asynccontextmanager
async def attach_robot(
    node: Node, setup: Setup, planner: Planner = child.plan
) -> AsyncIterator[None]:
    """Make a running node a robot."""
    journal = RobotJournal(node.database)
    driver = SimulatedDriver(setup.config, setup.body(journal.memory))
    actions, holdings = Actions(node, setup, driver, journal), Holdings(node, journal)
    async with contextlib.AsyncExitStack() as stack:
        journal.memory.left = False
        await journal.save()
        stack.push_async_callback(_save_body, journal, actions, left=True)
        devices = await node.spawn(actions.devices)
        stack.push_async_callback(devices.stop)
        zones = (node.locks.own(place, zone=True) for place in setup.zones())
        await asyncio.gather(actions.devices.offer(), *zones)
        devices.start_task(_keep_telling(node, setup, actions, journal))
        devices.start_task(_keep_saving(actions, journal))
        stack.callback(holdings.close)
        await holdings.settle(actions.body, setup.site)
        # Operators and coordinators look for the task layer, so it comes last and goes first.
        for agent in (Coordinator(node, planner), TaskLayer(node, journal, actions, holdings)):
            await node.spawn(agent)
            stack.push_async_callback(agent.stop)
        yield


async def _save_body(journal: RobotJournal, actions: Actions, left: bool = False) -> None:
    journal.memory.body, journal.memory.left = actions.body, left
    await journal.save()


async def _keep_saving(actions: Actions, journal: RobotJournal) -> None:
    """So that a simulated robot, like a real one, is still about where it was after a crash."""
    while True:
        await asyncio.sleep(_SAVE_EVERY)
        now, saved = actions.body, journal.memory.body
        if saved is None or (now.x, now.y) != (saved.x, saved.y):
            await _save_body(journal, actions)


async def _keep_telling(node: Node, setup: Setup, actions: Actions, journal: RobotJournal) -> None:
    """Put each change of pose, health and objects in the world model."""
    told: dict[str, dict[str, Any]] = {}
    # The map counts only at the start: missions may bring news from a later one.
    items = setup.site.objects.items()
    objects = {name: whereabouts(item.at, journal.memory.objects.get(name)) for name, item in items}
    while True:
        objects |= later_sightings(objects, journal.memory.objects)
        cargo = sorted(name for name, seen in objects.items() if seen.carrier == node.name)
        for kind, value in own_state(actions.body, cargo).items():
            if told.get(kind) != value:
                told[kind] = value
                await node.world.put(kind, node.name, value)
        known = await node.world.all("object")
        for name, seen in objects.items():
            # A robot that has been away must not put an object back where it last saw it.
            if name not in known or _moves(known[name].value) < seen.moves:
                value = {"place": seen.place, "carrier": seen.carrier, "moves": seen.moves}
                await node.world.put("object", name, value)
        await asyncio.sleep(_TELL_EVERY)


def _moves(told: Any) -> int:
    moves = told.get("moves") if isinstance(told, dict) else None
    return moves if isinstance(moves, int) else 0
