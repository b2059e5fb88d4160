"""Keeps a robot's place or lane in step with its measured pose. It does no I/O."""

import math
from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from cordee.planning.site.map import SiteMap
from cordee.planning.site.position import Position

Point = tuple[float, float]
Lane = tuple[str, str]


class Locator:
    """The one record of where a robot is on the map, which each measurement is held against.

    A robot that is not where the record says is placed again: at a place within `tolerance`, or
    else on the nearest lane within `lane_tolerance`. Otherwise it is `lost`, and at no place of the
    map. A robot that cannot drive has a `lane_tolerance` of None.

    While `steered` is set, something moves the robot on purpose and keeps the record itself.
    """

    def __init__(
        self,
        site: SiteMap,
        position: Position,
        *,
        tolerance: float,
        lane_tolerance: float | None,
        radius: float,
    ) -> None:
        self.position = position
        self.tolerance, self.lane_tolerance = tolerance, lane_tolerance
        self.steered = False
        self.lost = False
        self.found: Mapping[str, Point] = {}
        """Where unknown places have turned out to be."""
        self.reach = 0.0
        """The metres from a found place that count as being there."""
        self.zone_reach = radius + tolerance
        """The metres from a zone within which the robot occupies it."""
        self._anchor = self._point
        """Where the robot stood when the record was last settled."""
        place = site.places.get(position.place)
        self._beside = bool(place and place.unknown)
        """Whether the robot was left near its place on purpose, beyond the tolerance."""
        self._read(site)

    def use_site(self, site: SiteMap) -> None:
        """Go by another map. The next `check` places the robot on it."""
        name = self.position.place
        self._beside &= site.places.get(name) == self.site.places.get(name)
        self._read(site)

    def measured(self, x: float, y: float, heading: float, battery: float | None) -> None:
        charge = self.position.battery if battery is None else battery
        self.position = replace(self.position, x=x, y=y, heading=heading, battery=charge)

    def check(self) -> None:
        """Hold the record against the pose, and place the robot again if they disagree."""
        if self.steered or self._record_holds():
            self.lost = False
        else:
            self._place_again()

    def set_off(self, place: str) -> None:
        """Record that the robot is now on the lane to `place`."""
        was = self.position
        if was.toward and place == was.place != was.toward:
            self.position = replace(was, place=was.toward, toward=place, turned=not was.turned)
        elif place != was.toward:
            self.position = replace(was, toward=place, turned=False)

    def enter(self, start: str, end: str) -> None:
        """Record that the robot is on the lane from `start` to `end`, which it may have been on."""
        if {self.position.place, self.position.toward} == {start, end}:
            self.set_off(end)
        else:
            self.put(start, end)

    def put(self, place: str, toward: str | None = None, *, beside: bool = False) -> None:
        """Record that the robot is at `place`, or on the lane from there to `toward`.

        With `beside` it counts as there for as long as it stays put, however far off it is.
        """
        self.position = replace(self.position, place=place, toward=toward, turned=False)
        self._anchor, self._beside = self._point, beside

    def settle(self) -> None:
        """Note that a move on purpose has ended here."""
        self._anchor = self._point

    def approach(self) -> None:
        """Record that a robot beside its place has yet to get there, so that plans send it."""
        place, self._beside = self.position.place, False
        ways = [lane for lane in self._exits if lane[1] == place]
        open_ways = [lane for lane in ways if not self.site.zone(lane[0])]
        if self.lane_tolerance is not None and ways:
            self.put(*min(open_ways or ways, key=self._off_lane))
        self.check()

    def distance(self, place: str) -> float:
        """The metres that the robot is from a place. Infinite if the map has no such place."""
        if place not in self.site.places:
            return math.inf
        metres = math.dist(self._point, self.point_of(place))
        return max(0.0, metres - self.reach) if self._is_found(place) else metres

    def point_of(self, place: str) -> Point:
        spot = self.site.places[place]
        return self.found[place] if self._is_found(place) else (spot.x, spot.y)

    def occupied_zones(self) -> set[str]:
        """The zones that the robot's body reaches into. One at a place is in no other."""
        at = self.position
        if at.toward is None and self.distance(at.place) <= self.tolerance:
            return {at.place} if self.site.zone(at.place) else set()
        return {zone for zone in self._zones if self.distance(zone) <= self.zone_reach}

    def why_lost(self) -> str:
        """Where a lost robot is, and the way out."""
        nearest, (x, y) = min(self.site.places, key=self.distance), self._point
        lanes = "" if self.lane_tolerance is None else " and on no lane"
        return (
            f"it is at ({x:.2f}, {y:.2f}), {self.distance(nearest):.1f} m from {nearest}{lanes}. "
            "Move it to a place, or give the map a place where it stands."
        )

    @property
    def _point(self) -> Point:
        return self.position.x, self.position.y

    def _is_found(self, place: str) -> bool:
        return place in self.found and self.site.places[place].unknown

    def _read(self, site: SiteMap) -> None:
        self.site = site
        self._exits = dict.fromkeys(site.exits())
        self._zones = [name for name, place in site.places.items() if place.owner]

    def _record_holds(self) -> bool:
        at = self.position
        stayed = math.dist(self._point, self._anchor) <= self.tolerance / 2
        if at.place not in self.site.places:
            return False
        if at.toward is None:
            return self.distance(at.place) <= self.tolerance or (self._beside and stayed)
        lane = (at.place, at.toward)
        exists = lane in self._exits or lane[::-1] in self._exits or at.place == at.toward
        has_arrived = exists and self.distance(at.toward) <= self.tolerance
        return stayed and exists and not has_arrived and self._is_near(lane)

    def _place_again(self) -> None:
        was = self.position
        nearest = min(self.site.places, key=self.distance)
        self.lost = False
        if self.distance(nearest) <= self.tolerance:
            self.put(nearest)
        elif lane := self._nearest_lane([*self._exits] or [(nearest, nearest)]):
            if {was.place, was.toward} == set(lane):
                self.settle()
            else:
                self.put(*lane)
                self.position = replace(self.position, turned=lane[1] == was.origin != lane[0])
        else:
            # A name that the map has lost is kept, since it tells the operator what happened.
            self.put("" if was.place in self.site.places else was.place)
            self.lost = True

    def _nearest_lane(self, lanes: Iterable[Lane]) -> Lane | None:
        """The nearest lane if it is near enough, in the direction of its nearer end."""
        lane = min(lanes, key=lambda each: (round(self._off_lane(each), 3), self.distance(each[1])))
        return lane if self._is_near(lane) else None

    def _is_near(self, lane: Lane) -> bool:
        if self.lane_tolerance is None:
            return False
        return self._off_lane(lane) <= max(self.lane_tolerance, self.tolerance)

    def _off_lane(self, lane: Lane) -> float:
        return distance_to_segment(self._point, self.point_of(lane[0]), self.point_of(lane[1]))


def distance_to_segment(point: Point, start: Point, end: Point) -> float:
    """The metres from a point to the straight line between two others."""
    offset, way = complex(*point) - complex(*start), complex(*end) - complex(*start)
    share = min(1.0, max(0.0, (offset / way).real)) if way else 0.0
    return abs(offset - share * way)
