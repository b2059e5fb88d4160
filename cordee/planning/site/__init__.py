"""The site as a lane graph: places, the lanes between them, and paths along those lanes.

- `map`: the map as plain data.
- `map_file`: reads ``map.toml``.
- `importers`: reads Open-RMF's and Nav2's maps.
- `position`: where a robot is on the graph.
- `routing`: shortest paths along the lanes that are open.
"""

__all__: list[str] = []
