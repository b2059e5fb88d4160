"""Load sharing: a person leads through a narrow passage, 3 m long."""

import math
import random
from functools import partial
from typing import Annotated

import msgspec

from cordee.robots.experiments import Outcome
from cordee.robots.experiments._load import USUAL_SPEED, Seed, Speed, walk
from cordee.robots.experiments._load_plot import draw
from cordee.robots.load.plant.model import Block, PlantScene
from cordee.robots.load.plant.partners import Walker
from cordee.robots.load.presets import PresetName

_ENTRY, _LENGTH, _SIDE = 2.8, 3.0, 1.5


class Settings(msgspec.Struct, frozen=True):
    """The settings of ``cordee sim load-passage``."""

    preset: PresetName = "default"
    width: Annotated[float, msgspec.Meta(ge=0.1, le=10)] = 1.0
    speed: Speed | None = None
    seed: Seed = 0
    """Picks the noise, the robot's start, and the person's pace, stiffness and line."""


def run(settings: Settings) -> Outcome:
    between, exit_ = random.Random(settings.seed).uniform, _ENTRY + _LENGTH
    middle, off_centre = _ENTRY + _LENGTH / 2, (settings.width + _SIDE) / 2
    sides = tuple(Block(middle, side * off_centre, _LENGTH, _SIDE) for side in (-1, 1))
    start = 0.0, between(-0.15, 0.15), math.radians(between(-3, 3))
    line, pace = 1j * between(-0.02, 0.02), between(0.75, 1.25) * USUAL_SPEED[settings.preset]
    route = [_ENTRY + line, exit_ + 3.5 + line]
    walker = Walker(route, settings.speed or pace, stiffness=between(200, 600))
    scene = PlantScene(sides, start, seed=settings.seed)
    trace = walk(settings.preset, scene, walker, lambda base: base.real > exit_ + 0.5)
    through = {"passed": trace.passed, "wobble": trace.wobble(_ENTRY, exit_)}
    title = f"A passage {settings.width:g} m wide, preset {settings.preset}"
    return Outcome(through | trace.measurements(), partial(draw, trace, title))
