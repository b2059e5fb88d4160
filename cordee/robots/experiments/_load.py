"""Runs the load-sharing controller against the MuJoCo plant, and keeps what the plant saw."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from cordee.robots.load.controller import Controller
from cordee.robots.load.parameters import CarryParameters, Floats
from cordee.robots.load.plant.model import JOINTS, PlantScene
from cordee.robots.load.plant.partners import Partner, Walker
from cordee.robots.load.plant.robot import Plant
from cordee.robots.load.presets import PresetName
from cordee.robots.load.readings import Readings

Seed = Annotated[int, Meta(ge=0, le=2**32)]
Force = Annotated[float, Meta(ge=0, le=300)]
Speed = Annotated[float, Meta(ge=0.05, le=1.5)]

START = 0.5
"""When the partner begins. Until then the sensor's bias is being measured."""
HANDLE = 1.9144
"""The distance from the base's centre to the handle, at rest."""
USUAL_SPEED: dict[PresetName, float] = {"default": 0.4, "thesis": 0.2}

_COLUMNS = "time x y heading vx vy turn wrist_x wrist_y handle_x handle_y wrist_vx wrist_vy"
_COLUMNS += " fx fy fz clearance zmp_x zmp_y"


@dataclass(frozen=True)
class Trace:
    """The record of a simulated carry, with a row for each period. Index it by column name."""

    scene: PlantScene
    rows: Floats
    contacts: int
    fault: str | None
    finished: bool

    def __getitem__(self, column: str) -> Floats:
        return self.rows[:, _COLUMNS.split().index(column)]

    @property
    def force(self) -> Floats:
        """The size of the partner's force, beyond bearing the weight."""
        size: Floats = np.sqrt(self["fx"] ** 2 + self["fy"] ** 2 + self["fz"] ** 2)
        return size

    @property
    def speed(self) -> Floats:
        return np.hypot(self["vx"], self["vy"])

    @property
    def passed(self) -> bool:
        return self.finished and not self.contacts and self.fault is None

    def measurements(self) -> dict[str, Any]:
        return {
            "contacts": self.contacts,
            "min_clearance": 0.0 if self.contacts else float(self["clearance"].min()),
            "peak_force": float(self.force.max()),
            "base_peak_speed": float(self.speed.max()),
            "zmp_reach": [float(np.abs(self[axis]).max()) for axis in ("zmp_x", "zmp_y")],
            "seconds": float(self["time"][-1]),
            "stopped": self.fault,
        }

    def wobble(self, start: complex, end: complex) -> float | None:
        """The base's sideways motion, peak to peak, over the last half of that straight stretch."""
        along = (self["x"] + 1j * self["y"] - start) / (end - start)
        inside = (along.real >= 0.5) & (along.real <= 1)
        return float(np.ptp(along.imag[inside]) * abs(end - start)) if inside.any() else None


def readings_of(plant: Plant) -> Readings:
    joints = plant.joints()
    return Readings(plant.odometry(), plant.wrench(), joints.positions, joints.stamp, plant.scans())


def carry(
    preset: PresetName,
    scene: PlantScene,
    partner: Partner,
    seconds: float,
    finished: Callable[[Plant], bool] = lambda plant: False,
) -> Trace:
    """Run for `seconds`, until `finished`, or until a fault has stopped the robot."""
    plant = Plant(scene, partner)
    controller = Controller(
        preset,
        CarryParameters(load_length=scene.load_length, load_mass=scene.load_mass),
        readings_of(plant),
    )
    rows: list[list[float]] = []
    clearance = math.inf
    while plant.time < seconds and not finished(plant):
        command = controller.step(plant.time, readings_of(plant))
        plant.move_base(*command.base)
        plant.move_joints(JOINTS, command.joints)
        plant.advance()
        if len(rows) % 5 == 0:
            clearance = plant.clearance()
        felt = *plant.applied[:3], clearance, *plant.zero_moment_point()
        rows.append([plant.time, *plant.truth(), *felt])
        if controller.fault and controller.at_rest:
            break
    return Trace(scene, np.array(rows), plant.contacts, controller.fault, finished(plant))


def walk(
    preset: PresetName, scene: PlantScene, walker: Walker, goal: Callable[[complex], bool]
) -> Trace:
    """Carry until the base is at a `goal`, or for twice as long as the walk should take."""
    length = float(np.abs(np.diff([HANDLE, *walker.route])).sum())

    def there(plant: Plant) -> bool:
        return goal(complex(plant.odometry().x, plant.odometry().y))

    return carry(preset, scene, walker, 10 + 2 * length / walker.speed, there)
