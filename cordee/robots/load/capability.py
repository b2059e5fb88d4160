"""The capability ``share-load``: the daemon's side of a carry."""

import asyncio
import contextlib
import hashlib
import logging
import math
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec

from cordee import extras
from cordee.errors import CordeeError, InputError
from cordee.planning.execution.executor.errors import NeedsOperator
from cordee.planning.mission.capability import Capability, StepFailed
from cordee.robot_settings import RobotConfig
from cordee.robots.backends import backend_of
from cordee.robots.load.messages import CarryRequest, CarryState, PartnerReport
from cordee.robots.load.route import Route
from cordee.robots.loop.parent import ControlLoop
from cordee.robots.step_context import RunningStep

_USUAL_LENGTH, _USUAL_MASS = 0.9144, 2.0
_LONGEST, _HEAVIEST = 3.0, 20.0
_REPORT_PERIOD = 0.03
_SHOW_INTERVAL = 0.1
_FINAL_REPORT_TIMEOUT = 1.0
_VERSION = 1
_OTHER_VERSION = "%s reports its load in version %d, not %d, and counts as silent. Upgrade both."

_log = logging.getLogger(__name__)


def capabilities(robot: RobotConfig, folder: Path, file: Path) -> list[Capability]:
    """The capability ``share-load``, if the robot has the devices and libraries for it."""
    named = {word.casefold() for device in robot.devices.items() for word in device}
    for device in ShareLoad.locks:
        if device not in named:
            cause = 'share-load locks the arm and the base: add arm = "Manipulator" and base = '
            raise InputError(f'{cause}"Locomotion".', file, "devices")
    if backend_of(robot.driver).simulated:
        try:
            extras.require("mujoco")
        except CordeeError as error:
            raise InputError(
                f"share-load is simulated, and {error}", file, "capabilities"
            ) from None
    return [ShareLoad(robot, folder.resolve() / "state")]


class ShareLoad(Capability):
    """Carries an item along the step's route, together with another robot or a person."""

    needs = "LoadSharing"
    locks = ("arm", "base")
    joint = True
    duration = 30.0
    timeout = 1800.0
    room = 2.0

    def __init__(self, robot: RobotConfig, state_dir: Path) -> None:
        self._robot = robot
        self._state_dir = state_dir

    async def run(self, step: RunningStep, item: str) -> Any:
        request = self._request(step, item)
        await step.driver.pick(item)
        try:
            result = await _Carry(step, request).run()
        except StepFailed as error:
            raise NeedsOperator(f"{error} It still holds {item}.") from None
        finally:
            Path(request.link).unlink(missing_ok=True)
        await step.driver.place(item)
        step.moved(item, place=step.place)
        position = step.driver.position
        step.driver.put(step.place, position.x, position.y, position.heading)
        return result

    def _request(self, step: RunningStep, name: str) -> CarryRequest:
        """Check that the item can be carried now, and make the request for the control loop."""
        item, places = step.site.objects[name], step.site.places
        if item.length > _LONGEST or item.mass > _HEAVIEST:
            raise StepFailed(f"it shares loads of up to {_LONGEST:g} m and {_HEAVIEST:g} kg.")
        if len(step.route) < 2:
            raise StepFailed(f'share-load needs a route: write the goal as deliver = "{name}".')
        if step.whereabouts(name).place != step.route[0]:
            raise StepFailed(f"{name} is no longer at {step.route[0]}.")
        self._state_dir.mkdir(exist_ok=True)
        link = self._state_dir / f"grip-{hashlib.sha256(step.key.encode()).hexdigest()[:16]}"
        return CarryRequest(
            route=[(places[each].x, places[each].y) for each in step.route],
            length=item.length or _USUAL_LENGTH,
            mass=item.mass or _USUAL_MASS,
            leads=step.role == "leader",
            partner=next(iter(step.partners), None),
            link=str(link),
            settings=self._robot.load,
            driver=self._robot.driver,
        )


class _ReceivedReport(msgspec.Struct):
    """The fields that a robot reads from its partner's reports."""

    version: int
    state: CarryState
    step: str
    pose: dict[str, float] = {}
    wrench: tuple[float, float, float, float, float, float] = (0, 0, 0, 0, 0, 0)


class _Carry:
    """One carry: runs the loop, publishes its reports, and passes the partner's to the loop."""

    def __init__(self, step: RunningStep, request: CarryRequest) -> None:
        self._step, self._request = step, request
        self._route = Route(request.route)
        self._report: dict[str, Any] = {}
        self._has_report = asyncio.Event()
        self._loop = ControlLoop(
            "cordee.robots.load.control_loop:CarryControl",
            request,
            permit=step.remaining,
            on_report=self._on_report,
            report_period=_REPORT_PERIOD,
            real_time=True,
        )

    async def run(self) -> Any:
        tasks = [asyncio.create_task(each()) for each in (self._publish, self._show, self._listen)]
        ending = {"state": "stopped", "reason": "its step was cut short."}
        try:
            result = await self._loop.run()
            ending = {"state": "done", "reason": ""}
            return result | {"missed_periods": self._loop.timing.missed}
        except StepFailed as error:
            ending["reason"] = str(error)
            raise
        finally:
            for task in tasks:
                task.cancel()
            await self._publish_final(self._value() | ending)

    def _on_report(self, report: dict[str, Any]) -> None:
        self._report = report
        self._has_report.set()

    def _value(self) -> dict[str, Any]:
        """The loop's latest report, in the form in which it is published."""
        step = self._step
        who = {"role": step.role, "partner": self._request.partner or "person", "step": step.key}
        return {"version": _VERSION, "reason": ""} | self._report | who

    async def _publish(self) -> None:
        while await self._has_report.wait():
            self._has_report.clear()
            # A report that is sent again would be old, and yet count as a sign of life.
            await self._step.node.publish(f"load.{self._step.robot}", self._value(), reliable=False)

    async def _show(self) -> None:
        """Periodically update the driver's position and the world model's ``load``."""
        while True:
            await asyncio.sleep(_SHOW_INTERVAL)
            if self._report:
                self._place(self._report["pose"], self._report["metres"])
                await self._step.node.world.put("load", self._step.robot, self._value())

    def _place(self, pose: Mapping[str, float | None], metres: float) -> None:
        """Report the step's progress, and tell the driver on which lane the robot is."""
        step, places = self._step, self._step.site.places
        x, y, heading = pose["x"], pose["y"], pose["heading"]
        step.progress(metres / self._route.length if self._route.length else 1)
        if x is not None and y is not None and heading is not None:
            passed = self._route.points[self._route.leg(metres)]
            spots = [complex(places[name].x, places[name].y) for name in step.route]
            leg = min(spots.index(passed), len(spots) - 2)
            step.driver.put(step.route[leg], x, y, heading, toward=step.route[leg + 1])

    async def _listen(self) -> None:
        if self._request.partner is None:
            return
        topic = f"load.{self._request.partner}"
        async with self._step.node.subscribe(topic, type=_ReceivedReport, depth=1) as reports:
            async for report in reports:
                received = report.value
                if report.source != self._request.partner:
                    continue
                if received.version != _VERSION:
                    _log.error(_OTHER_VERSION, report.source, received.version, _VERSION)
                    return
                if received.step == self._step.key:
                    heading, torque = received.pose.get("heading", 0.0), received.wrench[5]
                    if math.isfinite(heading + torque):
                        at = time.monotonic() - report.age
                        self._loop.send(PartnerReport(received.state, at, heading, torque))

    async def _publish_final(self, value: dict[str, Any]) -> None:
        """Publish how the carry ended, reliably and within a timeout."""
        node, robot = self._step.node, self._step.robot
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_FINAL_REPORT_TIMEOUT):
                await node.publish(f"load.{robot}", value)
                await node.world.put("load", robot, value)
