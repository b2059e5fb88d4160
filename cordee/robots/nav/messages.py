"""The messages between a daemon and its pilot, the control loop that drives the base."""

from typing import Literal

from msgspec import Struct, field

from cordee.fleet import NavigationSettings
from cordee.robot_settings import BaseSettings, DriverConfig

Point = tuple[float, float]
Pose = tuple[float, float, float]
Corridor = tuple[Point, float]
"""The start of a straight line to the goal, and the metres from that line to keep within."""


class PilotSettings(Struct, frozen=True):
    """The settings with which the pilot's process starts."""

    driver: DriverConfig
    base: BaseSettings
    speed: float
    ground: NavigationSettings
    folder: str
    pose: Pose
    """Where a simulated robot starts."""
    sought: list[str]
    shares_survey: bool
    reads_joints: bool = False


class PilotCommand(Struct, frozen=True, tag=True):
    """A command for the pilot, which replaces the one before.

    A simulated robot can be `put` at `goal`, with `heading`.
    """

    number: int
    kind: Literal["drive", "explore", "stop", "put"]
    goal: Point = (0.0, 0.0)
    within: float = 0.0
    heading: float = 0.0
    zones: list[Point] = []
    """Places to keep off."""
    corridor: Corridor | None = None


class Footprint(Struct, frozen=True):
    """A robot's pose, speed and size, for others to avoid: the world model's ``footprint``."""

    pose: Pose
    speed: float
    radius: float
    target: Point | None = None
    """The frontier that the robot is going to."""
    version: Literal[1] = 1


class PeerUpdate(Struct, frozen=True, tag="News"):
    """The other robots' footprints and surveys, which the daemon passes to the pilot."""

    others: list[tuple[Footprint, bool]]
    """Each other robot's footprint, and whether that robot has right of way."""
    surveys: list[bytes] | None = None


class PilotReport(Struct, frozen=True):
    """The pilot's periodic report: the state of its latest command, and its sensor readings."""

    command_number: int = field(default=0, name="order")
    finished: bool = True
    failure: str | None = None
    lapsed: bool = False
    """Whether the command was given up because the daemon had stalled."""
    sensor_error: str | None = field(default=None, name="trouble")
    """Why the sensors cannot be relied on."""
    footprint: Footprint | None = None
    moving: bool = False
    """Whether the base moves, or its odometry is too old to tell."""
    battery: float | None = None
    remaining: float | None = None
    searched: float = 0.0
    objects: dict[str, Point] = {}
    survey: bytes | None = None
    joints: dict[str, float] = {}
    joints_stamp: float = 0.0
    """When the joints' positions came, on the monotonic clock."""
