"""Builds a map from the points and directed edges that an importer found."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from cordee.errors import InputError
from cordee.planning.names import is_printable
from cordee.planning.site.map import MAX_PLACES, Place, SiteMap

MAX_SIZE = 4 << 20
_FARTHEST = 1e7


def assemble(
    path: Path, points: Mapping[int, tuple[str, Place]], edges: Iterable[tuple[int, int]]
) -> SiteMap:
    """Check the points and edges, and make them a map. Two opposite edges make one lane.

    `points` has each point's name and place by its number.
    """
    if not 0 < len(points) <= MAX_PLACES:
        raise InputError(f"it has {len(points):,} places; a map has 1 to {MAX_PLACES:,}.", path)
    places: dict[str, Place] = {}
    for number, (name, place) in points.items():
        if not is_printable(name) or name in places:
            cause = "is also another's name." if name in places else "is too long or not one line."
            raise InputError(f"{name[:80]!r} {cause}", path, f"point {number}")
        if not all(abs(each) <= _FARTHEST for each in (place.x, place.y)):
            raise InputError("it lies too far from the origin.", path, f"point {number}")
        places[name] = place
    directed = dict.fromkeys((points[a][0], points[b][0]) for a, b in edges if a != b)
    return SiteMap(
        places=places,
        lanes=[(a, b) for a, b in directed if (b, a) in directed and a < b],
        one_way=[(a, b) for a, b in directed if (b, a) not in directed],
    )
