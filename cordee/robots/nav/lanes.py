"""Lays a lane graph along the middle of the free space: its Voronoi diagram, without dead ends."""

import itertools
import math
from collections.abc import Mapping

import networkx as nx
import numpy as np

from cordee.robots.nav.costmap import Costmap, distances
from cordee.robots.nav.grid import FREE, OccupancyMap, Point
from cordee.robots.nav.search import NoPath, described

_RING = ((-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1))


def lane_graph(
    grid: OccupancyMap, places: Mapping[str, Point], width: float = 1.0
) -> tuple[dict[str, Point], list[tuple[str, str]]]:
    """New waypoints by name, and straight lanes of `width` that join them and the `places`.

    Places that a way of that width joins, the lanes join, on either side of what stands between.
    """
    costmap = Costmap(grid, width / 2)
    costmap.room = width / 2
    for name, point in places.items():
        if not grid.holds(*point) or costmap.clearance_at(*point) <= 0:
            raise NoPath(f'the place "{name}" at {described(point)} is not in free space.')
        costmap = costmap.released(point)
    graph = _skeleton(costmap, list(places.values()))
    _simplify(graph, costmap, set(places.values()))
    return _named(graph, places)


def _skeleton(costmap: Costmap, anchors: list[Point]) -> "nx.Graph[Point]":
    """Thin the free cells to a skeleton, nearest to an obstacle first, without cutting any way."""
    grid = costmap.grid
    free = costmap.clearance >= costmap.room
    width = free.shape[1]
    ring = [down * width + across for down, across in _RING]
    fixed = {int(np.ravel_multi_index(grid.cell_of(*each), free.shape)): each for each in anchors}
    depth = distances(grid.cells != FREE, 400).ravel()
    left = np.flatnonzero(free)
    cells, alive = left[np.argsort(depth[left], kind="stable")].tolist(), free.ravel().tolist()
    _thin(cells, alive, ring, set(fixed))

    def point(cell: int) -> Point:
        return fixed.get(cell) or grid.centre_of(*divmod(cell, width))

    graph: nx.Graph[Point] = nx.Graph()
    graph.add_nodes_from(anchors)
    for cell in itertools.compress(range(len(alive)), alive):
        graph.add_edges_from((point(cell), point(cell + o)) for o in (1, width) if alive[cell + o])
    for each in anchors:
        twin = fixed[int(np.ravel_multi_index(grid.cell_of(*each), free.shape))]
        graph.add_edges_from([(each, twin)] if each != twin else [])
    reached = set().union(*(nx.node_connected_component(graph, each) for each in anchors))
    graph.remove_nodes_from([node for node in graph if anchors and node not in reached])
    return graph


def _thin(cells: list[int], alive: list[bool], ring: list[int], fixed: set[int]) -> None:
    """Remove cells from `alive` in the given order, where that keeps the topology."""
    removable = {
        around: _is_simple(around) for around in itertools.product((False, True), repeat=8)
    }
    visited: set[int] = set()
    for first in cells:
        visited.add(first)
        waiting = [first]
        while waiting:
            cell = waiting.pop()
            if (
                alive[cell]
                and cell not in fixed
                and removable[tuple([alive[cell + o] for o in ring])]
            ):
                alive[cell] = False
                visited.discard(cell)
                waiting += [cell + o for o in ring if cell + o in visited]


def _is_simple(around: tuple[bool, ...]) -> bool:
    """Whether removing a cell keeps the same components and holes: Yokoi's number is 1."""
    sides = range(0, 8, 2)
    return sum(around[k] and not (around[k + 1] and around[(k + 2) % 8]) for k in sides) == 1


def _simplify(graph: "nx.Graph[Point]", costmap: Costmap, anchors: set[Point]) -> None:
    """Merge each node into a neighbour, shortest lanes first, while the lanes stay clear."""

    def clear(start: Point, end: Point) -> bool:
        return bool(costmap.along(start, end).min() >= costmap.room)

    def merge(node: Point, into: Point) -> bool:
        others = [each for each in graph[node] if each != into]
        long_way = len(others) > 1 and math.dist(node, into) > 4 * costmap.room
        if node in anchors or long_way or not all(clear(into, each) for each in others):
            return False
        graph.remove_node(node)
        graph.add_edges_from((into, each) for each in others)
        return True

    merged = True
    while merged:
        merged, touched = False, set[Point]()
        for a, b in sorted(graph.edges, key=lambda edge: (math.dist(*edge), edge)):
            if not {a, b} & touched and graph.has_edge(a, b) and (merge(a, b) or merge(b, a)):
                merged = True
                touched |= {a, b}


def _named(
    graph: "nx.Graph[Point]", places: Mapping[str, Point]
) -> tuple[dict[str, Point], list[tuple[str, str]]]:
    """Name the graph's waypoints, and list its edges as lanes between names."""
    taken = {name.casefold() for name in places}
    spare = (f"way-{n}" for n in itertools.count(1) if f"way-{n}" not in taken)
    names = {point: name for name, point in places.items()}
    waypoints = {next(spare): point for point in sorted(graph) if point not in names}
    twins = [(name, names[point]) for name, point in places.items() if names[point] != name]
    names |= {point: name for name, point in waypoints.items()}
    rounded = {name: (round(x, 3), round(y, 3)) for name, (x, y) in waypoints.items()}
    return rounded, sorted([(names[a], names[b]) for a, b in graph.edges] + twins)
