"""A robot's position on the lane graph."""

import msgspec


class Position(msgspec.Struct, frozen=True):
    """Where a robot is. On a lane, it has left `place` and has not reached `toward`."""

    place: str
    x: float
    y: float
    toward: str | None = None
    battery: float = 1.0
    heading: float = 0.0
