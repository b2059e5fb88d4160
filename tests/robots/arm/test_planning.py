import itertools

import numpy as np
import pytest
from pytest import approx

from cordee.errors import InputError
from cordee.robots.arm import Arm, Mover, NoMotion, Obstacle, Scene, Target, plan_path, repair_path
from cordee.robots.arm.model import target_of
from tests.robots.arm.files import write_urdf
from tests.robots.control.test_joint_control import measure

UR10 = Arm.load("ur10")
TURNED = UR10.home + np.array([2.0, 0, 0, 0, 0, 0])


def ball_at(q, arm=UR10):
    return {"ball": Obstacle(target_of(arm.pose(q)).xyz, sphere=0.08)}


def closer_than(scene, path, distance):
    legs = (
        np.linspace(a, b, 2 + int(np.abs(b - a).max() / 0.005)) for a, b in itertools.pairwise(path)
    )
    scene.set_margin(distance)
    return any(scene.touches(q) for leg in legs for q in leg)


def test_the_distance_from_a_box_to_a_sphere_is_the_reference_one(tmp_path):
    (tmp_path / "a.urdf").write_text(
        '<robot name="a"><link name="base"/><link name="body"><collision><geometry>'
        '<box size="0.96 0.8 0.3"/></geometry></collision></link><joint name="j" type="continuous">'
        '<parent link="base"/><child link="body"/></joint></robot>'
    )
    scene = Scene(Arm.load(tmp_path / "a.urdf"), {"ball": Obstacle((1, 0, 0), sphere=0.1)})
    assert scene.collision([0], 0.4199) is None
    assert scene.collision([0], 0.4201) == '"body" is within 0.4201 m of "ball"'


@pytest.mark.parametrize("model", ["ur10", "urdf"])
def test_a_line_is_called_clear_only_if_it_is_however_thin_the_obstacle(tmp_path, model):
    arm, random = (
        Arm.load(write_urdf(tmp_path) if model == "urdf" else model),
        np.random.default_rng(0),
    )
    scene = Scene(arm, {str(y): Obstacle((0.3, y, 0.5), cylinder=(0.0005, 2)) for y in (-0.2, 0.2)})
    verdicts = []
    for start in (arm.sample(random) for _ in range(60)):
        line = [start, np.clip(start + random.normal(size=len(start)) / 2, arm.lower, arm.upper)]
        hit = scene.blocked(line)
        verdicts.append(hit is None)
        assert not closer_than(scene, line, 0.0049) if hit is None else scene.collision(hit, 0.0101)
    assert 5 < sum(verdicts) < 55


def test_a_path_goes_round_an_obstacle_and_a_repair_keeps_what_is_still_clear():
    scene = Scene(UR10, ball_at((UR10.home + TURNED) / 2))
    assert closer_than(scene, [UR10.home, TURNED], 0)
    path = plan_path(scene, UR10.home, target_of(UR10.pose(TURNED)))
    assert UR10.pose(path[-1]) == approx(UR10.pose(TURNED), abs=1e-3)
    assert not closer_than(scene, path, 0.0049)

    before = [UR10.home - 0.2, UR10.home, TURNED, TURNED + 0.2]
    after = repair_path(scene, before)
    assert len(after) > 4
    assert np.array_equal(after[:2] + after[-2:], before)
    assert not closer_than(scene, after, 0.0049)


def test_two_arms_avoid_each_other():
    arm = Arm.load("ur10-pair")
    scene, start = Scene(arm), arm.home.copy()
    start[1:3] = -1.0, 1.5
    goal = start - 3.0 * np.eye(12)[0]
    hit = scene.collision(scene.blocked([start, goal]))
    assert "left_" in hit
    assert "right_" in hit
    assert not closer_than(scene, plan_path(scene, start, goal), 0.0049)


@pytest.mark.parametrize(
    ("start", "goal", "obstacles", "said"),
    [
        (UR10.home, TURNED, ball_at(UR10.home), 'starts in collision: "link6" touches "ball"'),
        ([0, -1, 3.1, 0, 0, 0], TURNED, {}, r'starts in collision: "link\d" touches "link\d"'),
        (UR10.home, TURNED, ball_at(TURNED), 'target is in collision: .* touches "ball"'),
    ],
)
def test_a_collision_at_either_end_is_named(start, goal, obstacles, said):
    with pytest.raises(NoMotion, match=said):
        plan_path(Scene(UR10, obstacles), start, goal)


def test_a_goal_past_a_limit_or_behind_a_wall_is_named():
    with pytest.raises(InputError, match='"elbow_joint" at 4, outside'):
        plan_path(Scene(UR10), UR10.home, [0, 0, 4, 0, 0, 0])
    scene = Scene(Arm.load("planar"), {"post": Obstacle((0.5, 0, 0), sphere=0.1)})
    with pytest.raises(NoMotion, match='no clear path.*"post"'):
        plan_path(scene, [-1, 0, 0], [1, 0, 0], time_limit=0.1)


def test_an_arm_that_stands_inside_the_margin_can_leave():
    arm = Arm.load("planar")
    scene = Scene(arm, {"wall": Obstacle((1, -0.088, 0), box=(1, 0.1, 1))})
    assert "within 0.02 m" in scene.collision([0, 0, 0])
    assert len(plan_path(scene, [0, 0, 0], [1, 0, 0])) == 2


def test_a_carried_item_needs_room_too():
    x, y, z = target_of(UR10.pose(UR10.home)).xyz
    scene = Scene(UR10, {"table": Obstacle((x, y, z - 0.04), box=(0.1, 0.1, 0.01))})
    assert scene.collision(UR10.home) is None
    scene.update(carrying=True)
    assert scene.collision(UR10.home) == 'the carried item touches "table"'


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"profile": "b-spline", "arm": "ur10-pair"},
        {"profile": "trapezoid", "arm": "puma560", "control": "computed-torque"},
        {"profile": "polynomial", "metric": "sine"},
    ],
    ids=lambda settings: settings.get("profile", "jerk-limited"),
)
def test_the_simulated_arm_gets_round_a_new_obstacle_to_a_new_target_within_its_limits(settings):
    run = measure("reach", **settings)
    assert (run["repairs"] > 0, run["retargets"], run["contacts"]) == (True, 1, 0)
    assert max(run["position_error"], run["orientation_error"]) < 1e-3
    assert max(run["speed_share"], run["acceleration_share"]) < 1 + 1e-6
    assert 0 < run["tracking_error"] < 0.005


def moving(steps=40):
    mover = Mover(Scene(UR10), UR10.home)
    mover.go(TURNED)
    return mover, [mover.step(0.01) for _ in range(steps)]


def finish(mover, states):
    while not mover.done:
        states.append(mover.step(0.01))
    q, qd, qdd = np.array(states).transpose(1, 0, 2)
    assert (np.abs(np.diff(qdd, axis=0)) <= UR10.jerk * 0.01 + 1e-9).all()
    assert (np.abs(np.diff(q, axis=0)) <= UR10.speed * 0.01 + 1e-9).all()
    return q, qd


def test_a_new_target_is_taken_without_stopping():
    mover, states = moving()
    mover.go(Target(target_of(UR10.pose(TURNED + 0.2)).xyz))
    q, qd = finish(mover, states)
    assert np.abs(qd[:-1]).max(axis=1).min() > 0
    assert UR10.pose(q[-1])[:3, 3] == approx(UR10.pose(TURNED + 0.2)[:3, 3], abs=1e-4)


def test_braking_out_of_a_trapezoids_ramp_keeps_the_speed_limit():
    mover = Mover(Scene(UR10), UR10.home, profile="trapezoid")
    mover.go(TURNED)
    while mover.step(0.01).velocity[0] < 0.98 * UR10.speed[0]:
        pass
    mover.brake()
    assert max(mover.step(0.01).velocity[0] for _ in range(100)) <= UR10.speed[0] + 1e-9
    assert mover.done


def test_a_new_target_behind_an_obstacle_is_reached_after_a_stop():
    mover, states = moving()
    back = UR10.home - (TURNED - UR10.home)
    mover.change_scene(ball_at((UR10.home + back) / 2))
    assert mover.repairs == 0
    mover.go(back)
    q, _ = finish(mover, states)
    assert q[-1] == approx(back)
    assert not closer_than(mover.scene, q, 0.004)


def test_an_obstacle_on_the_target_stops_the_arm_short_of_it():
    mover, states = moving()
    mover.change_scene(ball_at(TURNED))
    with pytest.raises(NoMotion, match="target is in collision"):
        finish(mover, states)
    assert not states[-1].velocity.any()
    assert not closer_than(mover.scene, [each.position for each in states], 0.02)
