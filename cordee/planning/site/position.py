"""A robot's position on the lane graph."""

import msgspec


class Position(msgspec.Struct, frozen=True):
    """A robot's place, coordinates, heading and battery level.

    A robot on a lane has left `place` and has not reached `toward`. Turning back swaps the two, and
    flips `turned`, so that the end from which the robot entered the lane stays known.
    """

    place: str
    x: float
    y: float
    toward: str | None = None
    battery: float = 1.0
    heading: float = 0.0
    turned: bool = False

    @property
    def origin(self) -> str:
        """The end from which the robot entered its lane, or else its place."""
        return self.toward if self.toward and self.turned else self.place
