"""Opens the driver that a robot's config asks for."""

import contextlib
import functools
from collections.abc import AsyncIterator, Callable

from cordee.node import Node
from cordee.planning.site.locator import Locator
from cordee.robots.config import RobotSetup
from cordee.robots.driver_loading import built_in_driver
from cordee.robots.drivers.context import DriverContext
from cordee.robots.supervision.guard import DriverGuard
from cordee.robots.supervision.managed_driver import ManagedDriver


@contextlib.asynccontextmanager
async def open_driver(
    node: Node, setup: RobotSetup, locator: Locator, riding: Callable[[], bool] = lambda: False
) -> AsyncIterator[ManagedDriver]:
    """Run the robot's driver while the block lasts. `riding` says whether a host carries it."""
    settings = setup.config.driver
    if setup.user_driver is None:
        kind = built_in_driver(settings, setup.navigates)
        guard = DriverGuard(kind(DriverContext(node, setup, locator)), settings)
    else:
        guard = DriverGuard(functools.partial(setup.user_driver, **settings.options), settings)
    driver = ManagedDriver(guard, locator, setup.config, riding)
    async with guard.running():
        yield driver
