"""The map: places, the lanes between them, and where objects lie at first. In metres."""

import math
from typing import Annotated

import msgspec

MAX_PLACES = 5000

Coordinate = Annotated[float, msgspec.Meta(ge=-1e7, le=1e7)]
_Amount = Annotated[float, msgspec.Meta(ge=0)]


class Place(msgspec.Struct, frozen=True, omit_defaults=True):
    """A named point of the map, at which a robot can stop.

    A place with an `owner` is a zone: it has room for one robot, which holds the lock
    ``owner/name``. If a place is `unknown`, `x` and `y` are a guess, and a robot has yet to find
    it.
    """

    x: Coordinate
    y: Coordinate
    owner: str | None = None
    charger: bool = False
    unknown: bool = False


class Item(msgspec.Struct, frozen=True, omit_defaults=True):
    """An object that robots can carry, which lies `at` a place at first.

    `mass` is in kilograms and `length` in metres. `type` is a class of the model, which may limit
    who carries the object.
    """

    at: str
    mass: _Amount = 0.0
    length: _Amount = 0.0
    type: str | None = None


class SiteMap(msgspec.Struct, frozen=True):
    """The map of a site: its places, two-way `lanes`, `one_way` lanes and objects."""

    places: Annotated[dict[str, Place], msgspec.Meta(min_length=1, max_length=MAX_PLACES)]
    lanes: list[tuple[str, str]] = []
    objects: dict[str, Item] = {}
    one_way: list[tuple[str, str]] = []

    def length(self, start: str, end: str) -> float:
        """The straight-line distance between two places, in metres."""
        a, b = self.places[start], self.places[end]
        return math.hypot(a.x - b.x, a.y - b.y)

    def exits(self) -> list[tuple[str, str]]:
        """Each lane, once for each direction in which it may be driven."""
        both_ways = [ends for a, b in self.lanes for ends in ((a, b), (b, a))]
        return list(dict.fromkeys([*both_ways, *self.one_way]))

    def owners(self) -> set[str]:
        """The names of the nodes that own zones."""
        return {place.owner for place in self.places.values() if place.owner}

    def zone(self, place: str | None) -> str | None:
        """The resource that a robot must hold to be at `place`, if any."""
        found = self.places.get(place or "")
        return f"{found.owner}/{place}" if found and found.owner else None
