"""Driving: occupancy maps, paths, path following, lanes and frontier search.

- Maps: `grid`, `map_file`, `costmap`, `survey`, `ground`; `lanes` and `site` lay lanes on them.
- Path planning: `routing`, on `search`, `smoothing`, `manoeuvres` and `path`.
- Motion: `following`, `navigator`; `frontier` and `explorer` for exploration.
- The control loop: `pilot`, with `plant` and `world` for a simulated base.
- The daemon's side: `pilot_client`, `messages`, `tasks`, `sharing` and `capability`.
"""

from typing import TYPE_CHECKING

from cordee.lazy import on_first_use
from cordee.robot_settings import BaseSettings

if TYPE_CHECKING:
    from cordee.robots.nav.costmap import Costmap
    from cordee.robots.nav.following import Follower, chained_form
    from cordee.robots.nav.frontier import next_frontier
    from cordee.robots.nav.grid import OccupancyMap
    from cordee.robots.nav.lanes import lane_graph
    from cordee.robots.nav.map_file import load_occupancy
    from cordee.robots.nav.navigator import Navigator
    from cordee.robots.nav.path import Path
    from cordee.robots.nav.routing import plan_car_path, plan_path
    from cordee.robots.nav.search import NoPath
    from cordee.robots.nav.survey import Survey

__all__ = [
    "BaseSettings",
    "Costmap",
    "Follower",
    "Navigator",
    "NoPath",
    "OccupancyMap",
    "Path",
    "Survey",
    "chained_form",
    "lane_graph",
    "load_occupancy",
    "next_frontier",
    "plan_car_path",
    "plan_path",
]

# A daemon imports this package for its driver, and leaves numpy to the control loop's process.
if not TYPE_CHECKING:
    __getattr__, __dir__ = on_first_use(
        __name__,
        {
            ".costmap": "Costmap",
            ".following": "Follower chained_form",
            ".frontier": "next_frontier",
            ".grid": "OccupancyMap",
            ".lanes": "lane_graph",
            ".map_file": "load_occupancy",
            ".navigator": "Navigator",
            ".path": "Path",
            ".routing": "plan_car_path plan_path",
            ".search": "NoPath",
            ".survey": "Survey",
        },
    )
