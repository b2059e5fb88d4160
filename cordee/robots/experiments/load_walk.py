"""Load sharing: the force that a walk takes, and whether the robot then comes to rest."""

import random
from functools import partial
from typing import Annotated

import msgspec
import numpy as np

from cordee.robots.experiments import Outcome
from cordee.robots.experiments._load import HANDLE, START, Seed, Speed, carry
from cordee.robots.experiments._load_plot import draw
from cordee.robots.load.plant.model import PlantScene
from cordee.robots.load.plant.partners import Walker
from cordee.robots.load.presets import PresetName

_STANDING = 3.5
_CALM = 2.0
"""Newtons by which the force may still swing about its mean in the last second."""


class Settings(msgspec.Struct, frozen=True):
    """The settings of ``cordee sim load-walk``."""

    preset: PresetName = "default"
    speed: Speed = 0.8
    distance: Annotated[float, msgspec.Meta(ge=0.1, le=100)] = 4.0
    stiffness: Annotated[float, msgspec.Meta(ge=10, le=20000)] = 400.0
    damping: Annotated[float, msgspec.Meta(ge=0, le=200)] = 20.0
    delay: Annotated[float, msgspec.Meta(ge=0, le=0.2)] = 0.0
    """The force readings' delay, in steps of 10 ms, on top of sampling, filter and servo lag."""
    seed: Seed = 0
    """Picks the noise, and the direction within 10 degrees of straight ahead."""


def run(settings: Settings) -> Outcome:
    goal = HANDLE + settings.distance * np.exp(
        1j * random.Random(settings.seed).uniform(-0.17, 0.17)
    )
    walker = Walker(
        [complex(goal)], settings.speed, settings.stiffness, settings.damping, stop_force=1e9
    )
    walking = START + settings.distance / settings.speed + settings.speed / walker.acceleration
    scene = PlantScene(delay=settings.delay, seed=settings.seed)
    trace = carry(settings.preset, scene, walker, walking + _STANDING)
    last = np.array([trace[axis][-100:] for axis in ("fx", "fy", "fz")])
    ringing = np.linalg.norm(last - last.mean(axis=1, keepdims=True), axis=0).max()
    found = trace.measurements() | {
        "ringing": ringing,
        "stable": ringing < _CALM and not trace.fault,
    }
    del found["contacts"], found["min_clearance"]
    title = f"A walk at {settings.speed:g} m/s, preset {settings.preset}"
    return Outcome(found, partial(draw, trace, title))
