"""The `Hardware` interface: a robot's sensors and motors, as a control loop sees them.

No call here ever waits.

Units are SI. A robot's own frame has x ahead, y to the left and z up. A `stamp` is the time on the
loop's clock, normally ``time.monotonic()``, at which the reading arrived.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from cordee.errors import CordeeError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


__all__ = ["Hardware", "JointStates", "Odometry", "Scan", "Wrench"]

JointMode = Literal["position", "velocity", "effort"]


@dataclass(frozen=True, slots=True)
class Odometry:
    """A reading of the base's pose on the map, and its velocity in the robot's own frame."""

    stamp: float
    x: float
    y: float
    heading: float
    vx: float = 0.0
    vy: float = 0.0
    turn: float = 0.0


@dataclass(frozen=True, slots=True)
class Scan:
    """One sweep of a planar lidar.

    Beam i points at ``first_angle + i * angle_step`` from the sensor's heading.

    A range is infinite where nothing is within `max_range`, and NaN where the beam tells nothing.
    """

    stamp: float
    first_angle: float
    angle_step: float
    ranges: "NDArray[np.float64]"
    max_range: float
    mount: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The sensor's x, y and heading on the robot."""


@dataclass(frozen=True, slots=True)
class Wrench:
    """A force and torque reading of a wrist sensor.

    The values are raw: in the sensor's own frame, with its bias and the tool's weight.
    """

    stamp: float
    force: tuple[float, float, float]
    torque: tuple[float, float, float]


@dataclass(frozen=True, slots=True)
class JointStates:
    """A reading of the joints' positions, velocities and efforts.

    Look a joint up by its name, since the robot chooses the order. A value that the robot does not
    report is NaN.
    """

    stamp: float
    names: tuple[str, ...]
    positions: tuple[float, ...]
    velocities: tuple[float, ...]
    efforts: tuple[float, ...]


class Hardware:
    """The base class for a robot's sensors and motors. Override what the robot has.

    Each sensor method returns the latest reading, or None before the first.
    """

    def odometry(self) -> Odometry | None:
        """The latest pose and velocity of the base."""
        return None

    def scans(self) -> list[Scan]:
        """The latest scan of each lidar that has sent one."""
        return []

    def wrench(self, sensor: int = 0) -> Wrench | None:
        """The latest reading of a wrist sensor.

        Sensors are numbered in the order in which the robot's file lists them.
        """
        return None

    def joints(self) -> JointStates | None:
        """The latest state of the joints."""
        return None

    def battery(self) -> float | None:
        """The charge, from 0 to 1."""
        return None

    def objects(self) -> dict[str, tuple[float, float]]:
        """The map positions of the objects that the robot recognises now, by name."""
        return {}

    def move_base(self, vx: float, vy: float, turn: float) -> None:
        """Ask for a velocity in the robot's own frame. Ask again in every period."""
        raise CordeeError("this robot has no base to move.")

    def move_joints(
        self, names: Sequence[str], values: Sequence[float], mode: JointMode = "position"
    ) -> None:
        """Set the joints' targets for the next period."""
        raise CordeeError("this robot has no joints to move.")

    def stop(self) -> None:
        """Bring to rest whatever was told to move through this object. Joints hold their place."""

    def close(self) -> None:
        """Stop the robot, and release the connection to it."""
        self.stop()
