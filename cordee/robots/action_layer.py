"""A robot's action layer, which runs the executor's steps as calls of capabilities."""

import asyncio
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from msgspec.structs import replace

from cordee.node import Node
from cordee.planning.execution.executor.errors import NeedsOperator, Obstacle
from cordee.planning.execution.executor.interfaces import StepCall
from cordee.planning.execution.journal import RobotJournal
from cordee.planning.mission.capability import MOVE_TO, Capability, arguments_for
from cordee.planning.mission.goals import DRIVE
from cordee.planning.mission.plan import Step
from cordee.planning.mission.problem import Robot
from cordee.planning.site.map import SiteMap
from cordee.planning.site.position import Position
from cordee.robots.capabilities.builtin import WITH_KNOWN_OUTCOME
from cordee.robots.capabilities.interlocks import require_stowed
from cordee.robots.config import RobotSetup
from cordee.robots.devices import Devices
from cordee.robots.step_context import RunningStep
from cordee.robots.supervision.guard import DriverFault
from cordee.robots.supervision.managed_driver import ManagedDriver
from cordee.robots.traffic.client import TrafficClient

_JITTER = 0.05


class RobotActionLayer:
    """Runs steps on one robot's driver and devices, and describes that robot to planners.

    `withdrawn` gives the reason for each capability or model class that is out of service.
    `listeners` are called when that changes, and when what the robot measures does.
    """

    def __init__(
        self, node: Node, setup: RobotSetup, driver: ManagedDriver, journal: RobotJournal
    ) -> None:
        self.capabilities = setup.capabilities
        self.devices = Devices(node, driver, setup.config.devices)
        self.driver = driver
        settings = setup.fleet.traffic
        self.traffic = TrafficClient(node, setup, driver, journal, settings) if settings else None
        self.withdrawn: dict[str, str] = {}
        self.listeners: list[Callable[[], None]] = driver.listeners
        self._node = node
        self._setup = setup
        self._journal = journal

    @property
    def position(self) -> Position:
        return self.driver.position

    @property
    def at_rest(self) -> bool:
        return self.driver.guard.at_rest

    @property
    def out_of_service(self) -> str:
        return self.driver.out_of_service

    def occupied_zones(self) -> set[str]:
        """The names of the zones' places."""
        return set(self.driver.occupied_zones)

    def use_site(self, site: SiteMap) -> None:
        self.driver.use_site(site)

    async def stop(self) -> None:
        await self.driver.guard.stop()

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
        driver = self.driver.guard.driver
        return plain and driver is not None and bool(driver.knows_outcome)

    def room_for(self, step: Step) -> float:
        capability = self.capabilities[step.action]
        if capability.room or self._moves_on_purpose(capability):
            return max(capability.room, self.driver.locator.tolerance)
        return 0.0

    async def run(self, call: StepCall) -> Any:
        """Run the step's capability, if the robot is at the step's place, and return its result."""
        step, capability = call.step, self.capabilities[call.step.action]
        if self.out_of_service:
            raise Obstacle(self.out_of_service)
        riding = self._journal.memory.riding
        if step.action != DRIVE and not riding:
            # The partners of a joint step cannot both stand on the place.
            exactly = not (step.partners or step.route)
            self.driver.require_at(step.route[0] if step.route else step.place, exactly=exactly)
        try:
            if riding or step.partners or step.route or self._moves_on_purpose(capability):
                with self.driver.steering():
                    return await self._run(capability, call)
            return await self._run_in_place(capability, call)
        except asyncio.CancelledError:
            # Cancelling a driver's call does not reach the machine that carries it out.
            await self.stop()
            raise
        except DriverFault as fault:
            if capability.repeatable:
                raise
            raise NeedsOperator(f"{fault} Nobody knows how far the step came.") from None

    def _moves_on_purpose(self, capability: Capability) -> bool:
        if capability.moves_base or capability.room:
            return True
        needs, model = capability.needs, self._setup.model
        return needs in model.classes and MOVE_TO in model.needs(needs)

    async def _run_in_place(self, capability: Capability, call: StepCall) -> Any:
        """Run a capability, and cut it short if the robot is moved away from the step's place."""
        place, locator = call.step.place, self.driver.locator
        spot, moved = locator.site.places[place], ""

        def watch() -> None:
            nonlocal moved
            # An edit of the map moves no robot, and the work that has begun is where it was meant.
            if moved or locator.site.places.get(place) != spot:
                return
            if (metres := locator.distance(place)) > locator.tolerance + _JITTER:
                moved = f"it was moved {metres:.2f} m from {place} during the step."
                limit.reschedule(0)

        try:
            async with asyncio.timeout(None) as limit:
                self.driver.watchers.append(watch)
                try:
                    return await self._run(capability, call)
                finally:
                    self.driver.watchers.remove(watch)
        except TimeoutError:
            if not limit.expired():
                raise
        await self.stop()
        harmless = capability.repeatable or self.knows_outcome(call.step)
        raise Obstacle(moved) if harmless else NeedsOperator(moved)

    async def _run(self, capability: Capability, call: StepCall) -> Any:
        """Run a capability. Arms are stowed before the base moves."""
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
        with self.driver.steering():
            await self.capabilities[call.step.action].back_out(self._context(call))

    def _context(self, call: StepCall) -> RunningStep:
        return RunningStep(self._node, self.driver, call, self.devices, self._journal)
