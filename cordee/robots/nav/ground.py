"""Builds the occupancy map that a robot starts with, and the true one under a simulated robot."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cordee.fleet import NavigationSettings
from cordee.robots.nav.grid import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from cordee.robots.nav.map_file import load_occupancy
from cordee.robots.nav.world import World

_FINEST = 0.1
_MOST_ACROSS = 1000


def known_ground(settings: NavigationSettings, folder: Path) -> OccupancyMap:
    """The fleet's occupancy map, or an all-unknown map of its `area`."""
    if settings.area is None:
        return load_occupancy(folder / str(settings.occupancy).replace("\\", "/"))
    left, bottom, right, top = settings.area
    resolution = max(_FINEST, max(right - left, top - bottom) / _MOST_ACROSS)
    return OccupancyMap.filled(settings.area, resolution, UNKNOWN)


def true_ground(known: OccupancyMap, world: World) -> OccupancyMap:
    """The map with the world's obstacles added. What the map leaves unknown is free."""
    cells = np.where(known.cells == OCCUPIED, OCCUPIED, FREE).astype(np.int8)
    for x0, y0, x1, y1 in world.boxes:
        (low, high), (left, right) = known.cell_of(np.sort([x0, x1]), np.sort([y0, y1]))
        cells[low : high + 1, left : right + 1] = OCCUPIED
    for x, y, radius in world.rocks:
        window, distance = known.around(x, y, radius)
        cells[window][distance <= max(radius, known.resolution)] = OCCUPIED
    return replace(known, cells=cells)
