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
    locator = setup.locator(journal.memory, site)
    async with open_driver(node, setup, locator, lambda: journal.memory.riding) as driver:
        actions = RobotActionLayer(node, setup, driver, journal)

        def driver_error() -> str | None:
            return driver.guard.fault.rstrip(".") or None

        async with run_parts(setup.parts, setup.fleet.folder, driver_error, actions.withdraw):
            yield actions
