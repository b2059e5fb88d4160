"""A driver as capabilities see it: with places and lanes, and with its word checked."""

import asyncio
import contextlib
import logging
import math
from collections.abc import Awaitable, Callable, Iterator, Mapping
from typing import Any

from cordee.planning.execution.executor.errors import Obstacle
from cordee.planning.mission.capability import StepFailed
from cordee.planning.site.locator import Locator, Point, distance_to_segment
from cordee.planning.site.map import SiteMap
from cordee.planning.site.position import Position
from cordee.robot_settings import RobotConfig
from cordee.robots.driver import Driver
from cordee.robots.native_driver import Search
from cordee.robots.route import Route, Waypoint
from cordee.robots.supervision.guard import DriverFault, DriverGuard

Progress = Callable[[float], None]

_ARRIVAL_TIMEOUT = 1.5
_HEADWAY = 0.1
_CROWD_TIMEOUT, _CROWD_POLL_INTERVAL = 30.0, 1.0

_log = logging.getLogger(__name__)


class ManagedDriver:
    """Carries out drives and commands on a guarded driver, and keeps the robot's `locator`.

    `listeners` are called when the robot's places or zones change, or `at_rest` or
    `out_of_service` does. `watchers` are called after each measurement.
    """

    def __init__(
        self, guard: DriverGuard, locator: Locator, config: RobotConfig, riding: Callable[[], bool]
    ) -> None:
        self.guard, self.locator = guard, locator
        self.search: Search | None = guard.native.search if guard.native else None
        self.listeners: list[Callable[[], None]] = []
        self.watchers: list[Callable[[], None]] = []
        self.out_of_service = guard.fault
        self.occupied_zones: set[str] = set()
        self.drive_by_grants: Callable[[str, Progress], Awaitable[None]] | None = None
        """Under traffic control, what takes the robot to a place."""
        self._config, self._riding = config, riding
        self._steering = 0
        self._wanted_at: str | None = None
        """The place that work was refused at, since the robot had only stopped beside it."""
        self._told: object = None
        self._state = guard.state
        guard.on_change = self.update

    @property
    def position(self) -> Position:
        return self.locator.position

    def update(self) -> None:
        """Take in the driver's latest state, hold the record against it, and tell of changes."""
        guard, locator = self.guard, self.locator
        if (state := guard.state) is not None and state is not self._state:
            self._state = state
            locator.measured(state.x, state.y, state.heading, state.battery)
        if self.search:
            locator.found, locator.reach = self.search.found(), self.search.reach
        if guard.driver and guard.driver.finds_own_way and locator.lane_tolerance is not None:
            locator.lane_tolerance = math.inf
        locator.steered = bool(self._steering) or self._riding()
        if state is not None:
            locator.check()
        self.occupied_zones = set() if self._riding() else locator.occupied_zones()
        reason = guard.fault or (locator.why_lost() if locator.lost else "")
        if reason and (not self.out_of_service or (guard.fault and reason != self.out_of_service)):
            _log.warning("The robot is out of service: %s", reason)
        self.out_of_service = reason
        at = self.position
        told = (at.place, at.toward, self.occupied_zones, guard.at_rest, reason)
        if told != self._told:
            self._told = told
            for listener in list(self.listeners):
                listener()
        for watcher in list(self.watchers):
            watcher()

    def use_site(self, site: SiteMap) -> None:
        if site is not self.locator.site and site != self.locator.site:
            self.locator.use_site(site)
            self.update()

    @contextlib.contextmanager
    def steering(self) -> Iterator[None]:
        """Take the robot's motion to be on purpose while the block lasts."""
        self._steering += 1
        try:
            yield
        finally:
            self._steering -= 1
            self.locator.settle()
            self.update()

    def require_at(self, place: str, *, exactly: bool) -> None:
        """Raise `Obstacle` unless the robot is at `place`. Beside it will do unless `exactly`."""
        at, metres = self.position, self.locator.distance(place)
        recorded = (at.place, at.toward) == (place, None)
        if metres <= self.locator.tolerance or (recorded and not exactly):
            return
        if recorded:
            self._wanted_at = place
            self.locator.approach()
            self.update()
        if math.isinf(metres):
            raise Obstacle(f"the map no longer has {place}.")
        limit = self.locator.tolerance
        raise Obstacle(f"it is {metres:.2f} m from {place}, and works only within {limit:g} m.")

    def put(
        self, place: str, x: float, y: float, heading: float, toward: str | None = None
    ) -> None:
        """Take note that a host, or a capability's own controller, has moved the robot.

        Only a simulated robot takes the pose from the caller. A real one measures its own.
        """
        if self.guard.native and self.guard.native.put(x, y, heading):
            self.locator.measured(x, y, heading, None)
        self.locator.put(place, toward, beside=True)
        self.update()

    def joints(self, since: float) -> dict[str, float]:
        """A real robot's joint positions, if they were read after `since`; or else none."""
        return self.guard.native.joints(since) if self.guard.native else {}

    def waypoint(
        self,
        x: float,
        y: float,
        place: str | None = None,
        start: Point | None = None,
        leeway: float = math.inf,
    ) -> Waypoint:
        return Waypoint(x, y, place, self._config.speed, self.locator.tolerance, start, leeway)

    async def drive(self, place: str, x: float, y: float, progress: Progress) -> None:
        """Go to `place`: along one lane or, under traffic control, by the way that is granted."""
        if self.drive_by_grants is not None:
            await self.drive_by_grants(place, progress)
            return
        loop, waypoint = asyncio.get_running_loop(), self.waypoint(x, y, place)
        deadline = loop.time() + _CROWD_TIMEOUT
        await self.drive_to(waypoint, progress)
        while self._wanted_at == place and self._short_of(waypoint) > waypoint.tolerance:
            self.locator.approach()
            if loop.time() >= deadline:
                metres = self._short_of(waypoint)
                raise StepFailed(f"it gets no nearer to {place} than {metres:.2f} m. Is it taken?")
            await asyncio.sleep(_CROWD_POLL_INTERVAL)
            await self.drive_to(waypoint, progress)
        self._wanted_at = None

    async def drive_to(self, waypoint: Waypoint, progress: Progress) -> None:
        """Drive straight to one waypoint, and see that the robot keeps to its lane and arrives."""
        locator, native = self.locator, self.guard.native
        start, end = (self.position.x, self.position.y), (waypoint.x, waypoint.y)
        limit = max(waypoint.tolerance, native.stops_within if native else 0.0)

        def watch() -> None:
            here = self.position.x, self.position.y
            progress(max(0.0, 1 - math.dist(here, end) / (math.dist(start, end) or math.inf)))
            off = distance_to_segment(here, start, end)
            if off > max(locator.lane_tolerance or 0.0, locator.tolerance):
                raise Obstacle(
                    f"it is {off:.1f} m off its lane, at ({here[0]:.2f}, {here[1]:.2f})."
                )

        if self.out_of_service:
            raise Obstacle(self.out_of_service)
        with self.steering():
            if waypoint.place:
                locator.set_off(waypoint.place)
                self.update()
            await self.follow(Route([waypoint]), watch, limit)
            if (metres := self._short_of(waypoint)) > limit:
                await self.guard.come_to_rest()
                raise self.returned_short_of(waypoint)
            if waypoint.place is not None:
                mapped = locator.site.places.get(waypoint.place)
                is_same = mapped is not None and (mapped.x, mapped.y) == end
                locator.put(waypoint.place, beside=is_same and metres > waypoint.tolerance / 2)
        progress(1.0)

    async def follow(self, route: Route, watch: Callable[[], None], limit: float = 0.0) -> None:
        """Have the driver follow a route until it returns, or `watch` raises.

        Then the robot gets a moment to come to rest, within `limit` or its tolerance of a waypoint.
        Whatever ends the drive early, the robot is brought to rest before this raises.
        """
        guard, headway = self.guard, _Headway(self, route, self._config.driver.stall_timeout)

        def look() -> None:
            watch()
            headway.check()

        def has_arrived() -> bool:
            ends = route.waypoints[: route.released]
            return guard.at_rest and any(self._short_of(w) <= max(w.tolerance, limit) for w in ends)

        async def travel() -> None:
            await guard.call("go_to", lambda driver: driver.follow(route), look)
            await guard.measure()
            await guard.wait(has_arrived, _ARRIVAL_TIMEOUT)

        await self._stopping_on_error(travel())

    def returned_short_of(self, waypoint: Waypoint) -> StepFailed:
        goal = waypoint.place or f"({waypoint.x:.2f}, {waypoint.y:.2f})"
        metres = self._short_of(waypoint)
        return StepFailed(f"its driver's go_to() returned {metres:.2f} m short of {goal}.")

    def _short_of(self, waypoint: Waypoint) -> float:
        if waypoint.place and waypoint.place in self.locator.found:
            return self.locator.distance(waypoint.place)
        return math.hypot(self.position.x - waypoint.x, self.position.y - waypoint.y)

    async def pick(self, item: str) -> None:
        await self.act("pick", item=item)

    async def place(self, item: str) -> None:
        await self.act("place", item=item)

    async def charge(self, level: float, progress: Progress) -> None:
        """Fill the battery to `level`, from 0 to 1. The robot is already at a charger."""
        start = self.position.battery

        def watch() -> None:
            progress(max(0.0, self.position.battery - start) / max(level - start, 0.01))

        await self._command(lambda driver: driver.act("charge", level=level), watch)

    async def act(self, command: str, **arguments: Any) -> Any:
        """Have the driver carry out one of the built-in capabilities' commands."""
        return await self._command(lambda driver: driver.act(command, **arguments))

    async def operate(self, part: str, command: str, arguments: Mapping[str, Any]) -> Any:
        """Run `command` on a part, which is named by its class in the model.

        The user may be another robot, so the end of this call never stops the base.
        """
        try:
            return await self.guard.call("act", lambda driver: driver.use(part, command, arguments))
        except DriverFault as fault:
            self.guard.suspend(str(fault))
            raise

    async def _command(
        self, work: Callable[[Driver], Awaitable[Any]], watch: Callable[[], None] = lambda: None
    ) -> Any:
        result = await self._stopping_on_error(self.guard.call("act", work, watch))
        if self.guard.native:
            await self.guard.measure()
        return result

    async def _stopping_on_error(self, work: Awaitable[Any]) -> Any:
        try:
            return await work
        except (Exception, asyncio.CancelledError) as error:
            await self.guard.come_to_rest()
            if isinstance(error, DriverFault):
                self.guard.suspend(str(error))
            raise


class _Headway:
    """Notices a driver that neither moves its robot along a route nor returns."""

    def __init__(self, driver: ManagedDriver, route: Route, stall_timeout: float) -> None:
        self._driver, self._route = driver, route
        self._clock = asyncio.get_running_loop().time
        self._timeout = math.inf if driver.guard.native else stall_timeout
        self._since, self._point = self._clock(), (driver.position.x, driver.position.y)

    def check(self) -> None:
        """Raises `DriverFault` if the robot has stalled. Waiting for a release is no stall."""
        route, here = self._route, (self._driver.position.x, self._driver.position.y)
        last = route.waypoints[route.released - 1]
        is_held = route.released < len(route.waypoints)
        is_held &= math.dist(here, (last.x, last.y)) <= last.tolerance
        if is_held or math.dist(here, self._point) > _HEADWAY:
            self._since, self._point = self._clock(), here
        elif self._clock() > self._since + self._timeout:
            raise DriverFault(
                f"its driver's go_to() has neither moved it nor returned for {self._timeout:g} s."
            )
