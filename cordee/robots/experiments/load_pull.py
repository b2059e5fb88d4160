"""Load sharing: a hard pull from any side, in a small room with boxes."""

import cmath
import itertools
import math
import random
from functools import partial

import msgspec

from cordee.robots.experiments import Outcome
from cordee.robots.experiments._load import START, Force, Seed, carry
from cordee.robots.experiments._load_plot import draw
from cordee.robots.load.plant.model import Block, PlantScene, wall
from cordee.robots.load.plant.partners import Pull
from cordee.robots.load.presets import PresetName

_SECONDS = 7.0
_TORQUE = 24.0
"""The most that the pull puts on the wrist, whose sensor reads up to 30 N m."""


class Settings(msgspec.Struct, frozen=True):
    """The settings of ``cordee sim load-pull``."""

    preset: PresetName = "default"
    force: Force = 100.0
    rear_lidar: bool = True
    seed: Seed = 0
    """Picks the noise, the room, the boxes, and the pull's direction and hold."""


def run(settings: Settings) -> Outcome:
    between = random.Random(settings.seed).uniform
    # Successive seeds spread evenly round the circle.
    direction = cmath.rect(1, settings.seed * math.pi * (3 - math.sqrt(5)))
    back, front, left, right = -between(1.2, 2.5), between(3, 4), between(1, 2), -between(1, 2)
    corners = [
        complex(back, left),
        complex(front, left),
        complex(front, right),
        complex(back, right),
    ]
    blocks = [wall(a, b) for a, b in itertools.pairwise([*corners, corners[0]])]
    while len(blocks) < 8:
        box = Block(between(back, front), between(right, left), heading=between(0, math.pi))
        if not (-1.05 < box.x < 2.95 and abs(box.y) < 0.97):
            blocks.append(box)
    along = between(0, min(1, _TORQUE / (settings.force * 0.9144 or 1)))
    pull = Pull(settings.force * direction, start=START, rise=0.2, along=along)
    scene = PlantScene(tuple(blocks), rear_lidar=settings.rear_lidar, seed=settings.seed)
    trace = carry(settings.preset, scene, pull, _SECONDS)
    title = f"{settings.force:g} N towards {math.degrees(cmath.phase(direction)):.0f}°"
    return Outcome(trace.measurements(), partial(draw, trace, title))
