"""Robots search an unknown field of rocks by frontiers, and share what they see."""

import itertools
import math
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from cordee.robot_settings import BaseSettings
from cordee.robots.experiments import Outcome
from cordee.robots.experiments._ground import PERIOD, Rover, draw_map
from cordee.robots.nav.explorer import Explorer
from cordee.robots.nav.grid import FREE, UNKNOWN, OccupancyMap
from cordee.robots.nav.ground import true_ground
from cordee.robots.nav.world import World

_AREA = (0.0, 0.0, 21.0, 21.5)
_SHARE_EVERY = round(1 / PERIOD)
_LONGEST = 1800.0


class Settings(msgspec.Struct, frozen=True):
    """The settings of ``cordee sim explore``."""

    robots: Annotated[int, msgspec.Meta(ge=1, le=8)] = 2
    base: Literal["differential", "car"] = "differential"
    speed: Annotated[float, msgspec.Meta(ge=0.2, le=3)] = 1.0
    sight: Annotated[float, msgspec.Meta(ge=1, le=8)] = 4.0
    share: bool = True
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0


def run(settings: Settings) -> Outcome:
    random = np.random.default_rng(settings.seed)
    rocks = random.uniform((1, 4, 0.2), (20, 20.5, 0.9), (22, 3)).tolist()
    known = OccupancyMap.filled(_AREA, 0.1, UNKNOWN)
    true = true_ground(known, World(rocks=rocks))
    base = BaseSettings(settings.base, sight=settings.sight)
    starts = [(1.5 + 1.5 * number, 1.5, math.pi / 2) for number in range(settings.robots)]
    rovers = [Rover(known, true, base, settings.speed, start) for start in starts]
    gap = _explore(rovers, base.radius, settings.share)
    searched = np.any([rover.navigator.survey.searched for rover in rovers], axis=0)

    def plot(figure: Any) -> None:
        axes = figure.subplots()
        draw_map(axes, true)
        for rover in rovers:
            axes.plot(*zip(*rover.track, strict=True), marker="o", markevery=[0])

    measurements = {
        "coverage": searched[true.cells == FREE].mean(),
        "time": rovers[0].time,
        "distance": sum(rover.plant.travelled for rover in rovers),
        "contacts": sum(rover.plant.contacts for rover in rovers),
        "min_robot_gap": gap if len(rovers) > 1 else None,
    }
    return Outcome(measurements, plot)


def _explore(rovers: list[Rover], radius: float, share: bool) -> float:
    """Explore until all robots are done, and return the least gap that there was between two."""
    team = {rover: Explorer(rover.navigator) for rover in rovers}
    gap = math.inf
    for tick in range(round(_LONGEST / PERIOD)):
        poses = {rover: rover.sense() for rover in rovers}
        for number, (rover, explorer) in enumerate(team.items()):
            others = [each for each in rovers if each is not rover]
            rover.navigator.meet([(poses[each], radius) for each in others], yields=number > 0)
            if share:
                explorer.claims = [spot for each in others if (spot := team[each].target)]
            if share and tick % _SHARE_EVERY == 0:
                rover.navigator.survey.merge([each.navigator.survey.packed() for each in others])
            rover.move(*explorer.step(rover.time, poses[rover]))
        for a, b in itertools.combinations(poses.values(), 2):
            gap = min(gap, math.hypot(a.x - b.x, a.y - b.y) - 2 * radius)
        if all(explorer.done for explorer in team.values()):
            break
    return gap
