"""`Driver`, the base class for a robot's adapter, and the state that a driver reports."""

import abc
import asyncio
import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from cordee.planning.mission.capability import StepFailed
from cordee.robots.route import Route, Waypoint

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
        """Drive a whole route, never beyond its released part, and return at its last waypoint.

        Returning sooner is allowed at a waypoint. Cordee then goes on from there.
        """
        await _follow_by_go_to(self, route)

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


async def _follow_by_go_to(driver: Driver, route: Route) -> None:
    """Call `go_to` with the farthest released point of each lane."""
    reached = 0
    while await route.wait_for_release(reached + 1):
        count = route.straight_on(reached + 1)
        waypoint = dataclasses.replace(
            route.waypoints[count - 1], start=route.waypoints[reached].start
        )
        try:
            async with asyncio.timeout(None) as limit:
                watch = asyncio.create_task(_end_when_extended(route, count, limit))
                try:
                    await driver.go_to(waypoint)
                finally:
                    watch.cancel()
        except TimeoutError:
            if not limit.expired():
                raise
            continue
        reached = count
        if reached < len(route.waypoints):
            # From farther off, the straight way to the next waypoint would leave the granted line.
            at = await driver.state()
            if math.dist((at.x, at.y), (waypoint.x, waypoint.y)) > waypoint.leeway:
                return


async def _end_when_extended(route: Route, count: int, limit: asyncio.Timeout) -> None:
    if await route.wait_for_release(count + 1) and route.straight_on(count) > count:
        limit.reschedule(0)
