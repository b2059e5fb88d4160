"""The drivers whose base the pilot steers: on ROS 2, or simulated on the fleet's map."""

import asyncio
import dataclasses
import logging
import math

from cordee.errors import CordeeError, InputError
from cordee.fleet import NavigationSettings
from cordee.planning.mission.capability import StepFailed
from cordee.planning.mission.goals import DRIVE
from cordee.planning.site.position import Position
from cordee.robots.config import RobotSetup
from cordee.robots.driver import RobotState
from cordee.robots.drivers.context import DriverContext
from cordee.robots.drivers.simulated import SimulatedDriver
from cordee.robots.native_driver import NativeDriver
from cordee.robots.nav.messages import PilotReport, PilotSettings
from cordee.robots.nav.pilot_client import PilotClient
from cordee.robots.nav.sharing import MapSharing
from cordee.robots.nav.tasks import NavigationTasks, Progress
from cordee.robots.nav.world import load_world
from cordee.robots.route import Waypoint

_log = logging.getLogger(__name__)

_BORDER = 5.0
_FIRST_REPORT_TIMEOUT = 20.0
_REPORT_GAP = 0.5


class PilotedDriver(NativeDriver):
    """The base of the drivers that run the pilot, and share maps with the other robots."""

    finds_own_way = True
    stops_within = 4.0
    poll_interval = 0.1

    def __init__(self, context: DriverContext) -> None:
        setup, locator = context.setup, context.locator
        self.pilot = PilotClient(_pilot_settings(setup, locator.position))
        self._locator = locator
        self._sharing = MapSharing(context.node, lambda: locator.site, self.pilot)
        self.search = self._navigation = NavigationTasks(
            self.pilot,
            self._sharing,
            lambda: locator.site,
            base_radius=setup.config.base.radius,
            has_ground=setup.fleet.navigation is not None,
        )
        self._task: asyncio.Task[None] | None = None

    async def open(self) -> None:
        self._task = asyncio.create_task(_run(self.pilot, self._sharing))
        await self.pilot.wait_for(lambda: self.pilot.report != PilotReport(), _FIRST_REPORT_TIMEOUT)

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def state(self) -> RobotState:
        report = self.pilot.report
        if (error := self.pilot.error()) or report.footprint is None:
            raise CordeeError(f"{error or 'it has no odometry'}.")
        return RobotState(*report.footprint.pose, report.battery, self.pilot.may_be_moving())

    async def go_to(self, waypoint: Waypoint) -> None:
        await self._drive(waypoint, lambda _: None)

    async def stop(self) -> None:
        self.pilot.stop()

    async def _drive(self, waypoint: Waypoint, watch: Progress) -> None:
        await self._navigation.drive(self._locator.position, waypoint, watch)


class SimulatedRover(PilotedDriver, SimulatedDriver):
    """The simulated driver, on a base with wheels and a lidar. Its body follows that base."""

    def __init__(self, context: DriverContext) -> None:
        PilotedDriver.__init__(self, context)
        SimulatedDriver.__init__(self, context)
        self.pilot.listeners.append(self._on_report)

    async def state(self) -> RobotState:
        # The body has heard of a `put` that the pilot's latest report may not show yet.
        return dataclasses.replace(self.body.state, moving=(await super().state()).moving)

    async def go_to(self, waypoint: Waypoint) -> None:
        stuck_at = 0.5 if self._fails(DRIVE) else math.inf

        def watch(fraction: float) -> None:
            if fraction >= stuck_at:
                raise self._stuck(waypoint)
            if fraction < 1 and self._battery <= 0:
                raise StepFailed(f"its battery is flat on the way to {waypoint.place}.")

        await self._drive(waypoint, watch)

    def put(self, x: float, y: float, heading: float) -> bool:
        at = self.body.state
        if (x, y, heading) != (at.x, at.y, at.heading):
            self.pilot.put(x, y, heading)
        return super().put(x, y, heading)

    def _on_report(self, report: PilotReport) -> None:
        """Take the pose from a pilot's report, and drain the battery by the distance driven."""
        if report.footprint is None:
            return
        at, (x, y, heading) = self.body.state, report.footprint.pose
        if (x, y, heading) != (at.x, at.y, at.heading):
            used = math.hypot(x - at.x, y - at.y) / self._config.range
            self.body.set_battery(max(0.0, self._battery - used), busy_for=_REPORT_GAP)
            self.body.push(x, y, heading)


async def _run(pilot: PilotClient, sharing: MapSharing) -> None:
    """Run the pilot and the map sharing, and stop both if either fails.

    A pilot that gets no more updates of the other robots must not drive on.
    """
    try:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(pilot.keep_running())
            tasks.create_task(sharing.keep_sharing())
    except Exception:
        _log.exception("The base is out of use until this robot is restarted.")


def _pilot_settings(setup: RobotSetup, position: Position) -> PilotSettings:
    config, site, folder = setup.config, setup.site, setup.fleet.folder
    load_world(folder, config.driver.world)
    sought = [name.casefold() for name, it in site.objects.items() if site.places[it.at].unknown]
    return PilotSettings(
        driver=config.driver,
        base=config.base,
        speed=config.speed,
        ground=setup.fleet.navigation or _area_round_places(setup),
        folder=str(folder.resolve()),
        pose=(position.x, position.y, position.heading),
        sought=sought,
        shares_survey=bool(sought) or "explore" in setup.capabilities,
        reads_joints=bool(config.arm),
    )


def _area_round_places(setup: RobotSetup) -> NavigationSettings:
    """An unknown area round the places, for a fleet that has no occupancy map.

    Nav2 has a map of its own, so with Nav2 the area need only hold one place.
    """
    places = list(setup.site.places.values())
    if setup.config.driver.ros2.navigate:
        places = places[:1]
    xs, ys = [each.x for each in places], [each.y for each in places]
    area = (min(xs) - _BORDER, min(ys) - _BORDER, max(xs) + _BORDER, max(ys) + _BORDER)
    try:
        return NavigationSettings(area=area)
    except ValueError:
        cause = "the places are too far apart to drive without a map: give the fleet [navigation]."
        raise InputError(cause, setup.fleet.robot_file(setup.name), "driver") from None
