"""Drives a robot through the space that it is granted, and keeps its `Trip` true to its pose."""

import asyncio
import math
from collections.abc import Callable

from cordee.fleet import TrafficSettings
from cordee.node import Node
from cordee.planning.execution.executor.errors import Obstacle
from cordee.planning.execution.journal import RobotJournal
from cordee.planning.execution.messages import is_alive
from cordee.planning.mission.capability import StepFailed
from cordee.planning.site.map import SiteMap
from cordee.planning.traffic.lanes import why_blocked
from cordee.planning.traffic.protocol import LanePoint
from cordee.planning.traffic.space import Point, gap
from cordee.planning.traffic.trip import Trip
from cordee.robots.route import Route, Waypoint
from cordee.robots.supervision.managed_driver import ManagedDriver
from cordee.transport.wakeup import Wakeup

_LOCK_POLL_INTERVAL, _IDLE_POLL_INTERVAL = 0.02, 60.0
_SETTLING_TIME, _TIME_TO_LOCK = 0.5, 2.0
_MOST_STRAYS = 5


class _GivenUp(Obstacle):
    """Ends a drive that must not go on, through no fault of the driver."""


class GrantFollower:
    """Has the driver follow each grant, for as long as `may_move` says so.

    Whenever the robot does anything else, it is stopped and claims the spot where it comes to rest.
    `on_change` is called after each look at the robot, and `on_error` when a drive fails.
    """

    def __init__(
        self, node: Node, driver: ManagedDriver, journal: RobotJournal, settings: TrafficSettings
    ) -> None:
        self.trip = Trip()
        self.may_move: Callable[[], bool] = lambda: False
        self.on_change: Callable[[], None] = lambda: None
        self.on_error: Callable[[StepFailed], None] = lambda error: None
        self.room: float | None = None
        """The metres that the robot may move off the line of its area, while a step needs that."""
        self.has_left_area = False
        self.may_stop_short = False
        """Whether the goal is a partner's place, beside which a driver may end its drive."""
        self._awaited_zone: tuple[str, float] | None = None
        """The zone ahead whose lock the robot does not have yet, and since when."""
        self._node, self._driver, self._journal, self._settings = node, driver, journal, settings
        self._loop, self._news = asyncio.get_running_loop(), Wakeup()
        self._site = driver.locator.site
        self._route: Route | None = None
        self._passed = self._strays = 0
        """The waypoints of the route that are behind the robot, and its strays since the last."""
        self._moved_at = 0.0
        self._seen: Point | None = None

    @property
    def is_driving(self) -> bool:
        return self._route is not None

    @property
    def overdue_zone(self) -> str | None:
        """The zone ahead whose lock takes longer than a robot that leaves it would."""
        zone, since = self._awaited_zone or (None, math.inf)
        return zone if self._loop.time() > since + _TIME_TO_LOCK else None

    async def run(self) -> None:
        while True:
            self.look()
            if self._releasable():
                await self._drive()
            else:
                await self._news.wait_for(
                    _LOCK_POLL_INTERVAL if self._awaited_zone else _IDLE_POLL_INTERVAL
                )

    async def give_up(self) -> None:
        """Stop the robot if it drives, and give back all the space that it is not in."""
        self.trip.is_closed = True
        if self.is_driving:
            await self._driver.guard.come_to_rest()
        self.look()

    def places_ahead(self, count: int | None = None) -> list[str]:
        """The places among the first `count` marks, or among all."""
        return [place for mark in self.trip.marks[:count] if (place := self._place_at(mark))]

    def look(self) -> None:
        """Hold the trip against the robot's latest pose. Call it after each change of either."""
        trip, guard, locator = self.trip, self._driver.guard, self._driver.locator
        detour = self._settings.detour if guard.driver and guard.driver.finds_own_way else 0.0
        trip.leeway = self._settings.margin + detour
        trip.precision = min(trip.leeway, locator.tolerance / 2)
        if self._journal.memory.riding:
            trip.forget()
        elif guard.state is not None:
            self._follow_pose()
        if self._route is not None:
            self._route.revise(
                [*self._route.waypoints[: self._passed], *self._waypoints()],
                self._passed + self._releasable(),
            )
        elif trip.granted:
            self._news.fire()
        self.on_change()

    def _follow_pose(self) -> None:
        trip, point, ahead = self.trip, self._pose(), list(self.trip.marks)
        if trip.area and self.room is not None:
            is_inside = gap([point], trip.area.points) <= self.room + trip.leeway
            self.has_left_area |= not is_inside
        else:
            is_inside = trip.advance(
                point, self._route.released - self._passed if self._route else 0
            )
            trip.is_closed |= trip.area is not None or trip.anchor is None or self._must_stop()
        if self._route is not None:
            self._note_passed(ahead[: len(ahead) - len(trip.marks)])
        if not is_inside and (self._seen is None or math.dist(point, self._seen) > trip.leeway):
            self._seen, self._strays = (
                point,
                self._strays + (self.is_driving and not trip.is_closed),
            )
            trip.note_stray(point)
        if (
            trip.is_closed
            and self.room is None
            and not self.is_driving
            and self._driver.guard.at_rest
        ):
            self._seen, place = (
                None,
                self._driver.locator.site.places.get(self._driver.position.place),
            )
            exact = [each for each in (trip.anchor, place and (place.x, place.y)) if each]
            trip.settle(next((p for p in exact if math.dist(p, point) <= trip.precision), point))

    def _must_stop(self) -> bool:
        """Whether the robot has a grant that it may not use after all."""
        site, before, self._site = self._driver.locator.site, self._site, self._driver.locator.site
        granted = self.trip.marks[: self.trip.granted]
        if site is not before and _layout(site) != _layout(before):
            return True
        if (zone := self.overdue_zone) and not is_alive(self._node, zone.partition("/")[0]):
            return True
        return bool(granted) and (not self.may_move() or any(map(self._is_blocked, granted)))

    def _is_blocked(self, mark: LanePoint) -> bool:
        """A robot on a blocked lane may only go back to where it came from."""
        at, blocked = self._driver.position, self._journal.memory.notices.lanes()
        goes_back = set(mark.lane) == {at.place, at.toward} and mark.lane[1] == at.origin
        return bool(blocked and why_blocked(*mark.lane, blocked)) and not goes_back

    def _releasable(self) -> int:
        """How many marks the driver may be given: none past a sharp turn, or in a zone not held."""
        count, awaited = 0 if self.trip.is_closed else self.trip.until_turning_back(), None
        for number, mark in enumerate(self.trip.marks[:count]):
            zone = self._driver.locator.site.zone(self._place_at(mark))
            if zone and not self._node.locks.held(zone):
                count, awaited = number, zone
                break
        if awaited != (self._awaited_zone and self._awaited_zone[0]):
            self._awaited_zone = (awaited, self._loop.time()) if awaited else None
        return count

    async def _drive(self) -> None:
        trip, driver = self.trip, self._driver
        route = self._route = Route(self._waypoints(), self._releasable())
        self._passed, self._moved_at = 0, self._loop.time()
        try:
            with driver.steering():
                self._note_passed([])
                await driver.follow(route, self._watch)
                self._check_arrival(route)
        except StepFailed as error:
            was_meant, trip.is_closed = trip.is_closed or isinstance(error, _GivenUp), True
            if self._strays >= _MOST_STRAYS:
                self._strays, reason = 0, f"it does not keep within {trip.leeway:g} m of its lane."
                self.on_error(StepFailed(f"{reason} Raise margin under [traffic] in fleet.toml."))
            elif not was_meant or not isinstance(error, Obstacle):
                self.on_error(error)
        finally:
            self._route = None

    def _watch(self) -> None:
        """Raises `_GivenUp` if the drive must end, also because the driver has stopped short."""
        self.look()
        route, now = self._route, self._loop.time()
        assert route is not None
        if self._driver.guard.moving or self._passed == route.released:
            self._moved_at = now
        elif now > self._moved_at + _SETTLING_TIME and route.released < len(route.waypoints):
            last = route.waypoints[route.released - 1]
            self.trip.is_closed |= self._metres_to(last) <= last.tolerance
        if self.trip.is_closed:
            raise _GivenUp

    def _check_arrival(self, route: Route) -> None:
        """Deal with a driver that has returned, wherever the robot then is."""
        self.look()
        left, native = route.waypoints[self._passed : route.released], self._driver.guard.native
        if not left or self.trip.is_closed:
            return
        limit = native.stops_within if native and self.may_stop_short else 0.0
        reached = [each for each in left if self._metres_to(each) <= max(each.tolerance, limit)]
        if reached:
            self.trip.is_closed = True
            if place := reached[-1].place:
                self._driver.locator.put(
                    place, beside=self._metres_to(reached[-1]) > reached[-1].tolerance
                )
        elif not self._passed or math.dist(self._pose(), self.trip.line[0]) > self.trip.leeway:
            raise self._driver.returned_short_of(
                route.waypoints[route.straight_on(self._passed + 1) - 1]
            )

    def _note_passed(self, marks: list[LanePoint]) -> None:
        """Keep the robot's place and lane in step with the marks that it has passed."""
        assert self._route is not None
        locator = self._driver.locator
        self._passed += len(marks)
        if marks:
            self._strays = 0
            locator.enter(*marks[-1].lane)
            if place := self._place_at(marks[-1]):
                locator.put(place)
        if self._passed < self._route.released and self.trip.marks:
            locator.enter(*self.trip.marks[0].lane)

    def _waypoints(self) -> list[Waypoint]:
        trip = self.trip
        starts = [trip.anchor, *(mark.point for mark in trip.marks)]
        return [
            self._driver.waypoint(*mark.point, self._place_at(mark), start, trip.leeway)
            for mark, start in zip(trip.marks, starts, strict=False)
        ]

    def _place_at(self, mark: LanePoint) -> str | None:
        place = self._driver.locator.site.places.get(mark.lane[1])
        return mark.lane[1] if place and (place.x, place.y) == mark.point else None

    def _pose(self) -> Point:
        return self._driver.position.x, self._driver.position.y

    def _metres_to(self, waypoint: Waypoint) -> float:
        return math.dist(self._pose(), (waypoint.x, waypoint.y))


def _layout(site: SiteMap) -> object:
    return site.places, site.lanes, site.one_way
