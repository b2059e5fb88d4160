"""Plans paths that a base can follow, from a pose to a goal."""

import math

from cordee.robot_settings import BaseSettings
from cordee.robots.nav.costmap import Costmap
from cordee.robots.nav.grid import Point, Pose
from cordee.robots.nav.manoeuvres import manoeuvre
from cordee.robots.nav.path import Path, advanced
from cordee.robots.nav.search import NoPath, described, search
from cordee.robots.nav.smoothing import rounded, straightened

# The rest of a car's steering is kept for correcting errors.
_STEERING_USED = 0.8


def plan_path(costmap: Costmap, start: Point, goal: Point, within: float = 0.0) -> Path:
    """A smooth path for a base that can turn on the spot, to `goal` or to `within` it."""
    costmap = _checked(costmap, start, goal, within)
    return rounded(straightened(search(costmap, start, goal, within), costmap), costmap)


def plan_car_path(
    costmap: Costmap, base: BaseSettings, start: Pose, goal: Point, within: float = 0.0
) -> list[Path]:
    """Paths to `goal` within a car's turning circle. The car changes gear between paths."""
    costmap = _checked(costmap, start[:2], goal, within)
    end = search(costmap, start[:2], goal, within)[-1] if within else goal
    curvature = _STEERING_USED * math.tan(base.steering) / base.wheelbase
    return manoeuvre(costmap, start, end, min(within, 0.1), curvature)


def plan_onward(costmap: Costmap, start: Pose, lead: float, goal: Point, within: float) -> Path:
    """A path for a moving robot: it starts with `lead` metres straight ahead."""
    ahead = advanced(start, lead, 0.0)[:2]
    if costmap.along(start[:2], ahead).min() < costmap.room:
        raise NoPath("there is no room straight ahead.")
    costmap = _checked(costmap, ahead, goal, within)
    points = straightened(search(costmap, ahead, goal, within, coarse_only=True), costmap)
    return rounded([start[:2], *points], costmap)


def _checked(costmap: Costmap, start: Point, goal: Point, within: float) -> Costmap:
    """Raise `NoPath` for a bad start or goal. Returns a costmap on which the start is free."""
    for what, point in (("start", start), ("goal", goal)):
        if not costmap.grid.holds(*point):
            raise NoPath(f"the {what} {described(point)} is off the map.")
    if costmap.clearance_at(*start) < costmap.radius - costmap.grid.resolution:
        raise NoPath(f"the start {described(start)} is in collision with the map.")
    if not within and (clearance := costmap.clearance_at(*goal)) < costmap.room:
        raise NoPath(
            f"the goal {described(goal)} is {max(clearance, 0):.2f} m from an obstacle, and the "
            f"robot needs {costmap.room:.2f} m."
        )
    return costmap.released(start)
