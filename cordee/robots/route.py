"""`Waypoint` and `Route`: where a driver is told to drive."""

import asyncio
import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

_IN_LINE = 0.005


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
    start: tuple[float, float] | None = None
    """Under traffic control, the point from which the straight line to this one is granted."""
    leeway: float = math.inf
    """The robot is stopped if it gets farther than this many metres from that line."""


class Route:
    """The `waypoints` ahead of a robot, of which it may drive to the first `released`.

    The released part only grows. The rest shows where the robot is meant to go afterwards, and may
    change at any time.
    """

    def __init__(self, waypoints: Sequence[Waypoint], released: int | None = None) -> None:
        self.waypoints = tuple(waypoints)
        self.released = len(self.waypoints) if released is None else released
        self._waiters: list[asyncio.Future[None]] = []

    async def wait_for_release(self, count: int) -> bool:
        """Wait until `count` waypoints are released. Returns False if the route ends before."""
        while self.released < count <= len(self.waypoints):
            waiter = asyncio.get_running_loop().create_future()
            self._waiters.append(waiter)
            try:
                # `revise` runs on another thread, and may have come since the last look.
                if self.released < count <= len(self.waypoints):
                    await waiter
            finally:
                self._waiters.remove(waiter)
        return self.released >= count

    def revise(self, waypoints: Sequence[Waypoint], released: int) -> None:
        """Replace the unreleased waypoints, and release more. Only Cordee calls this."""
        self.waypoints = (*self.waypoints[: self.released], *waypoints[self.released :])
        self.released = max(self.released, min(released, len(self.waypoints)))
        for waiter in list(self._waiters):
            with contextlib.suppress(RuntimeError):
                waiter.get_loop().call_soon_threadsafe(_wake, waiter)

    def straight_on(self, count: int) -> int:
        """The count of the farthest released waypoint that is straight on from that of `count`."""
        while count < self.released and _is_in_line(*self.waypoints[count - 1 : count + 1]):
            count += 1
        return count


def _is_in_line(one: Waypoint, following: Waypoint) -> bool:
    if one.place is not None or one.start is None:
        return False
    there = complex(one.x, one.y) - complex(*one.start)
    onward = complex(following.x, following.y) - complex(one.x, one.y)
    return bool(there) and abs((onward / there).imag) < _IN_LINE * (onward / there).real


def _wake(waiter: "asyncio.Future[None]") -> None:
    if not waiter.done():
        waiter.set_result(None)
