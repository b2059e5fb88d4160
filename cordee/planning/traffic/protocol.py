"""What a robot and the traffic controller tell each other, and the record of granted space.

Each report and each instruction says everything, so one that is lost, late or repeated does no
harm. Field names are wire and disk formats.
"""

from typing import Annotated, Literal

import msgspec

from cordee.planning.site.position import Position
from cordee.planning.traffic.roadmap import Lane
from cordee.planning.traffic.space import Point

_Line = Annotated[tuple[Point, ...], msgspec.Meta(max_length=10_000)]


class Claim(msgspec.Struct, frozen=True, omit_defaults=True):
    """The space that one robot holds: all within `radius` of the line through `points`.

    It has no points if the robot is not on the floor. The claim of a host covers its `modules`.
    """

    points: _Line = ()
    radius: float = 0.0
    modules: tuple[str, ...] = ()


class TrafficRecord(msgspec.Struct, frozen=True, kw_only=True):
    """The `claims` of all robots, as the acceptors store them.

    `origin` names the first record from which this one descends. `has_copy` are the acceptors that
    are known to have stored one. If such a node has none, it has lost its disk and with it its
    vote.
    """

    format: Literal[1] = 1
    origin: str
    epoch: int = 0
    revision: int = 0
    acceptors: tuple[str, ...]
    has_copy: tuple[str, ...] = ()
    claims: dict[str, Claim] = {}

    @property
    def edition(self) -> tuple[int, int]:
        return self.epoch, self.revision


class SpaceRequest(msgspec.Struct, frozen=True, omit_defaults=True):
    """A robot's wish to drive to `place`, or else to have an `area` round where it stands.

    It may come close to its `partners` there. It expects to work there for `dwell` seconds, or does
    not know if that is None. No robot gives way to a request that is `optional`.
    """

    number: int
    place: str = ""
    area: Claim | None = None
    partners: tuple[str, ...] = ()
    dwell: float | None = 0.0
    optional: bool = False


class TrafficReport(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A robot's word on itself, for the controller of `epoch`. `sequence` orders a `run`'s.

    A *trip* is one unbroken chain of grants. The robot begins a new one whenever it changes its
    claim by itself, and from then on takes no grant of an earlier trip.
    """

    robot: str
    run: str
    sequence: int
    epoch: int
    trip: int
    claim: Claim | None
    """All that it may still cover. None while it cannot tell, so that the stored claim holds."""
    position: Position
    """Where that claim ends."""
    ahead: int = 0
    """How many of the claim's last points are waypoints that it has yet to pass."""
    passed: int = 0
    """How many waypoints it has passed on this trip."""
    heard: int = 0
    """The number of the last instruction that it has."""
    speed: float = 1.0
    lookahead: float = 0.0
    """The metres that it needs to be granted ahead, in order not to slow down."""
    tolerance: float = 0.0
    request: SpaceRequest | None = None
    waited: float = 0.0
    """The seconds since it made the request."""
    busy: float | None = None
    """While it works where it stands: the seconds that it expects still to need."""
    fixed: str = ""
    """Why it cannot move, such as "is drained.", with the way out. Empty if it can."""


class LanePoint(msgspec.Struct, frozen=True, array_like=True):
    """A waypoint, which is on `lane` or at its end."""

    point: Point
    lane: Lane


class TrafficWait(msgspec.Struct, frozen=True, omit_defaults=True):
    """Why a robot waits, and for which `robots`.

    A ``standstill`` lasts until a person acts. If no lanes lead to the goal, it is ``unreachable``.
    """

    reason: str
    robots: tuple[str, ...] = ()
    kind: Literal["passing", "standstill", "unreachable"] = "passing"


class Instruction(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The controller's word to a robot, on one of its trips. `number` orders those of one `epoch`.

    `marks` are the trip's waypoints from the one at index `first` on. The robot may drive to the
    trip's first `granted`. The others are only planned, and may change.
    """

    epoch: int
    run: str
    trip: int
    number: int
    first: int = 0
    marks: tuple[LanePoint, ...] = ()
    granted: int = 0
    request: int = 0
    """The request that `area` and `wait` answer."""
    area: bool = False
    """Whether the requested area is granted."""
    wait: TrafficWait | None = None
    stop: bool = False
    """Whether another robot has turned up in its granted space."""
