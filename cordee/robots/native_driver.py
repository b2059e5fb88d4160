"""`NativeDriver`: the further features of the drivers that are built on Cordee's own parts."""

from collections.abc import Callable, Collection
from typing import Protocol

from cordee.planning.site.position import Position
from cordee.robots.driver import Driver

Point = tuple[float, float]


class Search(Protocol):
    """A robot's means to explore, and to find the places that the map calls unknown."""

    has_ground: bool
    """Whether the fleet has a ``[navigation]`` table."""
    reach: float
    """The metres from a found object at which the robot stops."""

    async def explore(
        self, position: Position, places: Collection[str], progress: Callable[[float], None]
    ) -> None: ...

    def found(self) -> dict[str, Point]: ...

    def way_out(self, place: str) -> str | None: ...


class NativeDriver(Driver):
    """A driver that never blocks and watches its own progress, so it runs on the daemon's loop."""

    search: Search | None = None
    stops_within = 0.0
    """The metres from a waypoint at which a drive may end, if another robot stands on it."""

    def put(self, x: float, y: float, heading: float) -> bool:
        """Move a simulated robot to a pose at once. Returns False if the robot is real."""
        return False

    def joints(self, since: float) -> dict[str, float]:
        """A real robot's joint positions, if they were read after `since`; or else none."""
        return {}
