"""A robot's own account of its granted space. A state machine without I/O."""

import math

from cordee.planning.traffic.protocol import Claim, Instruction, LanePoint
from cordee.planning.traffic.space import Point, gap

_SHARPEST_TURN = math.radians(120)


class Trip:
    """Where a robot last was on its way, the `anchor`, and the `marks` that lie ahead of it.

    It may drive to the first `granted` of them, or move about in its `area`. It keeps within
    `leeway` metres of that line, and is at a mark when it is within `precision`. It has no anchor
    until it has been seen at rest.
    """

    def __init__(self) -> None:
        self.number = self.passed = self.granted = 0
        self.anchor: Point | None = None
        self.marks: list[LanePoint] = []
        self.area: Claim | None = None
        self.leeway = self.precision = 0.0
        self.is_closed = False
        """Whether it takes no more grants, because the robot is stopping."""
        self._stray: tuple[Point, ...] = ()

    @property
    def line(self) -> tuple[Point, ...]:
        """The points of its claim."""
        if self.area or self.anchor is None:
            return (*self._stray, *(self.area.points if self.area else ()))
        return (*self._stray, self.anchor, *(mark.point for mark in self.marks[: self.granted]))

    def renew(self) -> None:
        """Begin a new trip with the same claim, so that no grant that is on its way counts."""
        self.number, self.passed = self.number + 1, 0
        del self.marks[self.granted :]

    def settle(self, point: Point) -> None:
        """Give up all but the point at which the robot has come to rest."""
        self.anchor, self.area, self._stray = point, None, ()
        self.granted, self.is_closed = 0, False
        self.renew()

    def forget(self) -> None:
        """Make no claim, as the robot rides on another."""
        if self.anchor is not None:
            self.settle(self.anchor)
            self.anchor = None

    def note_stray(self, point: Point) -> None:
        """Claim a point outside the granted space too, at which the robot has been seen to move."""
        self._stray, self.is_closed = (point,), True
        self.renew()

    def take(self, instruction: Instruction) -> None:
        """Add the marks that are new. Those that are granted already never change."""
        skipped = self.passed + self.granted - instruction.first
        if instruction.trip == self.number and not self.is_closed and skipped >= 0:
            self.marks[self.granted :] = instruction.marks[skipped:]
            self.granted = min(
                len(self.marks), max(self.granted, instruction.granted - self.passed)
            )

    def advance(self, point: Point, released: int) -> bool:
        """Note how far the robot has come of the `released` marks. False if it is off its line."""
        if self.area or self.anchor is None:
            return True
        line = [self.anchor, *(mark.point for mark in self.marks[: min(released, self.granted)])]
        # Where the line comes near itself, the earlier leg frees less.
        legs = (
            n for n in range(max(1, len(line) - 1)) if gap([point], line[n : n + 2]) <= self.leeway
        )
        if (count := next(legs, None)) is None:
            return False
        while count + 1 < len(line) and math.dist(point, line[count + 1]) <= self.precision:
            count += 1
        self.anchor = line[count]
        self.passed, self.granted = self.passed + count, self.granted - count
        del self.marks[:count]
        return True

    def until_turning_back(self) -> int:
        """How many granted marks come before a sharp turn.

        A robot must be seen at that turn before it goes on, or its pose would not show its
        progress.
        """
        line = [complex(*point) for point in self.line[len(self._stray) :]]
        for count in range(1, len(line) - 1):
            there, onward = line[count] - line[count - 1], line[count + 1] - line[count]
            if (
                there
                and onward
                and (onward / there).real < abs(onward / there) * math.cos(_SHARPEST_TURN)
            ):
                return count
        return self.granted
