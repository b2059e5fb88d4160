"""The gains of the two presets, in SI units."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from cordee.robots.load.parameters import CarryParameters

Six = tuple[float, float, float, float, float, float]
Three = tuple[float, float, float]
PresetName = Literal["default", "thesis"]


@dataclass(frozen=True)
class Gains:
    """The diagonals of the matrices in `cordee.robots.load.admittance`."""

    ee_mass: Six
    ee_damping: Six
    stiffness: Six
    coupling: Six
    base_mass: Three
    base_damping: Three
    levered: bool
    """Whether a sideways force in the spring also turns the base, as a real arm's would."""


@dataclass(frozen=True)
class Preset:
    """A named tuning of the controller: its gains, obstacle handling and force filter."""

    gains: Callable[[CarryParameters, float, float], Gains]
    """Gives the gains for a forward speed, and for how much the force rings, from 0 to 1."""
    guarded: bool
    """Whether obstacles are measured from the footprint and the load, and limit the speed."""
    cutoff: float
    """The cutoff frequency of the force filter, in hertz."""
    dead_band: tuple[float, float]
    """The dead bands of force and of torque."""


def _thesis(parameters: CarryParameters, speed: float, ringing: float) -> Gains:
    """The fixed gains of Ulrich's thesis."""
    return Gains(
        ee_mass=(1, 1, 1, 1, 1, 1),
        ee_damping=(8, 8, 8, 20, 20, 8),
        stiffness=(150, 150, 500, 500, 500, 100),
        coupling=(0, 0, 0, 0, 0, 0),
        base_mass=(0.1, 0.1, 0.1),
        base_damping=(20, 10, 4),
        levered=False,
    )


def _default(parameters: CarryParameters, speed: float, ringing: float) -> Gains:
    """The default gains: a light wrist, tied by a strong damper to a heavy base that rolls easily.

    A quick change of force meets the damper, which keeps a stiff partner stable despite delay. A
    steady force meets only the base's drag. Drag falls with speed, but slowly enough that more
    force always gives more speed. Sideways drag rises with it, so that the base holds its line
    while the partner's hand sways.
    """
    slow = math.exp(-speed / 0.25)
    # The sensor feels the load's own inertia, which the virtual one must keep up with.
    usual = CarryParameters()
    mass = max(
        1, (parameters.tool_mass + parameters.load_mass) / (usual.tool_mass + usual.load_mass)
    )
    swing = mass * max(1, parameters.load_length / usual.load_length) ** 2
    heavy = math.sqrt(mass) * (1 + 2 * ringing)

    def scaled(x: float, y: float, z: float, roll: float, pitch: float, yaw: float) -> Six:
        return x * mass, y * mass, z * mass, roll * mass, pitch * swing, yaw * swing

    return Gains(
        ee_mass=scaled(2, 3, 3, 2, 3, 3),
        ee_damping=(0, 0, 0, 0, 0, 0),
        stiffness=scaled(600, 900, 1200, 600, 1200, 800),
        coupling=scaled(160, 320, 340, 150, 340, 280),
        base_mass=(16 * heavy, 40 * heavy, 80 * heavy),
        base_damping=(13 + 22 * slow + 60 * ringing, 360 - 260 * slow, 90),
        levered=True,
    )


PRESETS: dict[PresetName, Preset] = {
    # The thesis names no filter. Its virtual mass is lighter than tool and load, and without a
    # filter this low their inertia makes the loop unstable.
    "thesis": Preset(_thesis, guarded=False, cutoff=3.0, dead_band=(0, 0)),
    "default": Preset(_default, guarded=True, cutoff=20.0, dead_band=(1.0, 0.1)),
}
