"""The control loop that drives a base, in a process of its own for as long as the daemon runs."""

import math
import pkgutil
import time
from pathlib import Path
from typing import Any

import msgspec

from cordee.robots.backends import external_navigator, open_hardware
from cordee.robots.hardware import Hardware, Odometry
from cordee.robots.loop.parent import Control
from cordee.robots.nav.explorer import Explorer
from cordee.robots.nav.grid import OCCUPIED, OccupancyMap, Pose
from cordee.robots.nav.ground import known_ground, true_ground
from cordee.robots.nav.navigator import Navigator
from cordee.robots.nav.orders import Footprint, News, PilotCommand, PilotReport, PilotSettings
from cordee.robots.nav.plant import SimulatedBase
from cordee.robots.nav.search import NoPath
from cordee.robots.nav.survey import Survey
from cordee.robots.nav.world import load_world

_ODOMETRY_LASTS, _SCAN_LASTS = 0.4, 0.8
_BLIND_FOR, _STOPPING_FOR = 3.0, 10.0
_SHARE_EVERY = _IDLE_LOOK = 1.0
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
        self._order, self._news = PilotCommand(0, "stop"), News([])
        self._at: Odometry | None = None
        self._finished, self._stop_by = True, math.inf
        self._failure: str | None = None
        self._lapsed = False
        self._trouble: str | None = None
        self._sensed = self._looked = self._shared = -math.inf
        self._ordered = time.monotonic()

    def _simulated(self, pose: Pose) -> Hardware:
        world = load_world(Path(self._settings.folder), self._settings.driver.world)
        objects = {name.casefold(): point for name, point in world.objects.items()}
        return SimulatedBase(true_ground(self._grid, world), self._settings.base, pose, objects)

    def hear(self, message: Any) -> None:
        heard: PilotCommand | News = msgspec.convert(message, PilotCommand | News)
        if isinstance(heard, News):
            self._news = heard
            if heard.surveys is not None:
                self._navigator.survey.merge(heard.surveys)
            return
        self._order, self._ordered = heard, time.monotonic()
        self._finished, self._failure, self._stop_by = False, None, math.inf
        self._lapsed = False
        self._explorer = Explorer(self._navigator) if heard.kind == "explore" else None
        if heard.kind == "put" and isinstance(self._hardware, SimulatedBase):
            self._hardware.put((*heard.goal, heard.heading))
        self._navigator.go(heard.goal if heard.kind == "drive" else None, heard.within)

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
            self._stop_by = min(self._stop_by, now + _STOPPING_FOR)
            self._finished = self.brake(now) or now > self._stop_by
        elif at is not None:
            self._move(now, at)
        else:
            self._hardware.stop()
            if now - max(self._sensed, self._ordered) > _BLIND_FOR:
                self._failure = f"{self._trouble}."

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
        if self._navigator.steers and self._order.kind != "put":
            self._hardware.move_base(0.0, 0.0, 0.0)
        at = self._at = self._hardware.odometry()
        if at_rest := self._navigator.halt(at if at and now - at.stamp < _ODOMETRY_LASTS else None):
            self._hardware.stop()
        return at_rest

    def _sense(self, now: float) -> Odometry | None:
        """Read the sensors. Returns the odometry, or None if a needed sensor has gone quiet."""
        at = self._at = self._hardware.odometry()
        if at is None or now - at.stamp > _ODOMETRY_LASTS:
            self._trouble = getattr(self._hardware, "trouble", "it has no odometry")
            return None
        self._meet(at)
        wants_scans = self._navigator.steers or self._settings.shares_survey
        ros2 = self._settings.driver.kind == "ros2"
        if wants_scans and (ros2 or not self._finished or now - self._looked > _IDLE_LOOK):
            scans = [scan for scan in self._hardware.scans() if now - scan.stamp < _SCAN_LASTS]
            if ros2 and len(scans) < len(names := self._settings.driver.ros2.scans):
                self._trouble = f"no scan that tf places on the robot comes on {' or '.join(names)}"
                return None
            if not self._finished or now - self._looked > _IDLE_LOOK:
                self._navigator.look(at, scans)
                self._looked = now
        self._sensed, self._trouble = now, None
        return at

    def _meet(self, at: Odometry) -> None:
        """Give the navigator the other robots and the zones to keep clear of."""
        others = self._news.others
        robots = [(Odometry(0.0, *each.pose, each.speed), each.radius) for each, _ in others]
        zones = [(Odometry(0.0, x, y, 0.0), 0.01) for x, y in self._order.zones]
        near = [first for each, first in others if math.dist(each.pose[:2], (at.x, at.y)) < _NEAR]
        self._navigator.meet(robots + zones, yields=any(near))
        if self._explorer is not None:
            self._explorer.claims = [each.target for each, _ in others if each.target]

    def report(self) -> PilotReport:
        now, survey, at = time.monotonic(), self._navigator.survey, self._at
        target = self._explorer.target if self._explorer and not self._finished else None
        if sharing := self._settings.shares_survey and now - self._shared > _SHARE_EVERY:
            self._shared = now
        seen = self._hardware.objects() if self._settings.sought else {}
        radius = self._settings.base.radius
        state = self._hardware.joints() if self._settings.reads_joints else None
        joints = zip(state.names, state.positions, strict=True) if state else ()
        return PilotReport(
            order=self._order.number,
            finished=self._finished,
            failure=self._failure,
            lapsed=self._lapsed,
            trouble=self._trouble if now - self._sensed > _BLIND_FOR else None,
            footprint=Footprint((at.x, at.y, at.heading), at.vx, radius, target) if at else None,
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


def _navigator_for(settings: PilotSettings, hardware: Hardware, grid: OccupancyMap) -> Navigator:
    """The backend's own navigator, such as Nav2, if the robot has one, or else Cordee's."""
    survey = Survey(grid, settings.base.radius, settings.base.sight)
    if name := external_navigator(settings.driver):
        navigator: Navigator = pkgutil.resolve_name(name)(hardware, settings.driver.ros2, survey)
        return navigator
    return Navigator(survey, settings.base, settings.speed)
