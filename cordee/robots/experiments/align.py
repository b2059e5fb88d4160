"""A cart and arm press a tool on a misplaced plate, guided by force, camera and laser."""

import functools
import math
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
import numpy as np
from msgspec.structs import replace

from cordee.robots.align.task import Truth, load_task
from cordee.robots.arm.description import Pose
from cordee.robots.arm.files import read_arm
from cordee.robots.arm.model import pin
from cordee.robots.experiments import Outcome
from cordee.robots.experiments._aligning import Trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Settings(msgspec.Struct, frozen=True):
    """The settings of ``cordee sim align``."""

    offset: Annotated[float, msgspec.Meta(ge=0, le=0.1)] = 0.02
    turn: Annotated[float, msgspec.Meta(ge=0, le=0.3)] = math.radians(3)
    """The plate's true pose is this far from the assumed one, in directions that `seed` picks."""
    stiffness: Annotated[float, msgspec.Meta(ge=0.1, le=10)] = 1.0
    """The foot's true stiffness, as a share of the assumed one."""
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0


def run(s: Settings) -> Outcome:
    """Run the task "plate". The errors are the simulator's, not what the controller believes."""
    arm = read_arm("ur10-cart")
    way, axis = (v / np.linalg.norm(v) for v in np.random.default_rng(s.seed).normal(size=(2, 3)))
    rpy = pin.rpy.matrixToRpy(pin.exp3(axis * s.turn))
    wrong = Pose(tuple((way * s.offset).tolist()), tuple(rpy.tolist()))
    truth = Truth({"plate": wrong}, stiffness=s.stiffness, seed=s.seed)
    task = replace(load_task("plate", arm), simulation=truth)
    trial, rows = Trial(arm, task), []
    for time in trial:
        foot = trial.cell.pose("spot").actInv(trial.cell.pose("foot"))
        offset = trial.control.aligner.estimates["plate"]["offset"]
        force = -trial.cell.load("wrist")[2]
        rows.append(
            (time, math.hypot(*foot.translation[:2]), force, math.dist(offset[:3], wrong.xyz))
        )
    times, misses, forces, estimate_errors = columns = np.array(rows).T
    measurements = {
        "duration": times[-1],
        "position_error": misses[-1],
        "force_error": abs(forces[-1] - (task.constraints["press"].targets or [0.0])[0]),
        "tilt_error": math.asin(math.hypot(*foot.rotation[:2, 2])),
        "peak_force": forces.max(),
        "plate_estimate_error": estimate_errors[-1],
        "cart_travel": math.hypot(*trial.cell.cart[:2]),
    }
    return Outcome(measurements, functools.partial(_plot, columns))


def _plot(columns: Any, figure: "Figure") -> None:
    times, misses, forces, estimate_errors = columns
    top, bottom = figure.subplots(2, sharex=True)
    top.semilogy(times, misses, label="foot from the spot")
    top.semilogy(times, estimate_errors, label="estimate from the plate")
    top.set(ylabel="distance (m)")
    top.legend()
    bottom.plot(times, forces)
    bottom.set(xlabel="time (s)", ylabel="force (N)")
