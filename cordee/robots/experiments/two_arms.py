"""Two arms yield to pushes on one hand and then the other, and keep their hands parallel."""

import functools
import math
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
import numpy as np
from msgspec.structs import replace

from cordee.robots.align.task import load_task
from cordee.robots.arm.files import read_arm
from cordee.robots.control.rotations import rotation_distance
from cordee.robots.experiments import Outcome
from cordee.robots.experiments._aligning import Trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIDES = ("left", "right")


class Settings(msgspec.Struct, frozen=True):
    """The settings of ``cordee sim two-arms``."""

    yielding: bool = True
    """If false, the force constraints are left out, and the arms resist."""
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0


def run(s: Settings) -> Outcome:
    arm = read_arm("ur10-pair")
    task = load_task("two-arms", arm)
    kept = {name: c for name, c in task.constraints.items() if s.yielding or not c.by_wrist}
    trial = Trial(
        arm, replace(task, constraints=kept, simulation=replace(task.simulation, seed=s.seed))
    )
    starts, rows = [trial.cell.pose(f"{side}_tool") for side in _SIDES], []
    for time in trial:
        left, right = hands = [trial.cell.pose(f"{side}_tool") for side in _SIDES]
        ways = [math.dist(a.translation, b.translation) for a, b in zip(hands, starts, strict=True)]
        forces = [math.hypot(*trial.cell.load(side)[:3]) for side in _SIDES]
        turns = [rotation_distance(right.rotation, each.rotation) for each in (left, starts[1])]
        rows.append((time, *ways, *forces, *turns))
    columns = np.array(rows).T
    measurements = {
        "duration": columns[0, -1],
        "peak_force": columns[3:5].max(),
        "right_hand_travel": columns[2].max(),
        "right_hand_turn": columns[6].max(),
        "largest_angle_between_hands": columns[5].max(),
        "final_angle_between_hands": columns[5, -1],
        "final_position_error": columns[1:3, -1].max(),
    }
    return Outcome(measurements, functools.partial(_plot, columns))


def _plot(columns: Any, figure: "Figure") -> None:
    angles = ("between the hands", "right hand from its start")
    panels = (("from the start (m)", _SIDES), ("force (N)", _SIDES), ("angle (rad)", angles))
    for n, (axes, (unit, labels)) in enumerate(
        zip(figure.subplots(3, sharex=True), panels, strict=True)
    ):
        axes.plot(columns[0], columns[2 * n + 1 : 2 * n + 3].T, label=labels)
        axes.set(ylabel=unit)
        axes.legend()
    axes.set(xlabel="time (s)")
