"""Load sharing: a person leads round the bend of a corridor."""

import itertools
from functools import partial
from typing import Annotated

import msgspec

from cordee.robots.experiments import Outcome
from cordee.robots.experiments._load import USUAL_SPEED, Seed, Speed, walk
from cordee.robots.experiments._load_plot import draw
from cordee.robots.load.plant.model import PlantScene, wall
from cordee.robots.load.plant.partners import Walker
from cordee.robots.load.presets import PresetName

_BEND, _AFTER = 4.5, 3.0


class Settings(msgspec.Struct, frozen=True):
    """The settings of ``cordee sim load-corner``."""

    preset: PresetName = "default"
    width: Annotated[float, msgspec.Meta(ge=1, le=4)] = 2.0
    swing: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.5
    """How far the person swings out at the bend: 0 is the centre line, and 1 the outer wall."""
    speed: Speed | None = None
    seed: Seed = 0


def run(settings: Settings) -> Outcome:
    half = settings.width / 2
    end = _BEND + 1j * (half + _AFTER)
    inner = [-1 + 1j * half, _BEND - half + 1j * half, end - half + 2.5j]
    outer = [end + half + 2.5j, _BEND + half - 1j * half, -1 - 1j * half]
    walls = (wall(a, b) for side in (inner, outer) for a, b in itertools.pairwise(side))
    out = settings.swing * half
    way = [_BEND + out - 1j * out, _BEND + out + 1j * (half + 1.5), end + 2.5j]
    walker = Walker(way, settings.speed or USUAL_SPEED[settings.preset])
    scene = PlantScene(tuple(walls), seed=settings.seed)
    trace = walk(settings.preset, scene, walker, lambda base: base.imag > end.imag)
    route = {
        "passed": trace.passed,
        "wobble": trace.wobble(end - 1j * _AFTER, end),
        "outward_drift": max(0.0, -trace["y"].min(), trace["x"].max() - _BEND),
    }
    title = f"Led by force round a {settings.width:g} m corridor's bend, preset {settings.preset}"
    return Outcome(route | trace.measurements(), partial(draw, trace, title))
