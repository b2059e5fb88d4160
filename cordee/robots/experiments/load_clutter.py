"""Load sharing: a person leads past four boxes, the last two 1.2 m apart."""

from functools import partial
from typing import Annotated

import msgspec

from cordee.robots.experiments import Outcome
from cordee.robots.experiments._load import USUAL_SPEED, Seed, Speed, walk
from cordee.robots.experiments._load_plot import draw
from cordee.robots.load.plant.model import Block, PlantScene
from cordee.robots.load.plant.partners import Walker
from cordee.robots.load.presets import PresetName

_GATE = 9.6
_HALF_BOX = 0.178


class Settings(msgspec.Struct, frozen=True):
    """The settings of ``cordee sim load-clutter``."""

    preset: PresetName = "default"
    gap: Annotated[float, msgspec.Meta(ge=0.25, le=2)] = 0.5
    """From the person's straight line to each of the first two boxes. The base needs 0.4."""
    speed: Speed | None = None
    seed: Seed = 0


def run(settings: Settings) -> Outcome:
    walker = Walker([_GATE + 4], settings.speed or USUAL_SPEED[settings.preset])
    aside, gate = settings.gap + _HALF_BOX, 0.6 + _HALF_BOX
    boxes = Block(3.2, aside), Block(6.4, -aside), Block(_GATE, gate), Block(_GATE, -gate)
    scene = PlantScene(boxes, seed=settings.seed)
    trace = walk(settings.preset, scene, walker, lambda base: base.real > _GATE + 1)
    route = {
        "passed": trace.passed,
        "wobble": trace.wobble(_GATE - 2.25, _GATE + 0.75),
        "sideways": [trace["y"].min(), trace["y"].max()],
    }
    title = f"Four boxes, preset {settings.preset}"
    return Outcome(route | trace.measurements(), partial(draw, trace, title))
