"""Decides whose request is planned next, and adds the outcome to the controller's plans.

A search goes in slices, between which the controller goes on granting. So its draft is checked
against what has happened meanwhile.
"""

import math
from dataclasses import dataclass, field

from cordee.planning.traffic import waits
from cordee.planning.traffic.controller import Controller
from cordee.planning.traffic.protocol import SpaceRequest
from cordee.planning.traffic.routing import Draft, PlanningRound
from cordee.planning.traffic.sipp import Search
from cordee.planning.traffic.space import Space
from cordee.planning.traffic.timetable import Move
from cordee.planning.traffic.track import LONGEST_DWELL, Track

_SOONEST_RETRY, _LATEST_RETRY = 0.2, 1.0
_SECONDS_PER_EFFORT = 2e-5
_TIME_TO_START_WORK = 0.05
_STARVING = 20.0


@dataclass
class _Attempt:
    """The last round for one request, and when the next is due, with a change or without."""

    request: SpaceRequest
    changes: int = -1
    soonest: float = -math.inf
    latest: float = -math.inf
    was_overtaken: bool = False
    way: list[Space] = field(default_factory=list)
    """The way of a starving robot, on which no later one may settle down."""


class Scheduler:
    """Plans the requests that a controller has, the one that has waited longest first."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._attempts: dict[str, _Attempt] = {}

    def next_round(self, now: float) -> Search[None] | None:
        """The round that is due, if any. Run it to its end before asking for the next."""
        waiting = self._waiting()
        changed = [t for t in waiting if self._attempts[t.name].changes != self._controller.changes]
        for track in waiting:
            attempt = self._attempts[track.name]
            if now >= (attempt.soonest if track in changed else attempt.latest):
                place = attempt.request.place
                rivals = (t for t in changed if self._attempts[t.name].request.place == place)
                return self._round(min([track, *rivals], key=waiting.index), now)
        return None

    def _waiting(self) -> list[Track]:
        tracks = () if self._controller.hold else self._controller.tracks.values()
        asking = [
            (t, t.request) for t in tracks if t.request and not t.is_served and not t.is_fixed
        ]
        known, self._attempts = self._attempts, {}
        for track, request in asking:
            last = known.get(track.name)
            self._attempts[track.name] = (
                last if last and last.request == request else _Attempt(request)
            )
        asking.sort(key=lambda each: (each[1].optional, each[0].asked_at))
        return [track for track, _ in asking]

    def _round(self, track: Track, now: float) -> Search[None]:
        controller, attempt = self._controller, self._attempts[track.name]
        roadmap, attempt.changes = controller.roadmap, controller.changes
        before = {n: (t.edition, t.passed + t.granted) for n, t in controller.tracks.items()}
        if starving := self._starving_for(track, attempt.request):
            draft = Draft(wait=waits.behind([starving]))
        else:
            planning = PlanningRound(roadmap, controller.tracks, track, now, attempt.was_overtaken)
            draft = yield from planning.run()
        if track.request != attempt.request or controller.roadmap is not roadmap:
            return
        attempt.was_overtaken = not self._still_fits(draft, before)
        if attempt.was_overtaken:
            attempt.changes = -1
            return
        self._adopt(track, attempt.request, draft, now)
        backoff = draft.effort * _SECONDS_PER_EFFORT
        attempt.soonest, attempt.latest = (
            now + _SOONEST_RETRY + backoff,
            now + _LATEST_RETRY + 50 * backoff,
        )
        attempt.way = self._way_if_starving(track, attempt.request, now)

    def _still_fits(self, draft: Draft, before: dict[str, tuple[int, int]]) -> bool:
        """Whether no robot has stopped in the draft's way, or been granted a move out of turn."""
        moves = [move for each in draft.moves.values() for move in each]
        for name, track in self._controller.tracks.items():
            edition, granted = before.get(name, (-1, 0))
            was_cut, has_more = track.edition != edition, track.passed + track.granted != granted
            if name in draft.moves and (was_cut or (has_more and draft.replaces)):
                return False
            others = [move for move in moves if move.robot != name] if was_cut or has_more else []
            if was_cut and track.space and any(m.space.overlaps(track.space) for m in others):
                return False
            for taken in track.moves[: track.granted] if others else ():
                if any(m.begins <= taken.begins and m.space.overlaps(taken.space) for m in others):
                    return False
        return True

    def _adopt(self, track: Track, request: SpaceRequest, draft: Draft, now: float) -> None:
        if draft.replaces:
            track.cut_short()
        for name, moves in draft.moves.items():
            self._controller.tracks[name].moves += moves
        track.wait = draft.wait
        if draft.wait is None:
            arrival: Move | None = track.moves[-1] if track.moves else None
            track.served, track.arrival, track.planned_at = request.number, arrival, now
            if arrival is not None:
                arrival.dwell = min(request.dwell or 0.0, LONGEST_DWELL) + _TIME_TO_START_WORK
        self._controller.changes += bool(draft.moves)

    def _way_if_starving(self, track: Track, request: SpaceRequest, now: float) -> list[Space]:
        """The way of a robot that has long waited, and only for robots that came after it."""
        tracks, roadmap, wait = self._controller.tracks, self._controller.roadmap, track.wait
        if not wait or wait.kind != "passing" or request.optional or track.standing is None:
            return []
        are_later = all(tracks[name].planned_at > track.asked_at for name in wait.robots)
        if now < track.asked_at + _STARVING or not are_later:
            return []
        if request.area:
            return [Space.of_area(request.area.points, request.area.radius)]
        spot = track.spot_after(len(track.moves), roadmap)
        way = roadmap.shortest_way(spot, roadmap.nodes[request.place])
        return [Space((piece.start, piece.point), track.standing.radius) for piece in way]

    def _starving_for(self, track: Track, request: SpaceRequest) -> str | None:
        """A starving robot in whose way this request would keep its own robot for long."""
        roadmap = self._controller.roadmap
        is_brief = request.dwell is not None and request.dwell <= LONGEST_DWELL
        if is_brief or request.partners or request.place not in roadmap.nodes or not track.standing:
            return None
        goal = Space([roadmap.points[roadmap.nodes[request.place]]], track.standing.radius)
        for name, attempt in self._attempts.items():
            is_older = self._controller.tracks[name].asked_at < track.asked_at
            if is_older and any(map(goal.overlaps, attempt.way)):
                return name
        return None
