"""Puts a robot's action layer together from its config."""

import contextlib
from collections.abc import AsyncIterator

from cordee.node import Node
from cordee.planning.execution.journal import RobotJournal
from cordee.planning.site.map import SiteMap
from cordee.robots.action_layer import RobotActionLayer
from cordee.robots.config import RobotSetup
from cordee.robots.drivers.registry import open_driver
from cordee.robots.parts.supervisor import run_parts


@contextlib.asynccontextmanager
async def open_action_layer(
    node: Node, setup: RobotSetup, journal: RobotJournal, site: SiteMap
) -> AsyncIterator[RobotActionLayer]:
    """Run the robot's driver and supervised parts while the block lasts.

    `site` is the fleet's version of the map, which may be later than the files' in `setup`.
    """
    async with contextlib.AsyncExitStack() as stack:
        driver = await open_driver(node, setup, journal, stack)
        actions = RobotActionLayer(node, setup, driver, journal)
        parts = run_parts(setup.parts, setup.fleet.folder, driver.trouble, actions.withdraw)
        await stack.enter_async_context(parts)
        yield actions
