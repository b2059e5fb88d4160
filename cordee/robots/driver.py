"""`Driver`, the base class for a robot's adapter, and the values that a driver takes and gives."""

import abc
import asyncio
import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cordee.planning.mission.capability import StepFailed

# Default durations in seconds: what plans estimate, and what the simulated driver takes.
HANDLING_TIME = 0.8
COMMAND_TIME = 0.8
DOCKING_TIME = 1.5


@dataclass(frozen=True)
class RobotState:
    """What a robot measures about itself, in the map's frame, in metres and radians."""

    x: float
    y: float
    heading: float = 0.0
    battery: float | None = None
    """The charge, from 0 to 1, or None if the robot does not report it."""
    moving: bool = False
    error: str = ""
    """Why the robot cannot work, such as a pressed emergency stop. It is out of service then."""


@dataclass(frozen=True)
class Waypoint:
    """A point of the map to drive to."""

    x: float
    y: float
    place: str | None = None
    """The name of the place at this point, or None for a point on a lane."""
    speed: float = 1.0
    """The speed that the plan counts on, in metres a second."""
    tolerance: float = 0.4
    """The robot has arrived only if it is within this many metres."""


class Route:
    """The `waypoints` ahead of a robot, of which it may drive to the first `released`.

    The released part only grows. The rest shows where the robot is meant to go afterwards.
    """

    def __init__(self, waypoints: Sequence[Waypoint], released: int | None = None) -> None:
        self.waypoints = tuple(waypoints)
        self.released = len(self.waypoints) if released is None else released
        self._waiters: list[asyncio.Future[None]] = []

    async def wait_for_release(self, count: int) -> None:
        """Return once at least `count` waypoints are released."""
        while self.released < count:
            waiter = asyncio.get_running_loop().create_future()
            self._waiters.append(waiter)
            try:
                # `release` runs on another thread, and may have come since the last look.
                if self.released < count:
                    await waiter
            finally:
                self._waiters.remove(waiter)

    def release(self, count: int) -> None:
        """Let the robot drive to the first `count` waypoints. Only Cordee calls this."""
        self.released = max(self.released, min(count, len(self.waypoints)))
        for waiter in list(self._waiters):
            with contextlib.suppress(RuntimeError):
                waiter.get_loop().call_soon_threadsafe(_wake, waiter)


def _wake(waiter: "asyncio.Future[None]") -> None:
    if not waiter.done():
        waiter.set_result(None)


class Driver(abc.ABC):
    """A robot's adapter. Subclass it, and write `state`, `go_to`, `stop` and `act`.

    The constructor is given the robot file's ``options`` as keywords. It and all methods run on an
    event loop in a thread of their own. Raise `StepFailed` for what the robot tried and could not
    do. Any other error takes the robot out of service for a while.
    """

    finds_own_way: bool = False
    """Whether `go_to` avoids obstacles, so that the robot may leave lanes and start anywhere."""
    knows_outcome: bool = False
    """Whether a pick, place, dock or undock that is cut short is sure to have had no effect."""
    poll_interval: float = 0.2
    """The seconds between calls of `state` while the robot stands still."""

    _on_change: Callable[[], None] | None = None

    @abc.abstractmethod
    async def state(self) -> RobotState:
        """Measure the robot. Raising means that the robot is out of touch."""

    async def go_to(self, waypoint: Waypoint) -> None:
        """Drive straight to the waypoint, and return on arrival.

        A cancelled call is followed by `stop`, or at once by a call with a point farther along.
        """
        raise StepFailed("its driver cannot drive.")

    @abc.abstractmethod
    async def stop(self) -> None:
        """Tell the robot to stop whatever it does. This may be called at any time, and again."""

    async def act(self, command: str, **arguments: Any) -> Any:
        """Carry out a command, such as ``"pick"`` with ``item``, and return when it is done."""
        raise StepFailed(f"its driver cannot {command}.")

    async def follow(self, route: Route) -> None:
        """Drive a whole route, never beyond its released part, and return at its last waypoint."""
        for count, waypoint in enumerate(route.waypoints, 1):
            await route.wait_for_release(count)
            await self.go_to(waypoint)

    async def use(self, part: str, command: str, arguments: Mapping[str, Any]) -> Any:
        """Carry out a capability's `StepContext.use`. By default `act` does, whatever the part."""
        return await self.act(command, **arguments)

    async def open(self) -> None:  # noqa: B027
        """Connect to the robot. If this raises, a new driver is made and opened a little later."""

    async def close(self) -> None:  # noqa: B027
        """Let go of the robot, which has been told to stop. It also follows a failed `open`."""

    def state_changed(self) -> None:
        """Have `state` called now, ahead of its time. Any thread may call this."""
        if self._on_change is not None:
            self._on_change()
