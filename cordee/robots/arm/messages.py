"""The messages between a daemon and an arm's control loop. No physics library is imported here."""

from typing import Literal

import msgspec

from cordee.robot_settings import DriverConfig
from cordee.robots.arm.description import Description, Obstacle, Target

PERIOD = 0.01
MAX_READING_AGE = 0.5
"""Seconds after which a reading no longer counts."""
STOWED = 0.02
"""How far each joint may be from `home` on a moving base, which shakes the arm."""
# Planning at rest blocks the loop: a repair, and then a search for another branch.
SILENCE_TIMEOUT = 45.0


class SeenObstacle(Obstacle, frozen=True, forbid_unknown_fields=True):
    """An obstacle from the world model: on the map, or in the frame of `robot`."""

    robot: str | None = None


class SeenTarget(Target, frozen=True):
    """A tool's target from the world model: on the map, or in the frame of `robot`."""

    robot: str | None = None


class ArmSetting(msgspec.Struct, frozen=True):
    """What an arm's control loop starts from: the arm, where it stands, and its obstacles."""

    description: Description
    driver: DriverConfig
    stance: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The robot's x, y and heading on the map."""
    obstacles: dict[str, SeenObstacle] = {}
    joints: list[float] | None = None
    """Where a simulated arm was left."""
    carrying: bool = False


class MoveRequest(msgspec.Struct, frozen=True):
    """A request to move the arm to `joints`, to `targets` by tool, or else home.

    With `handle`, the arm goes to the target, waits for the gripper, and comes back.
    """

    setting: ArmSetting
    joints: list[float] | None = None
    targets: dict[str, SeenTarget] = {}
    handle: bool = False
    profile: Literal["jerk-limited", "trapezoid", "polynomial", "b-spline"] = "jerk-limited"
    speed: float = 1.0
    metric: Literal["geodesic", "chordal", "versine", "sine", "sine-squared"] = "geodesic"
    tolerance: float | None = None
    stow: bool = False
    """Whether to back the tool off before going home, since it may have been left at an item."""
    pressing: bool = False
    """Whether the tool was left pressing on something, so that it must back off."""


class ArmUpdate(msgspec.Struct, frozen=True, omit_defaults=True):
    """An update from the daemon to a running loop. A field that is None has not changed."""

    obstacles: dict[str, SeenObstacle] | None = None
    targets: dict[str, SeenTarget] | None = None
    carrying: bool | None = None
    """Whether the tool holds an item. This is sent once the gripper has done its work."""
    readings: dict[str, list[float]] = {}


class ArmState(msgspec.Struct, frozen=True):
    """The loop's report of the arm's joints and progress. The world model keeps the last one."""

    names: list[str]
    joints: list[float]
    progress: float = 0.0
    at_item: bool = False
    bias: dict[str, list[float]] = {}
    """What the wrist sensors read when free, while the arm is left pressing on something."""
