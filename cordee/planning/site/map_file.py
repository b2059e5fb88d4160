"""Reads ``map.toml``, or another tool's map, into a `SiteMap`."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated

import msgspec

from cordee.errors import InputError
from cordee.fleet import check_name
from cordee.planning.names import Spellings, is_printable, look_up
from cordee.planning.site.importers import import_map
from cordee.planning.site.map import MAX_PLACES, Coordinate, Item, Place, SiteMap
from cordee.storage import load_toml

_FOREIGN = (".yaml", ".yml", ".geojson", ".json")


class _WrittenPlace(msgspec.Struct, omit_defaults=True):
    """A place as ``map.toml`` has it. Keys may be left out where it amends an imported place."""

    x: Coordinate | None = None
    y: Coordinate | None = None
    owner: str | None = None
    charger: bool | None = None
    unknown: bool | None = None


class MapFile(msgspec.Struct):
    """The contents of ``map.toml``.

    `base` names another tool's map to start from, of which `level` and `graph` choose a part.
    """

    base: str | None = None
    level: str | None = None
    graph: int | None = None
    places: Annotated[dict[str, _WrittenPlace], msgspec.Meta(max_length=MAX_PLACES)] = {}
    lanes: list[tuple[str, str]] = []
    objects: dict[str, Item] = {}
    one_way: list[tuple[str, str]] = []


def load_map(path: Path) -> SiteMap:
    """Read our own map file, an Open-RMF building file or a Nav2 route graph."""
    if path.suffix.casefold() in _FOREIGN:
        return import_map(path)
    written = load_toml(path, MapFile)
    base = _base(written, path)
    places = _places(written, base, path)
    known = Spellings(places)
    objects = {
        name: msgspec.structs.replace(
            item, at=look_up(item.at, known, "place", path, f"objects, {name}, at")
        )
        for name, item in written.objects.items()
    }
    lanes = base.lanes + _lanes(written.lanes, known, path, "lanes")
    one_way = base.one_way + _lanes(written.one_way, known, path, "one_way")
    site = SiteMap(places, lanes, base.objects | objects, one_way)
    _check_names(site, path)
    return site


def _base(written: MapFile, path: Path) -> SiteMap:
    """The imported map that the file builds on, or an empty one."""
    if written.base is None:
        if written.level is not None or written.graph is not None:
            raise InputError('"level" and "graph" go with base = "FILE".', path)
        return SiteMap({})
    file = path.parent / written.base.replace("\\", "/")
    if file.suffix.casefold() not in _FOREIGN:
        cause = "name an Open-RMF building file (.yaml) or a Nav2 route graph (.geojson)."
        raise InputError(cause, path, "base")
    return import_map(file, written.level, written.graph)


def _places(written: MapFile, base: SiteMap, path: Path) -> dict[str, Place]:
    """The base map's places together with the written ones.

    A place without coordinates adds to the base map's place of that name.
    """
    places, imported = dict(base.places), Spellings(base.places)
    for name, place in written.places.items():
        given = msgspec.to_builtins(place)
        if name in base.places or (base.places and place.x is None and place.y is None):
            known = look_up(name, imported, "place", path, f"places, {name}")
            places[known] = msgspec.structs.replace(places[known], **given)
        elif missing := [key for key in ("x", "y") if key not in given]:
            raise InputError(f'the key "{missing[0]}" is missing.', path, f"places, {name}")
        else:
            places[name] = Place(**given)
    if not 1 <= len(places) <= MAX_PLACES:
        raise InputError(f"a map has 1 to {MAX_PLACES:,} places.", path, "places")
    return places


def _lanes(
    written: list[tuple[str, str]], places: Collection[str], path: Path, key: str
) -> list[tuple[str, str]]:
    lanes = []
    for number, ends in enumerate(written, 1):
        start, end = (look_up(each, places, "place", path, f"{key} {number}") for each in ends)
        if start == end:
            raise InputError(f'the lane joins "{start}" to itself.', path, f"{key} {number}")
        lanes.append((start, end))
    return lanes


def _check_names(site: SiteMap, path: Path) -> None:
    for table, names in (("places", site.places), ("objects", site.objects)):
        for name in names:
            if not is_printable(name):
                cause = f"{name[:80]!r} is not a name: use 1 to 64 characters on one line."
                raise InputError(cause, path, table)
    for name, place in site.places.items():
        if place.owner is not None:
            check_name(place.owner, path, f"places, {name}, owner")
