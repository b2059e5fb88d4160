"""The control loop of one robot in a carry. It runs in a child process of that robot's daemon."""

import cmath
import math
import time
from typing import Any

import msgspec

from cordee.planning.mission.capability import StepFailed
from cordee.robots.backends import open_hardware
from cordee.robots.hardware import Hardware
from cordee.robots.load.controller import Controller
from cordee.robots.load.leader import Leader
from cordee.robots.load.messages import CarryRequest, CarryState, PartnerReport
from cordee.robots.load.parameters import REACH, CarryParameters
from cordee.robots.load.readings import Readings, read, readings_error
from cordee.robots.load.route import Route
from cordee.robots.loop.parent import Control

_FIRST_READINGS_TIMEOUT = 10.0
_NO_PROGRESS_TIMEOUT = 30.0
"""Seconds to wait for a partner that is silent, or for a way that is blocked."""
_NEAR_ENOUGH = 0.6
_SLOW, _SETTLING = 0.03, 1.0
_HEADWAY = 0.1


class CarryControl(Control):
    """The control loop of a carry: steps the `Controller`, and tracks route and partner."""

    Settings = CarryRequest

    def __init__(self, request: CarryRequest, hardware: Hardware | None = None) -> None:
        self._request = request
        self._hardware = hardware or open_hardware(request.driver, lambda: _simulated(request))
        try:
            self._readings = self._first_readings()
        except StepFailed:
            self._hardware.close()
            raise
        self._route = Route(request.route)
        self._controller = Controller("default", _parameters(request), self._readings)
        self._leader = None
        if request.leads:
            beyond = request.length / 2 + REACH
            self._leader = Leader(
                self._route, beyond, request.settings.speed, self._readings.odometry
            )
        self._state: CarryState = "waiting"
        self._partner_report = PartnerReport("waiting", -math.inf, self._readings.odometry.heading)
        self._along = self._route.locate(self._middle())
        self._furthest = self._along
        self._advanced = self._moved = self._first_step = math.inf
        self._running = False

    def on_message(self, message: Any) -> None:
        self._partner_report = msgspec.convert(message, PartnerReport)

    def step(self, now: float) -> Any:
        controller, partner_report = self._controller, self._partner_report
        if not self._begun(now):
            return None
        if partner_report.state == "stopped":
            controller.stop(f"its partner {self._request.partner} stopped.")
        silent = (
            self._request.partner is not None
            and now - partner_report.at > self._request.settings.silence
        )
        controller.held = silent
        self._move(now)
        self._follow_progress(now, silent)
        if controller.fault:
            raise StepFailed(controller.fault)
        if self._state != "done":
            self._state = "carrying" if controller.wrist.tared and not silent else "waiting"
        if self._arrived(now):
            self._state = "done"
        # A leader holds on until its partner has come to rest too.
        if self._state == "done" and (not self._request.leads or partner_report.state == "done"):
            return {"metres": round(self._route.length, 2)}
        return None

    def brake(self, now: float) -> bool:
        self._controller.held = True
        if self._state != "done":
            self._state = "stopped"
        self._move(now)
        return self._controller.at_rest

    def report(self) -> dict[str, Any]:
        controller, at = self._controller, self._readings.odometry
        fx, fy, fz, tx, ty, tz = controller.wrist.unfiltered
        facing = cmath.rect(1, at.heading if math.isfinite(at.heading) else 0)
        force, torque = complex(fx, fy) * facing, complex(tx, ty) * facing
        ends = [] if self._request.leads else controller.surroundings.ends()
        clearance = controller.surroundings.clearance
        return {
            "state": self._state,
            "stamp": at.stamp,
            "wrench": [force.real, force.imag, fz, torque.real, torque.imag, tz],
            "pose": {"x": at.x, "y": at.y, "heading": at.heading},
            "speed": math.hypot(at.vx, at.vy),
            "load": [[end.real, end.imag] for end in ends] or None,
            "clearance": clearance if math.isfinite(clearance) else None,
            "metres": min(max(0.0, self._along), self._route.length),
        }

    def close(self) -> None:
        self._hardware.close()

    def _first_readings(self) -> Readings:
        deadline = time.monotonic() + _FIRST_READINGS_TIMEOUT
        while True:
            readings = read(self._hardware, self._request.settings.joints)
            if isinstance(readings, str):
                reason: str | None = f"it has heard nothing from its {readings}."
            elif not (reason := readings_error(readings, time.monotonic())):
                return readings
            if time.monotonic() > deadline:
                raise StepFailed(reason)
            time.sleep(0.02)

    def _begun(self, now: float) -> bool:
        """Whether the loop may start, which it does with fresh readings or after a second.

        Setting up takes long enough for the first readings to go stale.
        """
        if not self._running:
            self._read()
            self._first_step = min(self._first_step, now)
            self._running = not readings_error(self._readings, now) or now > self._first_step + 1
        return self._running

    def _read(self) -> None:
        # Readings that fail to come leave the last ones, which go stale.
        if not isinstance(readings := read(self._hardware, self._request.settings.joints), str):
            self._readings = readings

    def _move(self, now: float) -> None:
        controller, names = self._controller, self._request.settings.joints
        self._read()
        lead = 0.0, 0.0, 0.0
        if self._leader and not readings_error(self._readings, now):
            go = self._state == "carrying" and self._partner_report.state == "carrying"
            lead = self._leader.wrench(
                self._readings.odometry, controller.motion.base, go, self._partner_report.torque
            )
        if self._request.partner:
            distance = REACH + self._request.length * self._request.leads
            controller.surroundings.other_robot = distance, self._partner_report.heading
        command = controller.step(now, self._readings, lead)
        self._hardware.move_base(*command.base)
        self._hardware.move_joints(names, command.joints)

    def _middle(self) -> complex:
        """The position of the load's middle on the map."""
        wrist, handle = self._controller.surroundings.ends()
        if self._request.leads:
            return wrist - cmath.rect(self._request.length / 2, self._readings.odometry.heading)
        return (wrist + handle) / 2

    def _follow_progress(self, now: float, silent: bool) -> None:
        """Track the distance along the route, and stop if two robots make no headway."""
        if self._controller.fault:
            return
        self._along = self._route.locate(self._middle(), self._along, 2.0)
        if self._along > self._furthest + _HEADWAY or self._advanced > now:
            self._furthest, self._advanced = self._along, now
        if math.hypot(*self._controller.motion.base) > _SLOW or self._moved > now:
            self._moved = now
        # A person may take their time.
        if self._request.partner and now - self._advanced > _NO_PROGRESS_TIMEOUT:
            why = (
                f"its partner {self._request.partner} is silent" if silent else "the way is blocked"
            )
            self._controller.stop(f"the load has not moved for {_NO_PROGRESS_TIMEOUT:g} s: {why}.")

    def _arrived(self, now: float) -> bool:
        if self._state != "carrying" or now - self._moved < _SETTLING:
            return False
        if self._leader:
            return self._leader.arrived
        there = abs(self._middle() - self._route.points[-1]) < _NEAR_ENOUGH
        return there and (self._request.partner is None or self._partner_report.state == "done")


def _parameters(request: CarryRequest) -> CarryParameters:
    return CarryParameters(
        side=-1 if request.leads else 1,
        load_length=0.0 if request.leads else request.length,
        load_width=request.settings.width,
        load_mass=request.mass,
        tool_mass=request.settings.tool_mass,
        max_force=request.settings.max_force,
    )


def _simulated(request: CarryRequest) -> Hardware:
    from cordee.robots.load.simulation import LivePlant

    return LivePlant(request)
