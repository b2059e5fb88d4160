"""The map: places, the lanes between them, and where objects lie at first. In metres."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Annotated

import msgspec

from cordee.errors import InputError
from cordee.fleet import check_name
from cordee.planning.names import UnknownName, is_printable, resolve
from cordee.storage import load_toml

_Coordinate = Annotated[float, msgspec.Meta(ge=-1e7, le=1e7)]


class Place(msgspec.Struct, frozen=True, omit_defaults=True):
    """With an `owner` it is a zone: it has room for one robot, which holds ``owner/name``."""

    x: _Coordinate
    y: _Coordinate
    owner: str | None = None


class Item(msgspec.Struct, frozen=True):
    at: str


class SiteMap(msgspec.Struct, frozen=True):
    places: Annotated[dict[str, Place], msgspec.Meta(min_length=1, max_length=5000)]
    lanes: list[tuple[str, str]] = []
    objects: dict[str, Item] = {}

    def length(self, start: str, end: str) -> float:
        a, b = self.places[start], self.places[end]
        return math.hypot(a.x - b.x, a.y - b.y)

    def owners(self) -> set[str]:
        return {place.owner for place in self.places.values() if place.owner}

    def zone(self, place: str | None) -> str | None:
        """The resource that a robot must hold to be at `place`, if any."""
        found = self.places.get(place or "")
        return f"{found.owner}/{place}" if found and found.owner else None


def load_map(path: Path) -> SiteMap:
    written = load_toml(path, SiteMap)
    _check_names(written, path)

    def place(word: str, where: str) -> str:
        return look_up(word, written.places, "place", path, where)

    lanes = [
        (place(start, f"lanes {number}"), place(end, f"lanes {number}"))
        for number, (start, end) in enumerate(written.lanes, 1)
    ]
    for number, (start, end) in enumerate(lanes, 1):
        if start == end:
            raise InputError(f'the lane joins "{start}" to itself.', path, f"lanes {number}")
    objects = {
        name: Item(place(item.at, f"objects, {name}, at")) for name, item in written.objects.items()
    }
    return SiteMap(written.places, lanes, objects)


def look_up(word: str, names: Collection[str], kind: str, file: Path, place: str) -> str:
    """Resolve a name that a user wrote at `place` in `file`."""
    try:
        return resolve(word, names, kind)
    except UnknownName as error:
        raise InputError(str(error), file, place) from None


def _check_names(site: SiteMap, path: Path) -> None:
    for table, names in (("places", site.places), ("objects", site.objects)):
        for name in names:
            if not is_printable(name):
                cause = f"{name[:80]!r} is not a name: use 1 to 64 characters on one line."
                raise InputError(cause, path, table)
    for name, place in site.places.items():
        if place.owner is not None:
            check_name(place.owner, path, f"places, {name}, owner")
            check_name(name, path, f"places, {name} (a zone's name is part of its lock's)")
