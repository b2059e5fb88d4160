"""An arm, or two, reaches for a pose while an obstacle drops in its way and the target moves."""

import functools
from typing import Annotated, Literal

import msgspec
import numpy as np

from cordee.robots.arm.description import Obstacle, Target
from cordee.robots.arm.ik import NoMotion, errors
from cordee.robots.arm.messages import PERIOD
from cordee.robots.arm.model import Arm, target_of
from cordee.robots.arm.mover import Mover, ProfileName
from cordee.robots.arm.scene import Scene
from cordee.robots.arm.simulated import SimulatedArm
from cordee.robots.control.arrays import Array
from cordee.robots.control.rotations import Metric
from cordee.robots.experiments import Outcome
from cordee.robots.experiments._joint_plot import plot_joints

_REST = 50
_TRIES = 1000


class Settings(msgspec.Struct, frozen=True):
    """The settings of ``cordee sim reach``."""

    arm: str = "ur10"
    profile: ProfileName = "jerk-limited"
    control: Literal["cascade", "computed-torque"] = "cascade"
    metric: Metric = "geodesic"
    obstacle: bool = True
    retarget: bool = True
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0


def run(settings: Settings) -> Outcome:
    arm = Arm(msgspec.structs.replace(Arm.load(settings.arm).description, control=settings.control))
    scene, plant, random = Scene(arm), SimulatedArm(arm), np.random.default_rng(settings.seed)
    mover = Mover(scene, arm.home, profile=settings.profile, metric=settings.metric)
    goal = _clear_near(scene, arm.home, 1.5, random)
    mover.follow(path := mover.plan(arm.home, goal))
    dropping, moving = settings.obstacle, settings.retarget
    targets, rows, contacts, resting = _poses(arm, goal), [], 0, 0
    while resting < _REST:
        if dropping and mover.progress > 0.1:
            dropping = False
            mover.change_scene(_in_the_way(Scene(arm), path))
        elif moving and not dropping and mover.progress > 0.6:
            moving, targets = False, _poses(arm, _clear_near(scene, goal, 0.3, random))
            mover.go(targets)
        setpoint = mover.step(PERIOD)
        plant.move_joints(arm.joints, setpoint.position.tolist())
        contacts += scene.collision(plant.q, 0.0) is not None
        rows.append((plant.q, *setpoint))
        resting += mover.done
    real, wanted, speeds, accelerations = np.array(rows).transpose(1, 0, 2)
    distance, turn = errors(arm, plant.q, targets, settings.metric)
    measurements = {
        "duration": (len(rows) - _REST) * PERIOD,
        "position_error": distance,
        "orientation_error": turn,
        "tracking_error": np.abs(real - wanted).max(),
        "speed_share": (np.abs(speeds) / arm.speed).max(),
        "acceleration_share": (np.abs(accelerations) / arm.acceleration).max(),
        "repairs": mover.repairs,
        "retargets": mover.retargets,
        "contacts": contacts,
    }
    panels = {"position (rad)": real, "commanded speed (rad/s)": speeds}
    return Outcome(measurements, functools.partial(plot_joints, arm.joints, PERIOD, panels))


def _poses(arm: Arm, q: Array) -> dict[str, Target]:
    return {tool: target_of(arm.pose(q, tool)) for tool in arm.tools}


def _clear_near(scene: Scene, q: Array, spread: float, random: np.random.Generator) -> Array:
    for _ in range(_TRIES):
        state = np.clip(
            q + random.uniform(-spread, spread, len(q)), scene.arm.lower, scene.arm.upper
        )
        if not scene.collision(state):
            return state
    raise NoMotion(f"no clear state was found: {scene.collision(q)}.")


def _in_the_way(scene: Scene, path: list[Array]) -> dict[str, Obstacle]:
    """A ball where the tool would pass, if there is room for one clear of both ends."""
    for radius in scene.levers.max() * np.array([0.06, 0.03, 0.01]):
        tool = target_of(scene.arm.pose(0.4 * path[-2] + 0.6 * path[-1]))
        ball = {"ball": Obstacle(tool.xyz, sphere=float(radius))}
        scene.update(ball)
        if not (scene.collision(path[0]) or scene.collision(path[-1])):
            return ball
    return {}
