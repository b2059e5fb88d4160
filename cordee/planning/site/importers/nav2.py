"""Reads Nav2's route graph: GeoJSON points with an id, and edges from a startid to an endid."""

from pathlib import Path
from typing import Any

import msgspec

from cordee.errors import InputError
from cordee.planning.site.importers.assembly import MAX_SIZE, assemble
from cordee.planning.site.map import Place, SiteMap
from cordee.storage import load_json


class _Properties(msgspec.Struct):
    """A feature's properties: a point's id and name, or an edge's two ends."""

    id: int | None = None
    startid: int | None = None
    endid: int | None = None
    name: str | None = None
    metadata: dict[str, Any] | None = None


class _Geometry(msgspec.Struct):
    """A feature's GeoJSON geometry. Only a point's coordinates are used."""

    type: str
    coordinates: list[Any] = []


class _Feature(msgspec.Struct):
    """One GeoJSON feature, which is a point or an edge."""

    properties: _Properties
    geometry: _Geometry


class _Graph(msgspec.Struct):
    """The whole file, a GeoJSON feature collection."""

    features: list[_Feature]


def read_route_graph(path: Path) -> SiteMap:
    """Read a Nav2 route graph as a map.

    A place is named by its point's ``name``, also one in its ``metadata``, or else ``node-ID``.
    """
    features = load_json(path, _Graph, limit=MAX_SIZE).features
    points: dict[int, tuple[str, Place]] = {}
    edges: dict[str, _Properties] = {}
    for number, feature in enumerate(features, 1):
        properties, where = feature.properties, f"features {number}"
        if feature.geometry.type.strip().casefold() != "point":
            edges[where] = properties
            continue
        if properties.id is None or properties.id in points:
            raise InputError("a point needs an id of its own.", path, where)
        try:
            x, y = msgspec.convert(feature.geometry.coordinates[:2], tuple[float, float])
        except msgspec.ValidationError:
            raise InputError("a point's coordinates are two numbers.", path, where) from None
        name = properties.name or (properties.metadata or {}).get("name") or f"node-{properties.id}"
        points[properties.id] = str(name), Place(x, y)

    def end(number: int | None, where: str) -> int:
        if number is None:
            raise InputError("an edge needs a startid and an endid.", path, where)
        if number not in points:
            raise InputError(f"there is no point with the id {number}.", path, where)
        return number

    pairs = [(end(edge.startid, at), end(edge.endid, at)) for at, edge in edges.items()]
    return assemble(path, points, pairs)
