"""The traffic controller, which grants space to robots. A state machine without I/O.

- A robot holds its space until it reports that it has left it.
- A move is granted only if no other robot holds space that it overlaps. That alone keeps robots
  apart.
- A move is granted only after the overlapping moves that were planned before it. So each wait is
  for an earlier move, and the earliest can always go: robots do not deadlock.
- What is planned and not granted can be dropped at any time, with all the plans that count on it.
"""

import math
from collections.abc import Collection, Iterable, Mapping

from msgspec.structs import replace

from cordee.planning.traffic import waits
from cordee.planning.traffic.protocol import (
    Claim,
    Instruction,
    LanePoint,
    TrafficReport,
    TrafficWait,
)
from cordee.planning.traffic.roadmap import PIECE_LENGTH, Roadmap
from cordee.planning.traffic.timetable import Move
from cordee.planning.traffic.track import OVERRUN, Track

_HORIZON = 16
_STALL_TIME = 4.0


class Controller:
    """One leader's control of all robots, from the `claims` that it has found stored.

    Store its `claims` before sending the `instructions` that it gives with them.
    """

    def __init__(self, epoch: int, roadmap: Roadmap, claims: Mapping[str, Claim]) -> None:
        self.epoch, self.roadmap = epoch, roadmap
        self.tracks = {name: Track(name, claim) for name, claim in claims.items()}
        for name in (module for claim in claims.values() for module in claim.modules):
            self.tracks.setdefault(name, Track(name, Claim())).is_docked = True
        self.hold: TrafficWait | None = None
        """Why nothing at all may be granted."""
        self.changes = 0
        """Counts the changes after which a request that found no route may find one."""
        self.must_store = False
        """Whether a claim has grown, or a robot has come to rest, since the last `claims`."""
        self._unheard: set[str] = set()

    def on_report(self, report: TrafficReport, now: float) -> None:
        track = self.tracks.setdefault(report.robot, Track(report.robot, Claim()))
        last, was_fixed = track.report, track.is_fixed
        if report.epoch != self.epoch or (
            last and last.run == report.run and last.sequence >= report.sequence
        ):
            return
        track.report = report
        track.asked_at = now - report.waited
        track.free_at = -math.inf if report.busy is None else now + report.busy
        if last is None or (last.run, last.trip) != (report.run, report.trip):
            self._restart(track, now)
        elif track.advance(report.passed):
            track.progressed_at, track.is_stalled = now, False
            self.must_store |= not track.granted
        if last is None or last.request != report.request:
            track.wait = None
            if track.wants_area:
                self._drop(track)
        if track.is_fixed and not was_fixed:
            self._drop(track)
        if last is None or was_fixed != track.is_fixed or _state(last) != _state(report):
            self.changes += 1
        if track.instruction and report.heard < track.instruction.number:
            self._unheard.add(track.name)

    def on_time(self, now: float, online: Collection[str]) -> None:
        """Note which robots are `online`, and stop counting on those that are silent or late."""
        awaited = {_robot(track.blocker) for track in self.tracks.values() if track.blocker}
        for track in self.tracks.values():
            if track.is_online != (track.name in online):
                track.is_online = not track.is_online
                self._drop(track)
            elif track.granted < len(track.moves) and track.is_busy and not track.wants_area:
                if now > track.free_at + OVERRUN:
                    self._drop(track)
            elif track.name in awaited and track.granted and not track.is_fixed:
                track.is_stalled = (
                    now > track.progressed_at + 2 * track.moves[0].duration + _STALL_TIME
                )
                if track.is_stalled:
                    self._drop(track)

    def use_roadmap(self, roadmap: Roadmap) -> None:
        """Go by another map, or other open lanes. All that is not granted is planned again."""
        self.roadmap = roadmap
        for track in self.tracks.values():
            track.cut_short()
            for move in track.moves:
                move.piece = move.piece and move.piece._replace(element=None)
        self.changes += 1

    def clear(self, robot: str) -> None:
        """Take an operator's word that a silent robot is no longer on the floor."""
        track = self.tracks.setdefault(robot, Track(robot, Claim()))
        for each in (track, *(self.tracks[name] for name in track.modules if name in self.tracks)):
            each.restart(Claim(), 0, 0, 1.0)
            each.report, each.is_docked = None, False
        self.changes, self.must_store = self.changes + 1, True

    def grant(self, now: float) -> None:
        """Grant each robot the next moves that it needs, as far as it is their turn."""
        for track in () if self.hold else self.tracks.values():
            ready = track.may_have()
            if track.report is None or track.granted >= ready:
                track.blocker = None
                continue
            ahead = sum(m.piece.length for m in track.moves[1 : track.granted] if m.piece)
            if ahead >= track.report.lookahead:
                continue
            # Granting a piece more than is needed halves the writes.
            while track.granted < ready and ahead < track.report.lookahead + PIECE_LENGTH:
                move = track.moves[track.granted]
                if blocker := self._blocker(track, move):
                    track.blocker = blocker
                    break
                if not track.granted:
                    track.progressed_at = now
                elif move.piece:
                    ahead += move.piece.length
                track.grant_next()
                self.must_store = True

    def claims(self) -> dict[str, Claim]:
        self.must_store = False
        return {name: track.claim for name, track in self.tracks.items()}

    def instructions(self) -> dict[str, Instruction]:
        """The instructions that have changed, or that their robots have not heard."""
        due, self._unheard = self._unheard, set()
        for track in self.tracks.values():
            if track.report is None or not track.is_online:
                continue
            last, latest = track.instruction, self._instruction(track, track.report)
            if last is None or _news(last) != _news(latest):
                track.instruction = replace(latest, number=last.number + 1 if last else 1)
                due.add(track.name)
        return {name: told for name in sorted(due) if (told := self.tracks[name].instruction)}

    def wait_of(self, track: Track) -> TrafficWait | None:
        """Why the robot stands, if it has somewhere to go."""
        if track.granted or not (track.request or track.blocker):
            return None
        if track.blocker and not self.hold:
            return waits.behind([_robot(track.blocker)])
        return self.hold or (None if track.is_served else track.wait)

    def _restart(self, track: Track, now: float) -> None:
        """Take a robot's word for its claim. It may have stopped, been pushed or grown."""
        report, former = track.report, track.claim
        assert report is not None
        if track.is_docked:
            track.restart(Claim(), 0, report.passed, report.speed)
        elif report.claim is None:
            track.restart(former, 0, report.passed, report.speed)
        else:
            track.restart(report.claim, report.ahead, report.passed, report.speed)
        track.progressed_at, self.must_store = now, True
        for name in set(former.modules).symmetric_difference(track.modules):
            self._move_module(name, track, former.radius, now)
        self._drop(track)
        self._stop_those_near(track)

    def _move_module(self, name: str, host: Track, radius: float, now: float) -> None:
        """A docked module is part of its host's claim. One that has undocked stands there."""
        module = self.tracks.setdefault(name, Track(name, Claim()))
        module.is_docked = any(name in each.modules for each in self.tracks.values())
        points = host.space.points[:1] if host.space and not module.is_docked else ()
        module.restart(Claim(points, radius), 0, 0, 1.0)
        if module.report and module.is_online:
            self._restart(module, now)
        self._drop(module)

    def _stop_those_near(self, track: Track) -> None:
        space = track.space
        for other in self.tracks.values() if space else ():
            moves = (m for m in other.moves[: other.granted] if track.name not in m.partners)
            if other is not track and space and any(m.space.is_blocked_by(space) for m in moves):
                other.must_stop = True
                self._drop(other)

    def _drop(self, first: Track) -> None:
        """Drop a robot's planned moves, and those of each robot that counted on its leaving."""
        self.changes += 1
        first.cut_short()
        dropped = [first]
        for track in dropped:
            for other in self.tracks.values() if (end := track.end()) else ():
                if end and any(move.space.overlaps(end) for move in other.ungranted()):
                    other.cut_short()
                    dropped.append(other)

    def _blocker(self, track: Track, move: Move) -> Move | str | None:
        if isinstance(track.blocker, Move) and track.blocker.is_pending:
            return track.blocker
        others = [each for each in self.tracks.values() if each is not track]
        return self._earlier(move, others) or self._holder(move, others)

    @staticmethod
    def _earlier(move: Move, others: Iterable[Track]) -> Move | None:
        """The last of the pending moves that overlap this one and come before it."""
        found = None
        for other in others:
            if move.piece is None and other.name in move.partners:
                continue
            for each in other.moves:
                if each.begins >= move.begins:
                    break
                if (not found or each.begins > found.begins) and each.space.overlaps(move.space):
                    found = each
        return found

    @staticmethod
    def _holder(move: Move, others: Iterable[Track]) -> str | None:
        """A robot that holds space which the move needs."""
        for other in others:
            is_met = other.name in move.partners and not (move.piece and other.granted)
            if other.space and not is_met and move.space.is_blocked_by(other.space):
                return other.name
        return None

    def _instruction(self, track: Track, report: TrafficReport) -> Instruction:
        shown = track.moves[: min(track.may_have(), track.granted + _HORIZON)]
        pieces = [move.piece for move in shown if move.piece]
        has_area = len(pieces) < min(len(shown), track.granted)
        return Instruction(
            epoch=self.epoch,
            run=report.run,
            trip=report.trip,
            number=0,
            first=track.passed,
            marks=tuple(LanePoint(piece.point, piece.lane) for piece in pieces),
            granted=track.passed + track.granted - has_area,
            request=report.request.number if report.request else 0,
            area=has_area and track.is_served,
            wait=self.wait_of(track),
            stop=track.must_stop,
        )


def _robot(blocker: Move | str) -> str:
    return blocker.robot if isinstance(blocker, Move) else blocker


def _state(report: TrafficReport) -> object:
    return report.request, report.busy is None, report.fixed


def _news(instruction: Instruction) -> object:
    """What is worth a message. A robot that only gets on needs none."""
    each, planned = instruction, instruction.marks[instruction.granted - instruction.first :]
    return each.run, each.trip, each.granted, planned[:2], each.area, each.wait, each.stop
