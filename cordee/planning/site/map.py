"""The map: places, the lanes between them, and where objects lie at first. In metres."""

import math
from typing import Annotated

import msgspec

MAX_PLACES = 5000

Coordinate = Annotated[float, msgspec.Meta(ge=-1e7, le=1e7)]
_Amount = Annotated[float, msgspec.Meta(ge=0)]


class Place(msgspec.Struct, frozen=True, omit_defaults=True):
    """With an `owner` it is a zone: it has room for one robot, which holds ``owner/name``.

    If it is `unknown`, `x` and `y` are a guess, and a robot has yet to find it.
    """

    x: Coordinate
    y: Coordinate
    owner: str | None = None
    charger: bool = False
    unknown: bool = False


class Item(msgspec.Struct, frozen=True, omit_defaults=True):
    """In kilograms and metres. `type` is a class of the model, which may limit who carries it."""

    at: str
    mass: _Amount = 0.0
    length: _Amount = 0.0
    type: str | None = None


class SiteMap(msgspec.Struct, frozen=True):
    places: Annotated[dict[str, Place], msgspec.Meta(min_length=1, max_length=MAX_PLACES)]
    lanes: list[tuple[str, str]] = []
    objects: dict[str, Item] = {}
    one_way: list[tuple[str, str]] = []

    def length(self, start: str, end: str) -> float:
        a, b = self.places[start], self.places[end]
        return math.hypot(a.x - b.x, a.y - b.y)

    def exits(self) -> list[tuple[str, str]]:
        """Each lane, once for each direction in which it may be driven."""
        both_ways = [ends for a, b in self.lanes for ends in ((a, b), (b, a))]
        return list(dict.fromkeys([*both_ways, *self.one_way]))

    def owners(self) -> set[str]:
        return {place.owner for place in self.places.values() if place.owner}

    def zone(self, place: str | None) -> str | None:
        """The resource that a robot must hold to be at `place`, if any."""
        found = self.places.get(place or "")
        return f"{found.owner}/{place}" if found and found.owner else None
