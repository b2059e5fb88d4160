"""Open-RMF's building file, as its Traffic Editor saves it.

Vertices are pixels of a floor plan, with y pointing down, and measurements give their scale.
A parameter is written ``[type, value]``.
"""

import math
import statistics
from pathlib import Path
from typing import Any

import msgspec

from cordee.errors import InputError
from cordee.planning.names import UnknownName, listing, resolve
from cordee.planning.site.importers.assembly import MAX_SIZE, assemble
from cordee.planning.site.map import Place, SiteMap
from cordee.storage import load_yaml

_Parameters = dict[str, tuple[int, Any]]


class _Vertex(msgspec.Struct, array_like=True):
    """A point on a level's floor plan."""

    x: float
    y: float
    z: float = 0.0
    name: str | int | float | bool | None = None
    parameters: _Parameters = {}


class _Edge(msgspec.Struct, array_like=True):
    """A lane or a measurement between two vertices, which are given by index."""

    start: int
    end: int
    parameters: _Parameters = {}


class _Level(msgspec.Struct):
    """One floor of the building."""

    vertices: list[_Vertex] = []
    lanes: list[_Edge] = []
    measurements: list[_Edge] = []


class _Building(msgspec.Struct):
    """The whole building file."""

    levels: dict[str | int, _Level] = {}
    coordinate_system: str = "reference_image"


def read_building(path: Path, level: str | None, graph: int | None) -> SiteMap:
    """Read one level and one lane graph of an Open-RMF building as a map.

    Only vertices on lanes become places. One without a name is ``point-N``, by its index.
    """
    building = load_yaml(path, _Building, limit=MAX_SIZE)
    name, floor = _level(building, level, path)
    for table, edges in (("lanes", floor.lanes), ("measurements", floor.measurements)):
        for number, edge in enumerate(edges, 1):
            if not all(0 <= end < len(floor.vertices) for end in (edge.start, edge.end)):
                cause = f"it names a vertex outside 0 to {len(floor.vertices) - 1}."
                raise InputError(cause, path, f"levels, {name}, {table} {number}")
    across, down = _scale(building, floor, path, f"levels, {name}")
    lanes = _lanes(floor, graph, path)
    points = {}
    for index in sorted({end for lane in lanes for end in (lane.start, lane.end)}):
        vertex = floor.vertices[index]
        x, y = round(vertex.x * across, 3), round(vertex.y * down, 3)
        place = Place(x, y, charger=_value(vertex, "is_charger") is True)
        points[index] = f"point-{index}" if vertex.name in ("", None) else str(vertex.name), place
    back = [(lane.end, lane.start) for lane in lanes if _value(lane, "bidirectional") is True]
    return assemble(path, points, [(lane.start, lane.end) for lane in lanes] + back)


def _value(item: _Vertex | _Edge, parameter: str) -> Any:
    return item.parameters.get(parameter, (0, None))[1]


def _level(building: _Building, wanted: str | None, path: Path) -> tuple[str, _Level]:
    """The level called `wanted`, or else the only level with lanes, and its name."""
    levels = {str(name): level for name, level in building.levels.items() if level.lanes}
    if not levels:
        raise InputError("this is no Open-RMF building file with lanes on a level.", path)
    if wanted is None and len(levels) > 1:
        raise InputError(f"it has the levels {listing(levels)}.{_choose('level', path)}", path)
    try:
        name = resolve(wanted or next(iter(levels)), levels, "level with lanes")
    except UnknownName as error:
        raise InputError(str(error), path) from None
    return name, levels[name]


def _lanes(floor: _Level, graph: int | None, path: Path) -> list[_Edge]:
    """The lanes of the chosen graph, or else of the only one.

    Each graph is for another kind of robot, so two are never merged.
    """
    graphs: dict[str, list[_Edge]] = {}
    for lane in floor.lanes:
        graphs.setdefault(str(_value(lane, "graph_idx") or 0), []).append(lane)
    if graph is None and len(graphs) == 1:
        return floor.lanes
    if str(graph) not in graphs:
        known = listing(sorted(graphs))
        raise InputError(f"its lanes are in graph {known}.{_choose('graph', path)}", path)
    return graphs[str(graph)]


def _choose(key: str, path: Path) -> str:
    """The hint on how to choose a level or a graph."""
    return f' Choose one in a map.toml, with base = "{path.name}" and {key} = ...'


def _scale(building: _Building, floor: _Level, path: Path, where: str) -> tuple[float, float]:
    """Metres for one unit of x, and of y."""
    if building.coordinate_system == "cartesian_meters":
        return 1.0, 1.0
    if building.coordinate_system != "reference_image":
        cause = "only reference_image and cartesian_meters are read."
        raise InputError(cause, path, "coordinate_system")
    scales = []
    for number, edge in enumerate(floor.measurements, 1):
        a, b = floor.vertices[edge.start], floor.vertices[edge.end]
        metres, pixels = _value(edge, "distance"), math.hypot(a.x - b.x, a.y - b.y)
        if not (isinstance(metres, int | float) and 0 < metres < 1e7 and pixels):
            cause = "it needs a distance above 0, between two different points."
            raise InputError(cause, path, f"{where}, measurements {number}")
        scales.append(metres / pixels)
    if not scales:
        raise InputError("it has no measurement, so its scale is unknown.", path, where)
    return statistics.fmean(scales), -statistics.fmean(scales)
