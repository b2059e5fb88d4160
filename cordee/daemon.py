"""A robot's daemon: a node with a mission, a task and an action layer, built from its config."""

import asyncio
import contextlib
import functools
from collections.abc import AsyncIterator

from cordee.agents import Agent
from cordee.fleet import Fleet
from cordee.node import Node
from cordee.planning import process
from cordee.planning.execution.bidding import Bidder, Planner
from cordee.planning.execution.coordinator.agent import Coordinator
from cordee.planning.execution.executor.agent import Executor
from cordee.planning.execution.executor.locks import StepLocks
from cordee.planning.execution.halt import Halt
from cordee.planning.execution.journal import RobotJournal
from cordee.planning.execution.map_sync import MapSync
from cordee.planning.execution.notice_sync import NoticeSync
from cordee.planning.execution.traffic_control.acceptor import saved_records
from cordee.planning.execution.traffic_control.agent import TrafficAgent
from cordee.planning.execution.traffic_control.context import SiteKnowledge
from cordee.planning.site.map import SiteMap
from cordee.platforms import refuse_daemon_on_windows
from cordee.robots.action_layer import RobotActionLayer
from cordee.robots.assembly import open_action_layer
from cordee.robots.config import RobotSetup
from cordee.robots.state_publisher import StatePublisher
from cordee.robots.traffic.client import TrafficClient
from cordee.robots.traffic.footprint import assumed_claims
from cordee.world_files import load_world


@contextlib.asynccontextmanager
async def run_daemon(fleet: Fleet, setup: RobotSetup) -> AsyncIterator[Node]:
    """Run one robot while the block lasts. On entry it is ready for missions."""
    refuse_daemon_on_windows()
    info = {"role": "robot", "type": setup.config.type}
    gateway = setup.config.gateway and setup.config.gateway.at(fleet.folder)
    node = fleet.node(setup.name, state_dir=fleet.state_dir, info=info, gateway=gateway)
    async with node, attach_robot(node, setup):
        yield node


@contextlib.asynccontextmanager
async def attach_robot(
    node: Node, setup: RobotSetup, planner: Planner | None = None
) -> AsyncIterator[RobotActionLayer]:
    """Make a running node a robot."""
    node.directory.announce("type", setup.config.type)
    node.directory.announce("role", "robot")
    journal = RobotJournal(node.database)
    planner = planner or functools.partial(process.plan, command=setup.fleet.planner_command)
    async with contextlib.AsyncExitStack() as stack:

        async def spawn(agent: Agent) -> None:
            await node.spawn(agent)
            stack.push_async_callback(agent.stop)

        halt = stack.enter_context(contextlib.closing(Halt(node)))
        map_sync = MapSync(node, journal, setup.fleet, load_world)
        await map_sync.open(setup.model, setup.site)
        site = map_sync.current.site
        actions = await stack.enter_async_context(open_action_layer(node, setup, journal, site))
        locks, notice_sync = StepLocks(node, journal, actions), NoticeSync(node, journal)
        executor = Executor(node, journal, actions, locks, notice_sync, map_sync, halt)
        publisher = StatePublisher(node, actions, journal, executor)
        await publisher.save()
        stack.push_async_callback(publisher.save, left=True)
        await spawn(actions.devices)
        await asyncio.gather(actions.devices.offer(), _own_zones(node, site))
        map_sync.listeners.append(
            lambda: actions.devices.start_task(_own_zones(node, map_sync.current.site))
        )
        actions.devices.start_task(publisher.keep_publishing())
        actions.devices.start_task(publisher.keep_saving())
        stack.callback(locks.close)
        await locks.settle(site)
        await spawn(Bidder(node.name, actions.describe, actions.capabilities))
        # Operators and coordinators look for the task layer, so it comes last and goes first.
        history = setup.fleet.planning.history
        coordinator = Coordinator(node, notice_sync, map_sync, halt, planner, history)
        await spawn(coordinator)
        if actions.traffic is not None:
            control = _traffic_control(
                node, setup, actions.traffic, map_sync, notice_sync, coordinator
            )
            await stack.enter_async_context(control)
        await spawn(executor)
        if node.gateway is not None:
            from cordee.planning.client.gateway_agent import MissionGatewayAgent

            await spawn(MissionGatewayAgent(node, setup.fleet, map_sync))
        yield actions


@contextlib.asynccontextmanager
async def _traffic_control(
    node: Node,
    setup: RobotSetup,
    client: TrafficClient,
    map_sync: MapSync,
    notice_sync: NoticeSync,
    coordinator: Coordinator,
) -> AsyncIterator[None]:
    """Take part in traffic control. At the end the robot comes to rest, and hands its vote on."""
    assumed = assumed_claims(setup, map_sync.current.site)
    saved = saved_records(setup.fleet.state_dir)
    knowledge = SiteKnowledge(map_sync, notice_sync.notices, assumed, saved)
    agent = await node.spawn(TrafficAgent(node, client, knowledge, setup.config.base.radius))
    agent.start_task(client.run())
    for listeners in (map_sync.listeners, notice_sync.listeners):
        listeners += [agent.on_news, client.follower.look]
    async with contextlib.AsyncExitStack() as stack:
        stack.push_async_callback(agent.stop)
        stack.push_async_callback(agent.leave, coordinator.journal.lacks_majority)
        stack.push_async_callback(client.shut_down)
        yield


async def _own_zones(node: Node, site: SiteMap) -> None:
    """Offer the locks of the zones that the map gives this robot, and that it has not yet."""
    zones = {site.zone(name) for name, place in site.places.items() if place.owner == node.name}
    new = sorted(filter(None, zones.difference(node.locks.resources())))
    await asyncio.gather(*(node.locks.own(zone, zone=True) for zone in new))
