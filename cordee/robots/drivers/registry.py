"""Picks and opens the driver that a robot's config asks for."""

import contextlib

from cordee.node import Node
from cordee.planning.execution.journal import RobotJournal
from cordee.planning.mission.capability import MOVE_TO
from cordee.robots.config import RobotSetup
from cordee.robots.driver import Driver
from cordee.robots.drivers.simulated import SimulatedDriver


async def open_driver(
    node: Node, setup: RobotSetup, journal: RobotJournal, stack: contextlib.AsyncExitStack
) -> Driver:
    """Open the robot's driver at its remembered position. `stack` closes the driver."""
    position, model = setup.position(journal.memory), setup.model
    mobile = not model.missing(MOVE_TO, model.offer({setup.config.type: 1}))
    if setup.config.driver.kind == "ros2" or (setup.fleet.navigation and mobile):
        from cordee.robots.drivers.piloted import open_piloted

        return await stack.enter_async_context(open_piloted(node, setup, position))
    return SimulatedDriver(setup.config, position)
