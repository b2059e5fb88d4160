"""Load sharing: a step of force at the wrist in free space, and its release."""

import cmath
from typing import TYPE_CHECKING, Annotated, Any, Literal

import msgspec
import numpy as np

from cordee.robots.experiments import Outcome
from cordee.robots.hardware import Odometry, Scan, Wrench
from cordee.robots.load.controller import Controller
from cordee.robots.load.kinematics import Pose, rest_joints
from cordee.robots.load.parameters import PERIOD, REACH, CarryParameters, Floats
from cordee.robots.load.presets import PresetName
from cordee.robots.load.readings import Readings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Force = Annotated[float, msgspec.Meta(ge=-300, le=300)]
_START, _AFTER = 0.5, 3.0
_NOTHING = np.full(1081, np.inf)


class Settings(msgspec.Struct, frozen=True):
    """The settings of ``cordee sim load-step``."""

    preset: PresetName = "default"
    plant: Literal["mujoco", "ideal"] = "mujoco"
    force_x: _Force | None = None
    """10 N if no force or torque is given."""
    force_y: _Force = 0.0
    torque_z: Annotated[float, msgspec.Meta(ge=-30, le=30)] = 0.0
    duration: Annotated[float, msgspec.Meta(ge=1, le=60)] = 8.0
    seed: Annotated[int, msgspec.Meta(ge=0, le=2**32)] = 0


def run(settings: Settings) -> Outcome:
    alone = 0.0 if settings.force_y or settings.torque_z else 10.0
    force = complex(alone if settings.force_x is None else settings.force_x, settings.force_y)
    plant = _ideal if settings.plant == "ideal" else _physical
    (time, ee, base, stretch), fault = plant(settings, force)
    pushing = (time > 0) & (time <= settings.duration)
    late = pushing & (time > settings.duration - 0.5)
    measurements: dict[str, Any] = {"stopped": fault}
    if late.any():
        measurements = {
            "steady_speed": base[late].mean(),
            "ee_peak_speed": ee[pushing].max(),
            "base_peak_speed": base[pushing].max(),
            "steady_stretch": stretch[late].mean(),
            "ee_settling_time": _settling(time[pushing], ee[pushing], ee[late].mean()),
            "base_settling_time": _settling(time[pushing], base[pushing], base[late].mean()),
            "ee_lowest_speed": ee[time > settings.duration].min(initial=0),
        } | measurements

    def plot(figure: "Figure") -> None:
        speeds, stretches = figure.subplots(2, sharex=True, height_ratios=[2, 1])
        speeds.plot(time, ee, label="end effector")
        speeds.plot(time, base, label="base")
        speeds.legend()
        unit = "m" if force else "rad"
        speeds.set(title=f"Step response, preset {settings.preset}", ylabel=f"speed ({unit}/s)")
        stretches.plot(time, stretch)
        stretches.set(xlabel="time (s)", ylabel=f"stretch ({unit})")

    return Outcome(measurements, plot)


def _settling(time: Floats, speed: Floats, steady: float) -> float:
    """The start of the first period from which the speed stays within 2 % of `steady`."""
    starts = np.arange(1, len(time)) * PERIOD
    outside = np.abs(np.interp(starts, time, speed) - steady) > 0.02 * abs(steady)
    return float(starts[outside].max(initial=0)) + PERIOD


def _ideal(settings: Settings, force: complex) -> tuple[Floats, str | None]:
    """Run the step on a plant with exact, instant sensors and joints.

    The base's speed goes linearly from command to command.
    """
    joints, twist = rest_joints(), (0.0, 0.0, 0.0)
    position, heading = 0j, 0.0
    controller, rows = None, []
    for step in range(-round(_START / PERIOD), round((settings.duration + _AFTER) / PERIOD)):
        now, pose = step * PERIOD, Pose(joints)
        on = 0 <= now < settings.duration - PERIOD / 2
        wrench = np.array([[force.real, force.imag, 0], [0, 0, settings.torque_z]]) * on
        felt = Wrench(now, *map(tuple, (wrench @ np.array(pose.rotation)).tolist()))
        scan = Scan(now, -np.pi, 2 * np.pi / 1080, _NOTHING, 10.0)
        at = Odometry(now, position.real, position.imag, heading, *twist)
        readings = Readings(at, felt, joints, now, [scan])
        controller = controller or Controller(
            settings.preset, CarryParameters(load_mass=0, tool_mass=0, exact_sensor=True), readings
        )
        command = controller.step(now, readings)
        vx, vy, turn = (np.add(twist, command.base) / 2).tolist()
        before, after = pose.stretch(1), Pose(command.joints).stretch(1)
        moved = np.subtract(after, before) / PERIOD
        offset = complex(after[0], after[1])
        ee = complex(vx + moved[0], vy + moved[1]) + 1j * turn * (REACH + offset)
        along = [
            (each * force.conjugate()).real / (abs(force) or 1)
            for each in (ee, complex(vx, vy), offset)
        ]
        about = np.sign(settings.torque_z) * np.array([turn + moved[5], turn, after[5]])
        rows.append([now + PERIOD / 2, *(along if force else about)])
        position += complex(vx, vy) * cmath.rect(PERIOD, heading)
        heading += turn * PERIOD
        joints, twist = command.joints, command.base
    return np.array(rows).T, controller.fault if controller else None


def _physical(settings: Settings, force: complex) -> tuple[Floats, str | None]:
    """Run the step on the MuJoCo plant."""
    from cordee.robots.experiments._load import carry
    from cordee.robots.load.plant.model import PlantScene
    from cordee.robots.load.plant.partners import Pull

    pull = Pull(force, settings.torque_z, _START, _START + settings.duration)
    scene = PlantScene(rear_lidar=True, seed=settings.seed)
    trace = carry(settings.preset, scene, pull, pull.end + _AFTER)
    base, wrist, handle, base_speed, ee_speed = (
        trace[f"{part}x"] + 1j * trace[f"{part}y"]
        for part in ("", "wrist_", "handle_", "v", "wrist_v")
    )
    if force:
        offset = wrist - base - REACH * np.exp(1j * trace["heading"])
        found = [
            (each * force.conjugate()).real / abs(force) for each in (ee_speed, base_speed, offset)
        ]
    else:
        yaw = np.unwrap(np.angle(handle - wrist))
        turns = np.gradient(yaw, PERIOD), trace["turn"], yaw - trace["heading"]
        found = [np.sign(settings.torque_z) * each for each in turns]
    return np.array([trace["time"] - _START, *found]), trace.fault
