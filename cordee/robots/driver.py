"""What the built-in capabilities ask of a robot's hardware."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from cordee.planning.problem import Body


class Driver(Protocol):
    """A call that cannot be carried out raises `StepFailed`. Cancelling one stops the motion."""

    @property
    def body(self) -> Body:
        """Where the robot is now, and its charge."""

    async def drive(
        self, place: str, x: float, y: float, progress: Callable[[float], None]
    ) -> None:
        """Go along one lane to `place`."""

    async def pick(self, item: str) -> None: ...

    async def place(self, item: str) -> None: ...

    async def operate(self, part: str, command: str, arguments: Mapping[str, Any]) -> Any:
        """Run `command` on a part, which is named by its class in the model."""
