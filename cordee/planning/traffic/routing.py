"""One round of planning: a route for one robot's request, and the moves that make room for it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from cordee.planning.traffic import waits
from cordee.planning.traffic.giving_way import Body, GivingWay, Leg
from cordee.planning.traffic.protocol import SpaceRequest, TrafficWait
from cordee.planning.traffic.roadmap import Roadmap, Spot
from cordee.planning.traffic.sipp import Departure, RouteSearch, Search
from cordee.planning.traffic.space import Space, gap
from cordee.planning.traffic.timetable import SHORTEST_MOVE, Move, Timetable
from cordee.planning.traffic.track import Track

# In metres of detour.
_PASSING_FIXED, _PASSING_BUSY = 1e7, 1e4
_BESIDE = 4.0


@dataclass
class Draft:
    """The `moves` to add to robots' plans, or that `replaces` the rest of the asking robot's.

    With a `wait`, they do not bring it to its goal. `effort` is that of a search that has failed.
    """

    moves: dict[str, list[Move]] = field(default_factory=dict)
    replaces: bool = False
    wait: TrafficWait | None = None
    effort: int = 0


def retime(roadmap: Roadmap, tracks: Iterable[Track], now: float, largest: float) -> Timetable:
    """Give each planned move the time that it would have from `now` on, in the same order."""
    table, placed = Timetable(roadmap, largest), [t for t in tracks if t.standing is not None]
    moving = [track for track in placed if not track.is_fixed]
    ready = {track.name: max(now, track.free_at) for track in moving}
    moves = [(n >= t.granted, move) for t in moving for n, move in enumerate(t.moves)]
    for is_planned, move in sorted(moves, key=lambda each: (each[0], each[1].begins)):
        move.begins = ready[move.robot]
        if is_planned:
            element, own = move.piece and move.piece.element, (move.robot,)
            before = (
                table.overlapping(move.space, own)
                if element is None
                else table.conflicts(element, move.space.radius, own)
            )
            move.begins = max([move.begins, *(each.ends for each in before)])
        table.book(move.robot, move.space, move.begins if is_planned else -math.inf, move.ends)
        ready[move.robot] = move.ends + move.dwell
    for track in placed:
        assert track.standing is not None and track.space is not None
        if track.is_fixed or not track.moves:
            table.rest(track.name, track.space, -math.inf)
        else:
            table.book(track.name, track.standing, -math.inf, track.moves[0].begins)
            table.book_stays(track.name, track.moves)
    return table


class PlanningRound:
    """Plans for one `track` on a picture of all `tracks`, which may move on while it searches.

    With `go_last`, no move of its draft goes before one that is planned already.
    """

    def __init__(
        self, roadmap: Roadmap, tracks: Mapping[str, Track], track: Track, now: float, go_last: bool
    ) -> None:
        assert track.request is not None
        self._roadmap, self._tracks, self._robot = roadmap, tracks, track.name
        self._request: SpaceRequest = track.request
        self._now, self._go_last = now, go_last
        radii = [each.space.radius for each in tracks.values() if each.space]
        self._table = retime(roadmap, tracks.values(), now, math.ceil(4 * max(radii)) / 4)
        self._fixed = {name for name, each in tracks.items() if each.is_fixed}
        self._partners = frozenset(filter(self._is_waiting_partner, self._request.partners))
        met = {name for each in tracks.values() if each.moves for name in each.moves[-1].partners}
        self._movable = {n for n, each in tracks.items() if each.can_give_way(now)} - met
        self._ends = {name: end for name, each in tracks.items() if (end := each.end())}
        self._departures = {
            name: self._departure(tracks[name], len(tracks[name].moves))
            for name in self._ends.keys() - self._fixed
        }
        self._from_grant = self._departure(track, track.granted)
        self._goals = {
            name: roadmap.nodes.get(each.request.place)
            for name, each in tracks.items()
            if each.request and not each.is_served
        }

    def run(self) -> Search[Draft]:
        request, start = self._request, self._from_grant
        if request.area is not None:
            return (
                yield from self._reserve(Space.of_area(request.area.points, request.area.radius))
            )
        goal = self._roadmap.nodes.get(request.place)
        if goal is None or self._roadmap.distance(start.spot, goal) == math.inf:
            return Draft(wait=waits.unreachable(request.place, self._roadmap))
        moves = yield from RouteSearch(self._table, start, self._go_last).to(goal)
        way = [move.piece for move in moves or () if move.piece]
        if moves is not None and not any(self._roadmap.is_one_way(each.lane) for each in way):
            return Draft({self._robot: moves}, replaces=True)
        search = self._search(self._movable)
        if moves is not None and not (yield from search.ends_in_trap(self._robot, way)):
            return Draft({self._robot: moves}, replaces=True)
        cost = dict.fromkeys(self._ends.keys() - self._movable, _PASSING_BUSY)
        cost |= dict.fromkeys(self._fixed, _PASSING_FIXED)
        blockers = yield from search.in_the_way(self._robot, goal, cost)
        if request.optional or not self._movable.issuperset(blockers):
            return Draft(wait=self._wait_for(blockers))
        if (legs := (yield from search.to_reach(self._robot, goal))) is not None:
            return (yield from self._draft(legs))
        if self._is_anybody_busy():
            patient = self._search(self._departures)
            legs = yield from patient.to_reach(self._robot, goal)
            search.effort += patient.effort
        return Draft(wait=self._wait_after(legs, blockers), effort=search.effort)

    def _reserve(self, area: Space) -> Search[Draft]:
        """Plan an area, after all the moves through it and those that take robots out of it."""
        exempt = {self._robot, *self._request.partners}
        inside = [n for n, end in self._ends.items() if n not in exempt and area.overlaps(end)]
        if not self._movable.issuperset(inside):
            return Draft(wait=self._wait_for(inside))
        search = self._search(self._movable)
        if (legs := (yield from search.to_free(self._robot, area))) is None:
            if self._is_anybody_busy():
                patient = self._search(self._departures)
                legs = yield from patient.to_free(self._robot, area)
            return Draft(wait=self._wait_after(legs, inside), effort=search.effort)
        draft = yield from self._draft(legs)
        if draft.wait is None:
            begins = max(
                [self._now, *(each.ends for each in self._table.overlapping(area, exempt))]
            )
            move = Move(self._robot, area, None, SHORTEST_MOVE, begins, 0, self._request.partners)
            draft.moves[self._robot] = [move]
        return draft

    def _draft(self, legs: Iterable[Leg]) -> Search[Draft]:
        """Find a time for each leg. One always can be, after all else, unless robots overlap."""
        draft = Draft()
        for robot, node in legs:
            departure = self._departures[robot]
            moves = yield from RouteSearch(self._table, departure, self._go_last).to(node)
            if moves is None:
                here = Space([departure.spot.point], departure.radius)
                close = {each.robot for each in self._table.overlapping(here, [robot])}
                draft.wait = waits.behind(sorted((close | {robot}) - {self._robot}) or [robot])
                # The robot that it overlaps leaves first, and the rest is planned after that.
                return draft if close else Draft(wait=draft.wait)
            if moves:
                self._table.extend(robot, moves)
                draft.moves.setdefault(robot, []).extend(moves)
                spot = self._roadmap.spot(node)
                self._departures[robot] = departure._replace(spot=spot, time=moves[-1].ends)
        return draft

    def _departure(self, track: Track, count: int) -> Departure:
        """How the robot can go on after that many of its moves."""
        assert track.report is not None and track.standing is not None
        time = max(self._now, track.free_at)
        if count:
            time = track.moves[count - 1].ends + track.moves[count - 1].dwell
        partners = self._partners if track.name == self._robot else ()
        spot = track.spot_after(count, self._roadmap)
        return Departure(
            track.name, spot, time, track.standing.radius, track.report.speed, partners
        )

    def _search(self, movable: Iterable[str]) -> GivingWay:
        exempt = self._request.partners if self._request.area else self._partners
        bodies = {name: Body(end) for name, end in self._ends.items() if name not in exempt}
        for name in bodies.keys() & self._departures.keys():
            spot = self._departures[name].spot
            home = self._goals.get(name)
            if home is None or self._roadmap.distance(spot, home) == math.inf:
                home = self._way_back(spot)
            bodies[name] = Body(Space([spot.point], self._departures[name].radius), spot, home)
        return GivingWay(self._roadmap, bodies, {*movable, self._robot})

    def _way_back(self, spot: Spot) -> int | None:
        """The place that a robot must be able to return to: its own, or the end of its lane."""
        if spot.node is not None and self._roadmap.place_of(spot.node):
            place = self._roadmap.place_of(spot.node)
            return None if place in self._roadmap.closed else spot.node
        return self._roadmap.nodes.get(spot.exits[0].lane[1]) if spot.exits else None

    def _is_waiting_partner(self, name: str) -> bool:
        """Whether that robot stands at the requested place, and so may be approached."""
        track, goal = self._tracks.get(name), self._roadmap.nodes.get(self._request.place)
        if track is None or goal is None or track.moves or track.space is None:
            return False
        return gap([self._roadmap.points[goal]], track.space.points) <= _BESIDE / 4

    def _is_anybody_busy(self) -> bool:
        return not self._movable.issuperset(self._departures.keys() - {self._robot})

    def _wait_for(self, blockers: list[str]) -> TrafficWait:
        if fixed := [self._tracks[name] for name in blockers if name in self._fixed]:
            return waits.for_fixed(fixed[:3], self._roadmap)
        busy = [name for name in blockers if name not in self._movable]
        return waits.behind(busy or blockers or [self._nearest_other()])

    def _nearest_other(self) -> str:
        """The robot that is nearest to the goal, which is what bars a way that looks free."""
        goal = self._roadmap.points[self._roadmap.nodes[self._request.place]]
        others = (name for name in self._ends if name != self._robot)
        return min(others, key=lambda n: gap([goal], self._ends[n].points), default=self._robot)

    def _wait_after(self, legs: tuple[Leg, ...] | None, blockers: list[str]) -> TrafficWait:
        """The wait after a failed search, given the `legs` that would work if nobody were busy."""
        if legs is not None:
            busy = {robot for robot, _ in legs} - self._movable - {self._robot}
            return waits.behind(sorted(busy) or blockers)
        blockers = blockers or [self._nearest_other()]
        crowded = waits.without_room(self._robot, blockers)
        places = [self._ends[name] for name in (self._robot, *blockers)]
        nearby = [
            self._tracks[name]
            for name in sorted(self._fixed & self._ends.keys())
            if any(gap(self._ends[name].points, each.points) < 2 * _BESIDE for each in places)
        ]
        if not nearby:
            return crowded
        fixed = waits.for_fixed(nearby[:3], self._roadmap)
        return TrafficWait(
            f"{crowded.reason} {fixed.reason}", crowded.robots + fixed.robots, "standstill"
        )
