"""A track: what the traffic controller knows of one robot, and has planned for it."""

import itertools
import math
from collections.abc import Iterator

from cordee.planning.site.position import Position
from cordee.planning.traffic.protocol import (
    Claim,
    Instruction,
    SpaceRequest,
    TrafficReport,
    TrafficWait,
)
from cordee.planning.traffic.roadmap import Piece, Roadmap, Spot
from cordee.planning.traffic.space import Space
from cordee.planning.traffic.timetable import SHORTEST_MOVE, Move

LONGEST_DWELL = 15.0
"""Others plan on a robot's leaving only if it expects to be done within this many seconds."""
OVERRUN = 3.0
"""They plan anew if it is late by this many."""

_NO_LANE = ("", "")


class Track:
    """A robot that is `standing` in a space, and has `moves` planned, the first `granted` of them.

    It has no `report` until it has spoken to this controller.
    """

    def __init__(self, name: str, claim: Claim) -> None:
        self.name = name
        self.report: TrafficReport | None = None
        self.is_online = self.is_docked = False
        self.standing = Space(claim.points, claim.radius) if claim.points else None
        self.modules = claim.modules
        self.moves: list[Move] = []
        self.granted = self.passed = 0
        self.edition = 0
        """Counts the times that its plan was cut short."""
        self.served: int | None = None
        """The request that its plan answers, with the move `arrival`."""
        self.arrival: Move | None = None
        self.asked_at = self.planned_at = self.progressed_at = self.free_at = -math.inf
        self.is_stalled = self.must_stop = False
        self.blocker: Move | str | None = None
        """The move, or the robot's claim, that keeps its next move from being granted."""
        self.wait: TrafficWait | None = None
        """Why its request has no plan."""
        self.instruction: Instruction | None = None
        self._space: Space | None = None

    @property
    def space(self) -> Space | None:
        """All that it holds: where it stands, and its granted moves."""
        if self._space is None and (standing := self.standing):
            moves = self.moves[: self.granted]
            if moves and moves[-1].piece is None:
                self._space = moves[-1].space
            else:
                ends = (move.space.points[-1] for move in moves)
                self._space = Space([*standing.points, *ends], standing.radius)
        return self._space

    @property
    def claim(self) -> Claim:
        return Claim(space.points, space.radius, self.modules) if (space := self.space) else Claim()

    @property
    def request(self) -> SpaceRequest | None:
        return self.report.request if self.report else None

    @property
    def is_unplaced(self) -> bool:
        """Whether it holds no space only because it has never been able to say where it is."""
        has_said = self.report is not None and self.report.claim is not None
        return self.standing is None and not has_said and not self.is_docked

    @property
    def wants_area(self) -> bool:
        return self.request is not None and self.request.area is not None

    @property
    def is_served(self) -> bool:
        return self.request is not None and self.request.number == self.served

    @property
    def is_busy(self) -> bool:
        return self.report is not None and self.report.busy is not None

    @property
    def is_fixed(self) -> bool:
        """Whether nobody can count on it to move, so that all of its space is a wall."""
        report = self.report
        is_heard = report is not None and self.is_online and self.standing is not None
        return not is_heard or bool(report and report.fixed) or self.is_stalled or self.must_stop

    def can_give_way(self, now: float) -> bool:
        """Whether moves can be added to its plan that it will make before long."""
        if self.is_fixed or self.wants_area:
            return False
        if self.request and self.is_served:
            return self.request.dwell is not None and self.request.dwell <= LONGEST_DWELL
        return not self.is_busy or -OVERRUN < self.free_at - now <= LONGEST_DWELL

    def may_have(self) -> int:
        """How many of its moves it is ready to be granted. It stops at its goal to work."""
        if self.is_fixed or (self.is_busy and not self.wants_area):
            return self.granted
        if not self.is_served:
            return self.granted if self.wants_area else len(self.moves)
        arrival = self.arrival
        return self.moves.index(arrival) + 1 if arrival and arrival.is_pending else self.granted

    def restart(self, claim: Claim, ahead: int, passed: int, speed: float) -> None:
        """Begin a new trip with this claim, whose last points are `ahead` of the robot."""
        self.granted = 0
        self.cut_short()
        standing = claim.points[: len(claim.points) - ahead]
        self.standing = Space(standing, claim.radius) if standing else None
        self.moves = [
            Move(
                self.name,
                Space(ends, claim.radius),
                piece,
                max(SHORTEST_MOVE, piece.length / speed),
            )
            for ends in itertools.pairwise(claim.points[len(standing) - 1 :] if ahead else ())
            for piece in [Piece(*ends, -1, _NO_LANE, math.dist(*ends))]
        ]
        self.granted, self.passed, self.modules = len(self.moves), passed, claim.modules
        self.is_stalled = self.must_stop = False
        self._space = None

    def grant_next(self) -> None:
        self.granted, self.blocker, self._space = self.granted + 1, None, None

    def advance(self, passed: int) -> bool:
        """Free the moves that the robot has passed, and return whether there were any."""
        count = min(passed - self.passed, self.granted)
        for move in self.moves[: max(0, count)]:
            move.is_pending, self.standing, self._space = False, move.afterwards, None
            self.passed, self.granted = self.passed + 1, self.granted - 1
            del self.moves[0]
        return count > 0

    def cut_short(self) -> None:
        """Drop the moves that are not granted."""
        for move in self.moves[self.granted :]:
            move.is_pending = False
        del self.moves[self.granted :]
        self.edition, self.blocker = self.edition + 1, None
        if not (self.arrival and self.arrival.is_pending and self.arrival.piece is None):
            self.served = self.arrival = None

    def ungranted(self) -> Iterator[Move]:
        return itertools.islice(self.moves, self.granted, None)

    def end(self) -> Space | None:
        """The space in which it stays once its plan is over."""
        return self.moves[-1].afterwards if self.moves and not self.is_fixed else self.space

    def spot_after(self, count: int, roadmap: Roadmap) -> Spot:
        """Where it is on the roadmap after that many of its moves."""
        assert self.report is not None
        position, piece = self.report.position, self.moves[count - 1].piece if count else None
        if piece and piece.lane != _NO_LANE:
            position = Position(piece.lane[0], *piece.point, piece.lane[1])
        return roadmap.locate(position, self.report.tolerance)
