"""Load sharing: a steady pull straight at an obstacle."""

from functools import partial
from typing import Annotated, Literal

import msgspec

from cordee.robots.experiments import Outcome
from cordee.robots.experiments._load import START, Force, Seed, carry
from cordee.robots.experiments._load_plot import draw
from cordee.robots.load.plant.model import Block, PlantScene, wall
from cordee.robots.load.plant.partners import Pull
from cordee.robots.load.presets import PresetName

_FACE = 3.0
_OBSTACLES = {
    # The thesis's law does not guard the load. Load and arm pass over a box that lies on its side.
    "lying-box": Block(_FACE + 0.178, 0.0, width=1.524, height=0.356),
    "standing-box": Block(_FACE + 0.178, 0.0),
    "wall": wall(_FACE + 20j, _FACE - 20j),
}


class Settings(msgspec.Struct, frozen=True):
    """The settings of ``cordee sim load-frontal``."""

    preset: PresetName = "default"
    force: Force = 10.0
    obstacle: Literal["lying-box", "standing-box", "wall"] = "lying-box"
    duration: Annotated[float, msgspec.Meta(ge=1, le=600)] = 50.0
    seed: Seed = 0


def run(settings: Settings) -> Outcome:
    scene = PlantScene((_OBSTACLES[settings.obstacle],), seed=settings.seed)
    trace = carry(
        *(settings.preset, scene, Pull(settings.force, start=START, rise=0.2), settings.duration),
        finished=lambda plant: plant.odometry().x > _FACE + 1,
    )
    ending = {"went_round": trace.passed, "final_speed": trace.speed[-50:].mean()}
    title = f"A pull of {settings.force:g} N, preset {settings.preset}"
    return Outcome(trace.measurements() | ending, partial(draw, trace, title))
