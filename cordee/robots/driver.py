"""The `Driver` interface: what the built-in capabilities ask of a robot."""

import abc
from collections.abc import Callable, Mapping
from typing import Any

from cordee.planning.mission.capability import StepFailed
from cordee.planning.site.position import Position

# Default durations in seconds: what plans estimate, and what the simulated driver takes.
HANDLING_TIME = 0.8
COMMAND_TIME = 0.8
DOCKING_TIME = 1.5


class Driver(abc.ABC):
    """A robot's adapter, which carries out drives, picks, docks and other whole commands.

    A call that cannot be carried out raises `StepFailed`. Cancelling one stops the motion.
    """

    knows_outcome = False
    """Whether a pick, place, dock or undock that is cut short is sure to have had no effect."""

    @property
    @abc.abstractmethod
    def position(self) -> Position:
        """Where the robot is now, and its charge."""

    def trouble(self) -> str | None:
        """The reason why the hardware cannot be used now, or None if it works."""
        return None

    async def drive(
        self, place: str, x: float, y: float, progress: Callable[[float], None]
    ) -> None:
        """Go along one lane to `place`."""
        raise _unable("drive")

    async def pick(self, item: str) -> None:
        raise _unable("pick")

    async def place(self, item: str) -> None:
        raise _unable("place")

    async def dock(self, partner: str, role: str) -> None:
        """Couple with a robot that does the same now. `role` is "host" or "module"."""
        raise _unable("dock")

    async def undock(self, partner: str, role: str) -> None:
        """Uncouple from a robot that does the same now. `role` is "host" or "module"."""
        raise _unable("undock")

    async def back_out(self) -> None:  # noqa: B027
        """Return to how things were before a dock or undock that was cut short."""

    async def charge(self, level: float, progress: Callable[[float], None]) -> None:
        """Fill the battery to `level`, from 0 to 1. The robot is already at a charger."""
        raise _unable("charge")

    async def operate(self, part: str, command: str, arguments: Mapping[str, Any]) -> Any:
        """Run `command` on a part, which is named by its class in the model."""
        raise _unable(command)

    @abc.abstractmethod
    def put(
        self, place: str, x: float, y: float, heading: float, toward: str | None = None
    ) -> None:
        """Take note that a host, or a capability's own controller, has moved the robot."""


def _unable(command: str) -> StepFailed:
    return StepFailed(f"its driver cannot {command}.")
