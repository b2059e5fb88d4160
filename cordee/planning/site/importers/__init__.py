"""Importers that read places and lanes from other tools' map files.

- `rmf`: Open-RMF's building file.
- `nav2`: Nav2's route graph.
- `assembly`: checks what either has read, and builds the `SiteMap`.
"""

from pathlib import Path

from cordee.errors import InputError
from cordee.planning.site.importers.nav2 import read_route_graph
from cordee.planning.site.importers.rmf import read_building
from cordee.planning.site.map import SiteMap

__all__: list[str] = []


def import_map(path: Path, level: str | None = None, graph: int | None = None) -> SiteMap:
    """Read a Nav2 route graph, or an Open-RMF building, of which one `level` and `graph` count."""
    if path.suffix.casefold() in (".yaml", ".yml"):
        return read_building(path, level, graph)
    if level is not None or graph is not None:
        raise InputError("a Nav2 route graph has no levels or graphs to choose from.", path)
    return read_route_graph(path)
