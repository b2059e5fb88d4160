"""Opens a driver whose base the pilot steers: on ROS 2, or simulated on the fleet's map."""

import asyncio
import contextlib
import logging
import math
from collections.abc import AsyncIterator

from cordee.errors import InputError
from cordee.fleet import NavigationSettings
from cordee.node import Node
from cordee.planning.mission.capability import StepFailed
from cordee.planning.mission.goals import DRIVE
from cordee.planning.site.position import Position
from cordee.robots.config import RobotSetup
from cordee.robots.driver import Driver
from cordee.robots.drivers.simulated import SimulatedDriver
from cordee.robots.nav.messages import PilotReport, PilotSettings
from cordee.robots.nav.pilot_client import PilotClient
from cordee.robots.nav.sharing import MapSharing
from cordee.robots.nav.tasks import NavigationTasks, Progress
from cordee.robots.nav.world import load_world

_log = logging.getLogger(__name__)

_BORDER = 5.0
_FIRST_REPORT_TIMEOUT = 20.0


@contextlib.asynccontextmanager
async def open_piloted(node: Node, setup: RobotSetup, position: Position) -> AsyncIterator[Driver]:
    """Run the pilot and the map sharing while the block lasts, and yield a driver on them."""
    pilot = PilotClient(_pilot_settings(setup, position))
    sharing = MapSharing(node, setup.site, pilot)
    navigation = NavigationTasks(
        pilot,
        sharing,
        setup.site,
        base_radius=setup.config.base.radius,
        has_ground=setup.fleet.navigation is not None,
    )
    async with contextlib.AsyncExitStack() as stack:
        driver: Driver
        if setup.config.driver.kind == "ros2":
            from cordee.robots.drivers.ros2 import Ros2Driver

            driver = stack.enter_context(
                contextlib.closing(Ros2Driver(setup, position, navigation))
            )
        else:
            driver = SimulatedRover(setup, position, navigation)
        stack.push_async_callback(_end, asyncio.create_task(_run(pilot, sharing)))
        await pilot.wait_for(lambda: pilot.report != PilotReport(), _FIRST_REPORT_TIMEOUT)
        yield driver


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


async def _end(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.wait([task])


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


class SimulatedRover(SimulatedDriver):
    """The simulated driver, on a base with wheels and a lidar."""

    def __init__(self, setup: RobotSetup, position: Position, navigation: NavigationTasks) -> None:
        super().__init__(setup.config, position)
        self.navigation = navigation
        navigation.pilot.listeners.append(self._on_report)

    def trouble(self) -> str | None:
        return self.navigation.pilot.error()

    def _on_report(self, report: PilotReport) -> None:
        """Take the pose from a pilot's report, and drain the battery by the distance driven."""
        if report.footprint is None:
            return
        position, (x, y, heading) = self.position, report.footprint.pose
        if (x, y, heading) != (position.x, position.y, position.heading):
            used = math.hypot(x - position.x, y - position.y) / self._config.range
            self._update(x=x, y=y, heading=heading, battery=max(0.0, position.battery - used))

    async def drive(self, place: str, x: float, y: float, progress: Progress) -> None:
        stuck_at = 0.5 if self._fails(DRIVE) else math.inf

        def watch(fraction: float) -> None:
            progress(fraction)
            if fraction >= stuck_at:
                raise StepFailed(f"its wheels are stuck on the way to {place} (simulated fault).")
            if fraction < 1 and self._position.battery <= 0:
                raise StepFailed(f"its battery is flat on the way to {place}.")

        await self.navigation.drive(self._set_off(place), place, (x, y), watch)
        self._update(place=place, toward=None)

    def put(
        self, place: str, x: float, y: float, heading: float, toward: str | None = None
    ) -> None:
        if (x, y, heading) != (self._position.x, self._position.y, self._position.heading):
            self.navigation.pilot.put(x, y, heading)
        super().put(place, x, y, heading, toward)
