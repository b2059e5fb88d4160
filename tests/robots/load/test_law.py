"""The controller's parts against values worked out apart from it."""

import math

import numpy as np
import pytest

from cordee.robots.experiments import load_step
from cordee.robots.hardware import Wrench
from cordee.robots.load import balance
from cordee.robots.load.admittance import discretise
from cordee.robots.load.kinematics import JOINT_LIMITS, SPEED_LIMITS, Arm, Pose, rest_joints
from cordee.robots.load.parameters import STRETCH, CarryParameters
from cordee.robots.load.presets import PRESETS
from cordee.robots.load.repulsion import cost
from cordee.robots.load.route import Route
from cordee.robots.load.wrist import Wrist

KEYS = (
    "steady_speed steady_stretch ee_peak_speed base_peak_speed ee_settling_time "
    "base_settling_time ee_lowest_speed"
)


@pytest.mark.parametrize(
    ("push", "expected"),
    [
        ({"force_x": 10}, (0.35714, 0.047619, 0.56992, 0.40618, 0.51, 0.40, -0.21278)),
        ({"force_y": 10}, (0.55556, 0.037037, 0.61177, 0.57783, 0.29, 0.35, -0.05622)),
        ({"torque_z": 1}, (0.08333, 0.003333, 0.08333, 0.08333, 0.32, 0.36, 0)),
    ],
)
def test_the_thesis_preset_on_the_ideal_plant_gives_the_reference_steps(push, expected):
    found = load_step.run(load_step.Settings("thesis", "ideal", duration=2, **push)).measurements
    assert [found[key] for key in KEYS.split()] == pytest.approx(expected, rel=0.01, abs=1e-6)


def test_the_discretisation_is_the_matrix_exponential():
    matrix = discretise(PRESETS["thesis"].gains(CarryParameters(), 0, 0), lever=1)
    expected = [
        [0.950711, 0.009429, -0.004207, 0.000048, -0.000280],
        [-1.414358, 0.916077, 0.004080, 0.009587, 0.000158],
        [6.310361, 0.040798, 0.113410, 0.000158, 0.042227],
    ]
    assert matrix[np.ix_([0, 6, 12], [0, 6, 12, 15, 21])] == pytest.approx(
        np.array(expected), abs=1e-6
    )


def test_more_force_always_gives_more_speed():
    speeds = np.linspace(0, 1, 50)
    drags = [v * PRESETS["default"].gains(CarryParameters(), v, 0).base_damping[0] for v in speeds]
    assert np.diff(drags).min() > 0


def test_costs_are_those_of_the_inflation_layer():
    assert [cost(d) for d in (0, 0.3, 0.42, 0.48, 0.6, 0.69, 0.81, 0.96)] == [
        100,
        99,
        80,
        44,
        13,
        5,
        2,
        0,
    ]


def test_forward_kinematics_agree_with_the_ur10s_description():
    pose = Pose((0.1, -1.2, 1.4, -0.5, 0.7, 0.3))
    assert pose.position == pytest.approx((0.845820, 0.320502, 0.491030 + 0.296), abs=1e-6)
    assert np.array(pose.rotation)[:, 2] == pytest.approx((0.536013, 0.822463, 0.190379), abs=1e-6)


def jacobian_by_differences(q):
    pose, columns = Pose(q), []
    for nudge in np.eye(6) * 1e-7:
        moved = Pose(q + nudge)
        spin = np.array(moved.rotation) @ np.array(pose.rotation).T
        columns.append(
            [*np.subtract(moved.position, pose.position), spin[2, 1], spin[0, 2], spin[1, 0]]
        )
    return np.array(columns).T / 1e-7


@pytest.mark.parametrize("seed", range(5))
def test_the_arms_motion_is_that_of_the_general_task_priority_law(seed):
    random = np.random.default_rng(seed)
    q = np.array(rest_joints()) + random.uniform(-0.4, 0.4, 6)
    (x, y, _), base, wrist = Pose(q).position, random.normal(size=3), random.normal(size=6)
    carried = np.array([[1, 0, -y], [0, 1, x], [0, 0, 0], [0, 0, 0], [0, 0, 0], [0, 0, 1]])
    first, second = np.eye(3, 9), np.hstack([carried, jacobian_by_differences(q)])
    rates = np.linalg.pinv(first) @ base
    rates += np.linalg.pinv(second @ (np.eye(9) - first.T @ first)) @ (wrist - second @ rates)
    assert [*base, *Pose(q).joint_motion(wrist - carried @ base)] == pytest.approx(rates, abs=1e-4)


@pytest.mark.parametrize("joint", [2, 4])
def test_a_singular_arm_still_does_what_it_can_at_a_bounded_speed(joint):
    q = np.array(rest_joints())
    q[joint] = 0
    jacobian = jacobian_by_differences(q)
    assert np.linalg.norm(Pose(q).joint_motion(np.ones(6))) < 15
    possible = jacobian[:, 0]
    assert jacobian @ Pose(q).joint_motion(possible) == pytest.approx(possible, abs=0.03)


def test_joints_keep_within_their_speeds_and_ranges():
    q = rest_joints()
    q[5] += 2.9
    arm = Arm(q, 1)
    target = [*arm.stretch[:5], arm.stretch[5] + 0.2]
    for _ in range(20):
        before = arm.joints
        missed = arm.follow(target)
        assert np.all(
            np.abs(np.subtract(arm.joints, before)) <= np.multiply(SPEED_LIMITS, 0.010001)
        )
    assert arm.joints[5] == pytest.approx(JOINT_LIMITS[5])
    assert missed > 0.1


@pytest.mark.parametrize("side", [1, -1])
def test_every_corner_of_the_stretch_is_within_reach(side):
    for corner in range(64):
        arm = Arm(rest_joints(side), side)
        target = [most * 1.05 * (-1) ** (corner >> axis) for axis, most in enumerate(STRETCH)]
        assert min(arm.follow(target) for _ in range(50)) < 1e-6


def reading(rotation, force):
    """What a sensor with a bias reads under a 3.3 kg payload, 5 cm along its axis."""
    weight = rotation.T @ (0, 0, -3.3 * 9.81)
    felt = weight + rotation.T @ force + (3, -2, 1)
    return Wrench(0, tuple(felt), tuple(np.cross((0, 0, 0.05), weight) + 0.2))


@pytest.mark.parametrize(("pull", "felt"), [(0, 0), (0.9, 0), (10, 9)])
def test_a_tilted_wrist_feels_only_the_pull_past_its_dead_band(pull, felt):
    wrist, level = Wrist(PRESETS["default"], CarryParameters()), np.eye(3)
    tilted = np.array(Pose((0.1, -1.2, 1.4, -0.5, 0.7, 0.3)).rotation)
    while not wrist.tared:
        wrist.read(reading(level, np.zeros(3)), level)
    wrist.read(reading(tilted, np.array([pull, 0, 0])), tilted)
    assert wrist.wrench[0] <= 0.8 * felt + 1e-9
    for _ in range(30):
        wrist.read(reading(tilted, np.array([pull, 0, 0])), tilted)
    assert wrist.wrench == pytest.approx([felt, 0, 0, 0, 0, 0], abs=1e-6)


def test_a_weight_on_the_arm_leaves_less_room_to_brake():
    (free, _), _ = balance.accelerations((1, 0, 0.8), 3.3, [0] * 6)
    (laden, _), _ = balance.accelerations((1, 0, 0.8), 3.3, [0, 0, -300, 0, 0, 0])
    assert free < -5 < -2 < laden


def test_a_route_goes_on_past_its_ends_and_keeps_to_the_near_leg_of_a_hairpin():
    route = Route([(0, 0), (0, 0), (10, 0), (10, 1), (0, 1)])
    assert (route.length, route.at(-1), route.at(22)) == (21, -1, -1 + 1j)
    assert route.locate(2 + 0.8j) == 19
    assert route.locate(2 + 0.8j, near=2, within=2) == 2
    assert math.isclose(Route([(1, 1)]).locate(3 + 1j), 2)
