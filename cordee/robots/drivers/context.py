"""What a built-in driver is made from, where a user's driver has its options."""

from dataclasses import dataclass

from cordee.node import Node
from cordee.planning.site.locator import Locator
from cordee.robots.config import RobotSetup


@dataclass(frozen=True)
class DriverContext:
    """A robot's node and setup, and its `locator`, which a driver only reads."""

    node: Node
    setup: RobotSetup
    locator: Locator
