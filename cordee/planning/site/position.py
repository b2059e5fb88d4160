"""A robot's position on the lane graph."""

import msgspec


class Position(msgspec.Struct, frozen=True):
    """A robot's place, coordinates, heading and battery level.

    A robot on a lane has left `place` and has not reached `toward`.
    """

    place: str
    x: float
    y: float
    toward: str | None = None
    battery: float = 1.0
    heading: float = 0.0
