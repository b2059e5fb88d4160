import os

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from cordee import InputError, StepFailed
from cordee.robot_settings import DriverConfig
from cordee.robots.align import cart_jacobian, load_task, prioritised
from cordee.robots.align.chain import Chain
from cordee.robots.align.constraints import ActiveConstraint
from cordee.robots.align.control import AlignControl
from cordee.robots.align.task import AlignRequest, Truth
from cordee.robots.arm.description import Obstacle, Pose
from cordee.robots.arm.files import read_arm
from cordee.robots.arm.messages import ArmSetting
from cordee.robots.experiments._aligning import Trial
from tests.robots.control.test_joint_control import measure

CART = read_arm("ur10-cart")
PLATE = load_task("plate", CART)


def task_from(tmp_path, text, arm=CART):
    (tmp_path / "task.toml").write_text(text)
    return load_task("task.toml", arm, tmp_path)


def test_two_levels_give_the_reference_speeds():
    assert prioritised([([1, 1, 0], 1), ([0, 1, 1], 2)]) == approx([0, 1, 1])


def test_a_lower_level_never_disturbs_a_higher_one_even_when_they_conflict():
    random = np.random.default_rng(0)
    first, second = random.normal(size=(2, 4, 6))
    speeds = prioritised([(first, np.ones(4)), (first[:1], [9.0]), (second, np.ones(4))])
    assert first @ speeds == approx(np.ones(4))


def test_the_cart_has_the_reference_rates():
    assert cart_jacobian(1, 0.5, 0.1, 0.5) @ [1, 2] == approx([-0.05, -0.2, -0.2])


@pytest.mark.parametrize("name", ["press", "hole1", "height", "centred", "stand"])
def test_a_constraints_slopes_are_the_derivatives_of_its_outputs(name):
    chain, random = Chain(CART, PLATE), np.random.default_rng(0)
    active = ActiveConstraint(name, PLATE.constraints[name], chain)
    at = np.concatenate([np.zeros(3), CART.home, np.zeros(6)]) + random.normal(size=15) / 10
    way, values = random.normal(size=15), []
    for step in (-1e-6, 1e-6):
        chain.update(at + step * way)
        active.predict()
        values.append(active._value.copy())
    assert active._slopes @ way == approx((values[1] - values[0]) / 2e-6, abs=1e-4)


@pytest.mark.parametrize("seed", range(30 if os.environ.get("CORDEE_FULL") else 2))
def test_the_foot_ends_within_1_mm_and_1_n_on_a_plate_that_is_2_cm_and_3_degrees_off(seed):
    run = measure("align", seed=seed, stiffness=1.5 if seed % 2 else 1.0)
    assert run["position_error"] < 1e-3
    assert run["force_error"] < 1
    assert run["peak_force"] < 22
    assert run["plate_estimate_error"] < 2e-3
    assert run["cart_travel"] == approx(0.1, abs=0.01)


def test_without_camera_laser_and_uncertainty_the_foot_misses_the_spot():
    blind = {name: PLATE.constraints[name] for name in ("press", "centred")}
    objects = PLATE.objects | {"plate": replace(PLATE.objects["plate"], uncertainty=(0,) * 6)}
    trial = Trial(CART, replace(PLATE, constraints=blind, objects=objects))
    list(trial)
    foot = trial.cell.pose("spot").actInv(trial.cell.pose("foot"))
    assert np.hypot(*foot.translation[:2]) > 0.005
    assert -trial.cell.load("wrist")[2] == approx(20, abs=1)


def test_an_arm_that_was_left_pressing_does_not_take_that_force_for_its_sensors_bias():
    task = replace(PLATE, cart=False)
    first = Trial(CART, task)
    list(first)
    left = first.control.report()
    again = AlignControl(
        AlignRequest(ArmSetting(CART, DriverConfig(), joints=left.joints), task, left.bias)
    )
    while again.step(0) is None:
        pass
    assert -again.robot.hardware.load("wrist")[2] == approx(20, abs=1)


def test_two_arms_yield_keep_their_hands_parallel_and_return():
    run = measure("two-arms")
    assert run["peak_force"] < 7
    assert run["right_hand_travel"] > 0.12
    assert run["right_hand_turn"] > 0.25
    assert run["largest_angle_between_hands"] < 0.025
    assert run["final_position_error"] < 1e-3
    assert measure("two-arms", yielding=False)["peak_force"] > 40


def pull(name, z, more=""):
    return (
        f'[constraints.{name}]\nkind = "position"\nbetween = ["world", "tool"]\n'
        f'axes = "z"\ntarget = [0, 0, {z}]\ngain = 5\n{more}\n'
    )


@pytest.mark.parametrize(
    ("more", "height"), [("", 1.25), ("weight = 2", 1.28), ("weight = 2\npriority = 1", 1.2)]
)
def test_weights_share_a_conflict_and_priorities_decide_it(tmp_path, more, height):
    trial = Trial(
        CART, task_from(tmp_path, f"duration = 1.5\n{pull('a', 1.2)}{pull('b', 1.3, more)}")
    )
    list(trial)
    assert trial.cell.pose("tool").translation[2] == approx(height, abs=1e-3)


def test_a_joint_stops_short_of_its_limit_and_the_unmet_constraint_is_named(tmp_path):
    (tmp_path / "lift.toml").write_text(
        '[[arm]]\ndh = [{ kind = "prismatic", d = 0.1, limits = [0, 0.2] }]'
    )
    arm = read_arm("lift.toml", tmp_path)
    trial = Trial(
        arm, task_from(tmp_path, f"time_limit = 2\n{pull('up', 1, 'tolerance = 0.01')}", arm)
    )
    with pytest.raises(StepFailed, match='"up" is still off by'):
        list(trial)
    assert 0.15 < trial.cell.q[0] < 0.2


def brake(trial):
    for _ in range(300):
        if trial.control.brake(0):
            return
    pytest.fail("it did not come to rest")


def test_it_stops_short_of_an_obstacle(tmp_path):
    arm = replace(CART, obstacles={"shelf": Obstacle((-0.5, -0.16, 1.0), box=(0.2, 0.2, 0.02))})
    trial = Trial(arm, task_from(tmp_path, pull("down", 0.8, "tolerance = 0.01")))
    with pytest.raises(StepFailed, match='short of a collision.*"shelf"'):
        list(trial)
    brake(trial)
    assert trial.control.robot.scene.collision(trial.cell.q, 0) is None


def test_a_camera_that_goes_dark_stops_it():
    trial = Trial(CART, PLATE)
    with pytest.raises(StepFailed, match='readings of "hole1" stopped coming'):
        for time in trial:
            if time > 0.6:
                trial.cell.readings = dict
    brake(trial)
    assert trial.control.time < 1.7


def test_too_much_force_stops_it():
    high = Truth({"plate": Pose((0, 0, 0.15))})
    objects = PLATE.objects | {"plate": replace(PLATE.objects["plate"], uncertainty=(0,) * 6)}
    wrists = {"wrist": replace(PLATE.wrists["wrist"], max_force=25.0)}
    blind = {"press": PLATE.constraints["press"]}
    task = replace(PLATE, constraints=blind, objects=objects, wrists=wrists, simulation=high)
    with pytest.raises(StepFailed, match="its limit is 25 N"):
        list(Trial(CART, task))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (pull("a", 1), "nothing says when it is done"),
        (pull("a", 1).replace('"tool"', '"toll"'), 'a, between: .*mean "tool"'),
        (pull("a", 1, "tolerance = [1, 2]"), "needs 3 numbers"),
        (pull("a", 1).replace("position", "force"), 'needs "sensor" and "stiffness"'),
        (pull("a", 1, '[features]\nf = { on = "g" }\ng = {}'), 'no link or earlier frame "g"'),
        ("version = 2", "format version 2"),
    ],
)
def test_a_wrong_task_is_named(tmp_path, text, said):
    with pytest.raises(InputError, match=f"task.toml.*{said}"):
        task_from(tmp_path, text)
