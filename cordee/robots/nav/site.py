"""Loads a fleet's map of places, and lays lanes through the free space if the map has none."""

import itertools
from typing import TYPE_CHECKING

from msgspec.structs import replace

from cordee.errors import InputError
from cordee.fleet import Fleet, NavigationSettings
from cordee.planning.site.map import Place, SiteMap
from cordee.planning.site.map_file import load_map

if TYPE_CHECKING:
    from cordee.robots.nav.grid import OccupancyMap

_MOST_UNMAPPED = 100


def load_site(fleet: Fleet) -> SiteMap:
    """Read the fleet's map, check its places against the occupancy map, and add missing lanes."""
    site = load_map(fleet.map_file)
    for name, place in site.places.items():
        if place.unknown and fleet.traffic:
            cause = "no way to an unknown place can be granted. Take [traffic] out of fleet.toml."
            raise InputError(cause, fleet.map_file, f"places, {name}")
    if fleet.navigation is None:
        return site
    from cordee.robots.nav.grid import OCCUPIED
    from cordee.robots.nav.ground import known_ground

    grid = known_ground(fleet.navigation, fleet.folder)
    for name, place in site.places.items():
        inside = grid.holds(place.x, place.y)
        if not inside or (
            grid.cells[grid.cell_of(place.x, place.y)] == OCCUPIED and not place.unknown
        ):
            cause = f"it is {'in an obstacle' if inside else 'off the ground'} of [navigation]."
            raise InputError(cause, fleet.map_file, f"places, {name}")
    return site if site.lanes or site.one_way else _with_lanes(site, fleet, fleet.navigation, grid)


def _with_lanes(
    site: SiteMap, fleet: Fleet, settings: NavigationSettings, grid: "OccupancyMap"
) -> SiteMap:
    """The site with generated lanes.

    A place that no occupancy map shows the way to is joined to every other: driving will find out.
    """
    from cordee.robots.nav import NoPath, lane_graph

    known = {name: (place.x, place.y) for name, place in site.places.items() if not place.unknown}
    mapped = known if settings.occupancy else {}
    if len(site.places) - len(mapped) > _MOST_UNMAPPED:
        cause = f"more than {_MOST_UNMAPPED} places on unknown ground need lanes of their own."
        raise InputError(cause, fleet.map_file)
    pairs = itertools.combinations(site.places, 2)
    direct = [(a, b) for a, b in pairs if a not in mapped or b not in mapped]
    if not mapped:
        return replace(site, lanes=direct)
    try:
        waypoints, lanes = lane_graph(grid, mapped, settings.lane_width)
    except NoPath as error:
        raise InputError(str(error), fleet.map_file) from None
    places = {name: Place(x, y) for name, (x, y) in waypoints.items()} | site.places
    return replace(site, places=places, lanes=lanes + direct)
