"""A base drives between random pairs of points, on your Nav2 map or in a small store."""

import math
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from cordee.errors import InputError
from cordee.robot_settings import BaseSettings
from cordee.robots.experiments import Outcome
from cordee.robots.experiments._ground import Rover, draw_map
from cordee.robots.nav.costmap import Costmap
from cordee.robots.nav.grid import OccupancyMap, Point
from cordee.robots.nav.ground import true_ground
from cordee.robots.nav.map_file import load_occupancy
from cordee.robots.nav.routing import plan_path
from cordee.robots.nav.search import Lattice, NoPath, coarse_stride
from cordee.robots.nav.world import World

_SHELVES = [(x, y, x + 0.6, y + 2.4) for x in (2.5, 5.5, 8.5, 11.5) for y in (1.8, 6.0)]
_CRATE = 0.3


class Settings(msgspec.Struct, frozen=True):
    """The settings of ``cordee sim drive``."""

    map: str = ""
    pairs: Annotated[int, msgspec.Meta(ge=1, le=1000)] = 5
    base: Literal["differential", "car"] = "differential"
    radius: Annotated[float, msgspec.Meta(ge=0.05, le=5)] = 0.3
    speed: Annotated[float, msgspec.Meta(ge=0.1, le=5)] = 1.0
    blocked: bool = False
    """Whether to put a crate that the map lacks in the middle of each way."""
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0


def run(settings: Settings) -> Outcome:
    store = true_ground(OccupancyMap.filled((0, 0, 15, 10), 0.05), World(boxes=_SHELVES))
    known = load_occupancy(settings.map) if settings.map else store
    base = BaseSettings(settings.base, settings.radius)
    costmap, random = Costmap(known, base.radius), np.random.default_rng(settings.seed)
    points = joined_points(costmap, random)
    drives, crates, failures = [], [], []
    for start, goal in random.choice(points, (settings.pairs, 2)).tolist():
        crates.append(_crate(costmap, start, goal) if settings.blocked else [])
        pose = (start[0], start[1], random.uniform(-math.pi, math.pi))
        rover = Rover(
            known, true_ground(known, World(rocks=crates[-1])), base, settings.speed, pose
        )
        try:
            error = math.dist(rover.drive(tuple(goal)), goal)
        except NoPath as failure:
            error = None
            failures.append(str(failure))
        drives.append((rover.plant, rover.track, rover.time, rover.navigator.plans, error))
    plants, tracks, times, plans, errors = zip(*drives, strict=True)

    def plot(figure: Any) -> None:
        axes = figure.subplots()
        draw_map(axes, known)
        turn = np.linspace(0, math.tau)
        for track, its_crates in zip(tracks, crates, strict=True):
            [line] = axes.plot(*zip(*track, strict=True), linewidth=1, marker="o", markevery=[-1])
            for x, y, r in its_crates:
                axes.fill(x + r * np.cos(turn), y + r * np.sin(turn), color=line.get_color())

    measurements = {
        "pairs": settings.pairs,
        "arrived": settings.pairs - len(failures),
        "contacts": sum(plant.contacts for plant in plants),
        "min_clearance": min(0.3, *(plant.least_clearance for plant in plants)),
        "max_goal_error": max((each for each in errors if each is not None), default=None),
        "replans": sum(max(count - 1, 0) for count in plans),
        "distance": sum(plant.travelled for plant in plants),
        "time": sum(times),
        "failures": failures,
    }
    return Outcome(measurements, plot)


def joined_points(costmap: Costmap, random: np.random.Generator) -> np.ndarray:
    """Points all over the largest free region, so that each pair has a way between."""
    lattice = Lattice(costmap, coarse_stride(costmap))
    left, largest = np.isfinite(lattice.costs), np.zeros(0, int)
    while left.sum() > largest.size:
        region = np.isfinite(lattice.flood(int(random.choice(np.flatnonzero(left)))))
        largest = max(largest, np.flatnonzero(region), key=len)
        left &= ~region
    points = np.column_stack([lattice.xs[largest], lattice.ys[largest]])
    points += random.uniform(-0.5, 0.5, points.shape) * lattice.spacing
    points = points[costmap.clearance_at(*points.T) >= costmap.room + lattice.spacing / 2]
    if not points.size:
        raise InputError(f"the map has no room for a robot of radius {costmap.radius:g} m.")
    return np.asarray(points)


def _crate(costmap: Costmap, start: Point, goal: Point) -> list[tuple[float, float, float]]:
    """A round obstacle halfway along the path, if it leaves room at both ends."""
    path = plan_path(costmap, start, goal)
    x, y = (float(np.interp(path.length / 2, path.s, each)) for each in (path.x, path.y))
    room = min(math.dist((x, y), end) for end in (start, goal)) > 2 * (costmap.room + _CRATE)
    return [(x, y, _CRATE)] if room else []
