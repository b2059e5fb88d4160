"""A robot's action layer, which runs the executor's steps as calls of capabilities."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from msgspec.structs import replace

from cordee.node import Node
from cordee.planning.execution.executor.interfaces import StepCall
from cordee.planning.execution.journal import RobotJournal
from cordee.planning.mission.capability import arguments_for
from cordee.planning.mission.plan import Step
from cordee.planning.mission.problem import Robot
from cordee.planning.site.map import SiteMap
from cordee.planning.site.position import Position
from cordee.robots.capabilities.builtin import WITH_KNOWN_OUTCOME
from cordee.robots.capabilities.interlocks import require_stowed
from cordee.robots.config import RobotSetup
from cordee.robots.devices import Devices
from cordee.robots.driver import Driver
from cordee.robots.step_context import RunningStep


class RobotActionLayer:
    """Runs steps on one robot's driver and devices, and describes that robot to planners.

    `withdrawn` gives the reason for each capability or model class that is out of service.
    `listeners` are called when that changes.
    """

    def __init__(
        self, node: Node, setup: RobotSetup, driver: Driver, journal: RobotJournal
    ) -> None:
        self.capabilities = setup.capabilities
        self.devices = Devices(node, driver, setup.config.devices)
        self.driver = driver
        self.withdrawn: dict[str, str] = {}
        self.listeners: list[Callable[[], None]] = []
        self._node = node
        self._setup = setup
        self._journal = journal

    @property
    def position(self) -> Position:
        return self.driver.position

    at_rest = True
    out_of_service = ""

    def occupied_zones(self) -> set[str]:
        return set()

    def use_site(self, site: SiteMap) -> None:
        pass

    async def stop(self) -> None:
        pass

    def withdraw(self, down: Mapping[str, str]) -> None:
        """Replace the set of capabilities and model classes that are out of service.

        `down` maps each name to its reason. A capability that needs such a class is withdrawn too.
        """
        down = dict(down)
        for name, capability in self.capabilities.items():
            if capability.needs is not None and capability.needs in down:
                down.setdefault(name, down[capability.needs])
        if down != self.withdrawn:
            self.withdrawn = down
            for listener in self.listeners:
                listener()

    def describe(self) -> Robot:
        """The robot as a planner sees it, without the withdrawn capabilities and parts."""
        robot = self._setup.robot(self.position, self._journal.memory)
        model = self._setup.model
        down = {
            part: count
            for part, count in model.parts(robot.type).items()
            if not self.withdrawn.keys().isdisjoint(model.lineage(part))
        }
        return replace(
            robot,
            capabilities={
                name: each
                for name, each in robot.capabilities.items()
                if name not in self.withdrawn
            },
            broken=dict(Counter(robot.broken) | Counter(down)),
        )

    def knows_outcome(self, step: Step) -> bool:
        """Whether `step` is sure to have had no effect if it is cut short."""
        plain = type(self.capabilities.get(step.action)) in WITH_KNOWN_OUTCOME
        return plain and self.driver.knows_outcome

    async def run(self, call: StepCall) -> Any:
        """Run the step's capability, and return its result.

        Arms are stowed before the base moves.
        """
        capability = self.capabilities[call.step.action]
        arguments = arguments_for(capability, call.step.arguments)
        if capability.moves_base:
            # A module that is undocking guards its own arm, so it is not checked here.
            modules = [each for each in self.describe().modules if each not in call.step.partners]
            await require_stowed(self._node, modules)
        step, travel = self._context(call), self._setup.travel
        if travel is None:
            return await capability.run(step, **arguments)
        async with travel.stowed(capability, step, [*self.describe().broken, *self.withdrawn]):
            return await capability.run(step, **arguments)

    async def back_out(self, call: StepCall) -> None:
        """Have the step's capability undo a run that was cut short."""
        await self.capabilities[call.step.action].back_out(self._context(call))

    def _context(self, call: StepCall) -> RunningStep:
        return RunningStep(self._node, self.driver, call, self.devices, self._journal)
