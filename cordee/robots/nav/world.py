"""The file that tells a simulated robot what is really there, whatever its map says."""

from pathlib import Path
from typing import Annotated

import msgspec

from cordee.storage import load_toml

_Coordinate = Annotated[float, msgspec.Meta(ge=-1e7, le=1e7)]
_Radius = Annotated[float, msgspec.Meta(gt=0, le=1000)]
_Few = msgspec.Meta(max_length=10_000)


class World(msgspec.Struct, frozen=True):
    """The true obstacles and objects round a simulated robot, as its world file lists them."""

    boxes: Annotated[list[tuple[_Coordinate, _Coordinate, _Coordinate, _Coordinate]], _Few] = []
    """Rectangular obstacles, each given by two opposite corners."""
    rocks: Annotated[list[tuple[_Coordinate, _Coordinate, _Radius]], _Few] = []
    objects: dict[str, tuple[_Coordinate, _Coordinate]] = {}


def load_world(folder: Path, name: str | None) -> World:
    return load_toml(folder / name.replace("\\", "/"), World) if name else World()
