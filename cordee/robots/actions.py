"""A robot's action layer: its capabilities, on its driver and devices."""

from collections.abc import Callable, Mapping
from typing import Any

from cordee.node import Node
from cordee.planning.capability import arguments_for
from cordee.planning.journal import RobotJournal
from cordee.planning.plan import Step
from cordee.planning.problem import Body, Robot
from cordee.planning.sitemap import SiteMap
from cordee.robots.context import RunningStep
from cordee.robots.devices import Devices
from cordee.robots.driver import Driver
from cordee.robots.setup import Setup


class Actions:
    def __init__(self, node: Node, setup: Setup, driver: Driver, journal: RobotJournal) -> None:
        self.capabilities = setup.capabilities
        self.devices = Devices(node, driver, setup.config.devices)
        self._node = node
        self._setup = setup
        self._driver = driver
        self._journal = journal

    @property
    def body(self) -> Body:
        return self._driver.body

    def describe(self) -> Robot:
        return self._setup.robot(self.body, self._journal.memory)

    async def run(
        self,
        step: Step,
        site: SiteMap,
        tokens: Mapping[str, int],
        progress: Callable[[float], None],
    ) -> Any:
        capability = self.capabilities[step.action]
        context = RunningStep(
            self._node, self._driver, site, step, tokens, progress, self.devices, self._journal
        )
        return await capability.run(context, **arguments_for(capability, step.arguments))
