"""The daemon's end of the pilot, the control loop that drives the base."""

import asyncio
import contextlib
import itertools
import logging
import time
from collections.abc import Callable
from typing import Any

import msgspec
from msgspec.structs import replace

from cordee.planning.execution.executor.errors import Obstacle
from cordee.planning.mission.capability import StepFailed
from cordee.robots.loop.parent import ControlLoop
from cordee.robots.nav.messages import PeerUpdate, PilotCommand, PilotReport, PilotSettings

_log = logging.getLogger(__name__)

_PERIOD, _REPORT_PERIOD = 0.05, 0.1
_SILENCE_TIMEOUT, _MAX_REPORT_AGE = 30.0, 1.0
_RESTART_DELAY, _START_TIMEOUT, _STOP_TIMEOUT = 1.0, 20.0, 12.0


class PilotClient:
    """Keeps the pilot's process running, sends it commands, and holds its latest report.

    `listeners` are called with each report that the pilot made under the latest command.
    """

    def __init__(self, settings: PilotSettings) -> None:
        self.report = PilotReport()
        self.listeners: list[Callable[[PilotReport], None]] = []
        self._settings = settings
        self._numbers = itertools.count(1)
        self._number = 0
        self._reported_at = 0.0
        self._stops = 0
        self._loop: ControlLoop | None = None
        """The control loop, or None while the pilot is not running."""
        self._down_reason = "its control loop is not running"

    def error(self) -> str | None:
        """The reason why the base cannot be used now, or None if it works."""
        return self.report.sensor_error if self._loop else self._down_reason

    def may_be_moving(self) -> bool:
        """Whether the base moves or has a command to, or the pilot's report is too old to tell."""
        stale = time.monotonic() > self._reported_at + _MAX_REPORT_AGE
        return stale or self.report.moving or not self.report.finished

    def stop(self) -> None:
        """Have the pilot brake, unless the base is at rest with nothing to do."""
        if self.may_be_moving() or self._is_busy(self._loop):
            self._stops += 1
            self._send_command(PilotCommand(0, "stop"))

    async def keep_running(self) -> None:
        """Run the pilot, and restart it whenever it ends."""
        while True:
            await self._run_once()
            await asyncio.sleep(_RESTART_DELAY)

    async def _run_once(self) -> None:
        def on_report(value: Any) -> None:
            report = msgspec.convert(value, PilotReport)
            self._loop, self.report, self._reported_at = loop, report, time.monotonic()
            # Until the pilot has heard of a `put`, it would put the robot back.
            if report.command_number == self._number:
                if report.footprint:
                    self._settings = replace(self._settings, pose=report.footprint.pose)
                for listener in self.listeners:
                    listener(report)

        loop = ControlLoop(
            "cordee.robots.nav.pilot:Pilot",
            self._settings,
            period=_PERIOD,
            on_report=on_report,
            report_period=_REPORT_PERIOD,
            silence=_SILENCE_TIMEOUT,
        )
        self._number = 0
        try:
            await loop.run()
        except StepFailed as error:
            if self._down_reason != (down := str(error).rstrip(".")):
                _log.warning("The base has stopped: %s. Its control loop starts again.", down)
            self._down_reason = down
        finally:
            self._loop = None

    async def wait_for(self, condition: Callable[[], object], seconds: float) -> bool:
        """Poll `condition` for up to `seconds`, and return whether it holds."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not condition():
                    await asyncio.sleep(_PERIOD)
        return bool(condition())

    def send(self, update: PeerUpdate) -> None:
        """Pass the other robots' state to the pilot, if the pilot is running."""
        if self._loop:
            self._loop.send(update)

    def put(self, x: float, y: float, heading: float) -> None:
        """Move a simulated base to a pose at once."""
        self._settings = replace(self._settings, pose=(x, y, heading))
        self._send_command(PilotCommand(0, "put", (x, y), heading=heading))

    async def run_command(
        self, command: PilotCommand, enough: Callable[[PilotReport], bool]
    ) -> None:
        """Run a command until the pilot finishes it, or until `enough` accepts a report.

        The base then comes to rest.
        """
        while not await self._attempt(command, enough):
            _log.warning("The base has stopped, because this daemon stalled. It sets off again.")
            # A halt, a cancel or the loss of a lock that came during the stall takes effect first.
            await asyncio.sleep(_RESTART_DELAY)

    async def _attempt(self, command: PilotCommand, enough: Callable[[PilotReport], bool]) -> bool:
        """Run a command once. Returns False if the pilot stopped because its permit expired."""
        if not await self.wait_for(lambda: self._loop, _START_TIMEOUT):
            raise StepFailed(f"{self._down_reason}.")
        loop, stops = self._send_command(command), self._stops
        brakes = True
        try:
            while self._is_busy(loop):
                if self.report.command_number == self._number and enough(self.report):
                    return True
                await asyncio.sleep(_PERIOD)
        except asyncio.CancelledError:
            # The corridor is granted to its end. A stop follows, or else a point farther along.
            brakes = command.corridor is None
            raise
        finally:
            if brakes and self._is_busy(loop):
                self._send_command(PilotCommand(0, "stop"))
                number = self._number
                # A later command, such as a drive to a farther point, takes over from the stop.
                await self.wait_for(
                    lambda: self._number != number or not self._is_busy(loop), _STOP_TIMEOUT
                )
        if self._loop is not loop:
            raise StepFailed(f"{self._down_reason}.")
        if self._stops != stops:
            raise Obstacle("it was told to stop.")
        if self.report.failure and not self.report.lapsed:
            raise StepFailed(self.report.failure)
        return not self.report.lapsed

    def _is_busy(self, loop: ControlLoop | None) -> bool:
        finished = self.report.command_number == self._number and self.report.finished
        return self._loop is loop and not finished

    def _send_command(self, command: PilotCommand) -> ControlLoop | None:
        if self._loop:
            self._number = next(self._numbers)
            self._loop.send(replace(command, number=self._number))
        return self._loop
