"""The control loop that drives a base, in a process of its own for as long as the daemon runs."""

import math
import pkgutil
import time
from pathlib import Path
from typing import Any

import msgspec

from cordee.robots.backends import backend_of, external_navigator, open_hardware, scan_topics
from cordee.robots.hardware import Hardware, Odometry
from cordee.robots.loop.parent import Control
from cordee.robots.nav.explorer import Explorer
from cordee.robots.nav.grid import OCCUPIED, OccupancyMap, Pose
from cordee.robots.nav.ground import known_ground, true_ground
from cordee.robots.nav.messages import (
    Footprint,
    PeerUpdate,
    PilotCommand,
    PilotReport,
    PilotSettings,
)
from cordee.robots.nav.navigator import AT_REST, Navigator
from cordee.robots.nav.plant import SimulatedBase
from cordee.robots.nav.search import NoPath
from cordee.robots.nav.survey import Survey
from cordee.robots.nav.world import load_world

_MAX_ODOMETRY_AGE, _MAX_SCAN_AGE = 0.4, 0.8
_SENSOR_TIMEOUT, _STOP_TIMEOUT = 3.0, 10.0
_SHARE_INTERVAL = _IDLE_SCAN_INTERVAL = 1.0
_NEAR = 8.0


class Pilot(Control):
    """The control loop that carries out the daemon's drive and explore commands.

    While idle the pilot sends nothing to the wheels, so that other loops can have the base.
    """

    Settings = PilotSettings

    def __init__(self, settings: PilotSettings) -> None:
        self._settings = settings
        self._grid = known_ground(settings.ground, Path(settings.folder))
        self._hardware = open_hardware(settings.driver, lambda: self._simulated(settings.pose))
        self._navigator = _navigator_for(settings, self._hardware, self._grid)
        self._explorer: Explorer | None = None
        self._command, self._peers = PilotCommand(0, "stop"), PeerUpdate([])
        self._at: Odometry | None = None
        self._finished, self._stop_by = True, math.inf
        self._failure: str | None = None
        self._lapsed = False
        self._sensor_error: str | None = None
        self._sensed_at = self._scanned_at = self._shared_at = -math.inf
        self._commanded_at = time.monotonic()

    def _simulated(self, pose: Pose) -> Hardware:
        world = load_world(Path(self._settings.folder), self._settings.driver.world)
        objects = {name.casefold(): point for name, point in world.objects.items()}
        return SimulatedBase(true_ground(self._grid, world), self._settings.base, pose, objects)

    def on_message(self, message: Any) -> None:
        received: PilotCommand | PeerUpdate = msgspec.convert(message, PilotCommand | PeerUpdate)
        if isinstance(received, PeerUpdate):
            self._peers = received
            if received.surveys is not None:
                self._navigator.survey.merge(received.surveys)
            return
        self._command, self._commanded_at = received, time.monotonic()
        self._finished, self._failure, self._stop_by = False, None, math.inf
        self._lapsed = False
        self._explorer = Explorer(self._navigator) if received.kind == "explore" else None
        if received.kind == "put" and isinstance(self._hardware, SimulatedBase):
            self._hardware.put((*received.goal, received.heading))
        self._navigator.go(received.goal if received.kind == "drive" else None, received.within)
        self._navigator.keep_within(received.corridor)

    def stand_by(self) -> bool:
        """Give up the present command, but keep running.

        Only a new command moves the base again.
        """
        if not self._finished and not self._is_over():
            self._failure, self._lapsed = "its daemon stopped renewing the permit to move.", True
        return True

    def step(self, now: float) -> None:
        at = self._sense(now)
        if self._finished:
            return
        if self._is_over():
            self._stop_by = min(self._stop_by, now + _STOP_TIMEOUT)
            self._finished = self.brake(now) or now > self._stop_by
        elif at is not None:
            self._move(now, at)
        else:
            self._hardware.stop()
            if now - max(self._sensed_at, self._commanded_at) > _SENSOR_TIMEOUT:
                self._failure = f"{self._sensor_error}."

    def _is_over(self) -> bool:
        if self._explorer is not None:
            return self._explorer.done or self._failure is not None
        return self._navigator.goal is None or self._failure is not None

    def _move(self, now: float, at: Odometry) -> None:
        try:
            forward, turn = (self._explorer or self._navigator).step(now, at)
        except NoPath as error:
            self._failure, forward, turn = str(error), 0.0, 0.0
        if self._navigator.steers:
            self._hardware.move_base(forward, 0.0, turn)

    def brake(self, now: float) -> bool:
        if self._finished:
            return True
        if self._navigator.steers and self._command.kind != "put":
            self._hardware.move_base(0.0, 0.0, 0.0)
        at = self._at = self._hardware.odometry()
        if at_rest := self._navigator.halt(
            at if at and now - at.stamp < _MAX_ODOMETRY_AGE else None
        ):
            self._hardware.stop()
        return at_rest

    def _sense(self, now: float) -> Odometry | None:
        """Read the sensors. Returns the odometry, or None if a needed sensor has gone quiet."""
        at = self._at = self._hardware.odometry()
        if at is None or now - at.stamp > _MAX_ODOMETRY_AGE:
            self._sensor_error = getattr(self._hardware, "sensor_error", "it has no odometry")
            return None
        self._meet(at)
        wants_scans = self._navigator.steers or self._settings.shares_survey
        real = not backend_of(self._settings.driver).simulated
        if wants_scans and (
            real or not self._finished or now - self._scanned_at > _IDLE_SCAN_INTERVAL
        ):
            scans = [scan for scan in self._hardware.scans() if now - scan.stamp < _MAX_SCAN_AGE]
            if len(scans) < len(names := scan_topics(self._settings.driver)):
                self._sensor_error = (
                    f"no scan that tf places on the robot comes on {' or '.join(names)}"
                )
                return None
            if not self._finished or now - self._scanned_at > _IDLE_SCAN_INTERVAL:
                self._navigator.look(at, scans)
                self._scanned_at = now
        self._sensed_at, self._sensor_error = now, None
        return at

    def _meet(self, at: Odometry) -> None:
        """Give the navigator the other robots and the zones to keep clear of."""
        others = self._peers.others
        robots = [(Odometry(0.0, *each.pose, each.speed), each.radius) for each, _ in others]
        zones = [(Odometry(0.0, x, y, 0.0), 0.01) for x, y in self._command.zones]
        near = [first for each, first in others if math.dist(each.pose[:2], (at.x, at.y)) < _NEAR]
        self._navigator.meet(robots + zones, yields=any(near))
        if self._explorer is not None:
            self._explorer.claims = [each.target for each, _ in others if each.target]

    def report(self) -> PilotReport:
        now, survey, at = time.monotonic(), self._navigator.survey, self._at
        target = self._explorer.target if self._explorer and not self._finished else None
        if sharing := self._settings.shares_survey and now - self._shared_at > _SHARE_INTERVAL:
            self._shared_at = now
        seen = self._hardware.objects() if self._settings.sought else {}
        radius = self._settings.base.radius
        state = self._hardware.joints() if self._settings.reads_joints else None
        joints = zip(state.names, state.positions, strict=True) if state else ()
        return PilotReport(
            command_number=self._command.number,
            finished=self._finished,
            failure=self._failure,
            lapsed=self._lapsed,
            sensor_error=self._sensor_error if now - self._sensed_at > _SENSOR_TIMEOUT else None,
            footprint=Footprint((at.x, at.y, at.heading), at.vx, radius, target) if at else None,
            moving=not _shows_rest(at, now),
            battery=self._hardware.battery(),
            remaining=self._navigator.remaining(),
            searched=survey.searched[self._grid.cells != OCCUPIED].mean() if target else 0.0,
            objects={
                k.casefold(): v for k, v in seen.items() if k.casefold() in self._settings.sought
            },
            survey=survey.packed() if sharing else None,
            joints={name: q for name, q in joints if math.isfinite(q)},
            joints_stamp=state.stamp if state else 0.0,
        )

    def close(self) -> None:
        self._hardware.close()


def _shows_rest(at: Odometry | None, now: float) -> bool:
    if at is None or now - at.stamp > _MAX_ODOMETRY_AGE:
        return False
    return math.hypot(at.vx, at.vy) + abs(at.turn) <= 2 * AT_REST


def _navigator_for(settings: PilotSettings, hardware: Hardware, grid: OccupancyMap) -> Navigator:
    """The backend's own navigator, such as Nav2, if the robot has one, or else Cordee's."""
    survey = Survey(grid, settings.base.radius, settings.base.sight)
    if name := external_navigator(settings.driver):
        navigator: Navigator = pkgutil.resolve_name(name)(hardware, settings.driver.ros2, survey)
        return navigator
    return Navigator(survey, settings.base, settings.speed)
