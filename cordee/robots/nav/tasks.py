"""Driving to a place and exploring, for the drivers whose base has a pilot."""

import math
from collections.abc import Callable, Collection

from cordee.planning.mission.capability import StepFailed
from cordee.planning.site.map import SiteMap
from cordee.planning.site.position import Position
from cordee.robots.nav.messages import PilotCommand, PilotReport, Point
from cordee.robots.nav.pilot_client import PilotClient
from cordee.robots.nav.sharing import MapSharing
from cordee.robots.route import Waypoint

Progress = Callable[[float], None]

_ARM_LENGTH = 0.5
_LATE_FIND_TIMEOUT, _SEARCH_TIMEOUT = 1.0, 86400.0


class NavigationTasks:
    """Turns a driver's drives and searches into commands for the pilot, and tracks progress.

    `site` gives the fleet's present map. `has_ground` says whether it has ``[navigation]``.
    """

    def __init__(
        self,
        pilot: PilotClient,
        sharing: MapSharing,
        site: Callable[[], SiteMap],
        *,
        base_radius: float,
        has_ground: bool,
    ) -> None:
        self.pilot = pilot
        self.has_ground = has_ground
        self._site, self._sharing = site, sharing
        self.reach = base_radius + _ARM_LENGTH

    async def drive(self, position: Position, waypoint: Waypoint, progress: Progress) -> None:
        """Drive to a waypoint, within its corridor if it has one.

        An unknown place is first searched for, and then the robot stops beside its object.
        """
        place, point, within, longest = waypoint.place, (waypoint.x, waypoint.y), 0.0, 0.0
        if place in self._site().places and self._site().places[place].unknown:
            await self.explore(position, [place], lambda _: None)
            point, within = self._sharing.found[place], self.reach

        def watch(report: PilotReport) -> bool:
            nonlocal longest
            if report.remaining is not None and (longest := max(longest, report.remaining)):
                progress(min(1.0, 1 - report.remaining / longest))
            return False

        corridor = waypoint.start and (waypoint.start, waypoint.leeway)
        zones = [] if corridor else self._zones(position.place, position.toward)
        command = PilotCommand(0, "drive", point, within, zones=zones, corridor=corridor)
        await self.pilot.run_command(command, watch)
        progress(1.0)

    async def explore(
        self, position: Position, places: Collection[str], progress: Progress
    ) -> None:
        """Explore until some robot has found all `places`. With none, until all is seen."""

        def missing() -> list[str]:
            return [each for each in places if each not in self._sharing.found]

        def watch(report: PilotReport) -> bool:
            if report.searched:
                progress(max(report.searched, 1 - len(missing()) / len(places) if places else 0))
            return bool(places) and not missing()

        if places and not missing():
            return
        await self.pilot.run_command(
            PilotCommand(0, "explore", zones=self._zones(position.place)), watch
        )
        # Another robot may yet get to where this one cannot.
        wait = self.pilot.wait_for
        await wait(lambda: not (missing() and self._sharing.others_exploring), _SEARCH_TIMEOUT)
        if not await wait(lambda: not missing(), _LATE_FIND_TIMEOUT):
            lacking = ", ".join(missing())
            raise StepFailed(
                f"all that can be reached has been searched, and not found: {lacking}."
            )

    def found(self) -> dict[str, Point]:
        """The positions of the unknown places that have been found so far."""
        return dict(self._sharing.found)

    def way_out(self, place: str) -> str | None:
        """A neighbour of `place`, to report as `toward` while the robot explores from there."""
        places = self._site().places
        ends = [
            end for start, end in self._site().exits() if start == place and not places[end].owner
        ]
        return min(ends, key=lambda end: (places[end].unknown, end), default=None)

    def _zones(self, *held: str | None) -> list[Point]:
        """The positions of the zones to keep off: all but those at the places in `held`."""
        places = self._site().places
        ours = [(places[name].x, places[name].y) for name in held if name in places]
        zones = [(each.x, each.y) for each in places.values() if each.owner]
        return [zone for zone in zones if all(math.dist(zone, end) > self.reach for end in ours)]
