"""The driver of a ROS 2 robot."""

import asyncio
from collections.abc import Mapping
from typing import Any

from cordee.errors import InputError
from cordee.planning.mission.capability import StepFailed
from cordee.robots.driver import RobotState
from cordee.robots.drivers.context import DriverContext
from cordee.robots.drivers.piloted import PilotedDriver
from cordee.robots.ros2.commands import Commands

_POLL_INTERVAL = 0.5
_DISCOVERY_TIMEOUT = 3.0
_AS_GOOD_AS_FULL = 0.99


class Ros2Driver(PilotedDriver):
    """Drives a ROS 2 robot's base through the pilot, and calls a service for other commands."""

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        setup = context.setup
        self._mobile = setup.mobile
        try:
            self._commands = Commands(setup.config.driver.ros2)
        except InputError as error:
            raise InputError(
                error.cause, setup.fleet.robot_file(setup.name), "driver, ros2"
            ) from None

    async def open(self) -> None:
        """Start the pilot, and give DDS time to find the robot, so that it starts in service."""
        await super().open()
        if self._mobile:
            await self.pilot.wait_for(lambda: not self.pilot.error(), _DISCOVERY_TIMEOUT)

    async def state(self) -> RobotState:
        """The pilot's readings. A robot that cannot drive needs no odometry and no scans."""
        if self._mobile:
            return await super().state()
        report, at = self.pilot.report, self._locator.position
        if report.footprint is not None:
            return RobotState(*report.footprint.pose, report.battery, report.moving)
        spot = self._locator.site.places.get(at.place, at)
        return RobotState(spot.x, spot.y, at.heading, report.battery)

    async def stop(self) -> None:
        if self._mobile:
            await super().stop()

    async def act(self, command: str, **arguments: Any) -> None:
        if command == "charge":
            await self._charge(arguments["level"])
        else:
            await self._commands.run(command)

    async def use(self, part: str, command: str, arguments: Mapping[str, Any]) -> Any:
        return {"part": part, "command": command, "message": await self._commands.run(command)}

    async def close(self) -> None:
        await super().close()
        self._commands.close()

    def joints(self, since: float) -> dict[str, float]:
        report = self.pilot.report
        return dict(report.joints) if report.joints_stamp > since else {}

    async def _charge(self, level: float) -> None:
        """Wait at the charger until the robot reports that its battery has reached `level`."""
        if self.pilot.report.battery is None:
            raise StepFailed("it does not report its battery.")
        while (self.pilot.report.battery or 0.0) < min(level, _AS_GOOD_AS_FULL):
            await asyncio.sleep(_POLL_INTERVAL)
