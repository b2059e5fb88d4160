"""The driver of a ROS 2 robot."""

import asyncio
from collections.abc import Mapping
from typing import Any

from msgspec.structs import replace

from cordee.errors import InputError
from cordee.planning.mission.capability import StepFailed
from cordee.planning.site.position import Position
from cordee.robots.config import RobotSetup
from cordee.robots.driver import Driver
from cordee.robots.nav.messages import PilotReport
from cordee.robots.nav.tasks import NavigationTasks, Progress
from cordee.robots.ros2.commands import Commands

_POLL_INTERVAL = 0.5
_AS_GOOD_AS_FULL = 0.99


class Ros2Driver(Driver):
    """Drives a ROS 2 robot's base through the pilot, and calls a service for other commands."""

    def __init__(self, setup: RobotSetup, position: Position, navigation: NavigationTasks) -> None:
        self.navigation = navigation
        self._position = position
        try:
            self._commands = Commands(setup.config.driver.ros2)
        except InputError as error:
            raise InputError(
                error.cause, setup.fleet.robot_file(setup.name), "driver, ros2"
            ) from None
        navigation.pilot.listeners.append(self._on_report)

    @property
    def position(self) -> Position:
        return self._position

    def trouble(self) -> str | None:
        return self.navigation.pilot.error()

    def _on_report(self, report: PilotReport) -> None:
        if report.footprint is not None:
            x, y, heading = report.footprint.pose
            self._position = replace(self._position, x=x, y=y, heading=heading)
        if report.battery is not None:
            self._position = replace(self._position, battery=report.battery)

    async def drive(self, place: str, x: float, y: float, progress: Progress) -> None:
        position = self._position
        origin = position.toward if position.toward and place == position.place else position.place
        self._position = replace(position, place=origin, toward=place)
        await self.navigation.drive(self._position, place, (x, y), progress)
        self._position = replace(self._position, place=place, toward=None)

    def put(
        self, place: str, x: float, y: float, heading: float, toward: str | None = None
    ) -> None:
        """Record the place only. The pose comes from the robot's odometry, not from the caller."""
        self._position = replace(self._position, place=place, toward=toward)

    async def pick(self, item: str) -> None:
        await self._commands.run("pick")

    async def place(self, item: str) -> None:
        await self._commands.run("place")

    async def dock(self, partner: str, role: str) -> None:
        await self._commands.run("dock")

    async def undock(self, partner: str, role: str) -> None:
        await self._commands.run("undock")

    async def back_out(self) -> None:
        await self._commands.run("back_out")

    async def charge(self, level: float, progress: Progress) -> None:
        """Wait at the charger until the robot reports that its battery has reached `level`."""
        if self.navigation.pilot.report.battery is None:
            raise StepFailed("it does not report its battery.")
        start = self._position.battery
        while (now := self._position.battery) < min(level, _AS_GOOD_AS_FULL):
            progress(max(0.0, now - start) / max(level - start, 0.01))
            await asyncio.sleep(_POLL_INTERVAL)

    async def operate(self, part: str, command: str, arguments: Mapping[str, Any]) -> Any:
        return {"part": part, "command": command, "message": await self._commands.run(command)}

    def close(self) -> None:
        self._commands.close()
