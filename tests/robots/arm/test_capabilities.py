import asyncio
import contextlib
import dataclasses
import math
import os
import subprocess
import sys
import time
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest
from pytest import approx

import cordee
from cordee import InputError, StepFailed
from cordee.planning.site.position import Position
from cordee.robot_settings import DriverConfig, RobotConfig
from cordee.robots.align import capability as align
from cordee.robots.arm import Arm, NoMotion, SimulatedArm, capability
from cordee.robots.arm.control import MoveControl
from cordee.robots.arm.description import Obstacle
from cordee.robots.arm.files import read_arm
from cordee.robots.arm.messages import ArmSetting, MoveRequest, SeenObstacle, SeenTarget
from tests.fleets import eventually
from tests.needs import ROOT
from tests.robots.arm.files import write_urdf

DOWN = (math.pi, 0.0, 0.0)


def give_arm(lab, arm, capabilities='"move-arm", "align"'):
    line = f'arm = "{arm}"\n' if arm else ""
    lab.edit("robots/rover.toml", "[devices]", f"{line}capabilities = [{capabilities}]\n[devices]")


def test_a_real_daemon_moves_picks_places_and_aligns_in_one_mission(lab):
    [cart] = (ROOT / "cordee/robots/arm").rglob("ur10-cart.toml")
    lab.write("quick.toml", cart.read_text())
    lab.edit("quick.toml", "[[arm]]", "[[arm]]\nacceleration = 12\njerk = 240")
    give_arm(lab, "quick.toml")
    lab.edit("map.toml", 'basalt = { at = "crater" }', 'basalt = { at = "lander" }')
    lab.edit("map.toml", ', owner = "rover"', "")
    for name in ("scout", "lander"):
        (lab.path / f"robots/{name}.toml").unlink()
    mission = lab.mission(
        'deliver = "basalt"; to = "dock"',
        'do = "move-arm"; after = 1; with = { xyz = [-0.7, 0, 1.25], rpy = [3.14159, 0, 1.57] }',
        'do = "align"; after = 2; with = { task = "plate" }',
    )
    daemon = lab.start("robot", "rover")
    eventually(lambda: "is up" in daemon.out() or daemon.poll() is not None, 60)
    record = lab.json("dispatch", mission, "--wait")
    steps = {step["action"]: step for step in record["steps"]}
    assert [*steps] == ["pick", "drive", "place", "move-arm", "align"]
    assert steps["pick"]["result"]["joints"] == approx(Arm.load("ur10").home, abs=0.01)
    assert steps["move-arm"]["result"]["position_error"] < 0.003
    aligned = steps["align"]["result"]
    assert abs(aligned["errors"]["press"][0]) < 1
    assert aligned["estimates"]["plate"]["offset"][:3] == approx([0.012, -0.012, 0.0106], abs=1e-3)
    with open(f"/proc/{daemon.pid}/maps") as libraries:
        assert "pinocchio" not in libraries.read()


@pytest.mark.parametrize(
    ("arm", "said"),
    [
        ("", "rover.toml, capabilities: this needs an arm"),
        ("ur11", 'rover.toml, arm: .*mean "ur10"'),
        ("gone.urdf", "gone.urdf: there is no such file"),
        ("test_arm/urdf/arm.urdf", 'arm.urdf, line 15, link "boom": the mesh .* is missing'),
    ],
)
def test_a_robot_with_a_wrong_arm_does_not_start(lab, arm, said):
    write_urdf(lab.path, "cube.stl", "gone.stl")
    give_arm(lab, arm)
    with pytest.raises(InputError, match=said):
        lab.setup("rover")


def test_a_missing_extra_is_named_with_its_install_command(lab, monkeypatch):
    give_arm(lab, "ur10")
    monkeypatch.setitem(sys.modules, "ompl", None)
    with pytest.raises(InputError, match=r"rover.toml, arm: this needs ompl.*\[arms\]"):
        lab.setup("rover")


def test_a_robot_without_an_arm_loads_none_of_this(lab):
    program = (
        "import sys, pathlib;"
        "from cordee.robots.capabilities.loading import load_capabilities as load;"
        "assert 'pick' in load([], pathlib.Path(), pathlib.Path());"
        "assert not [m for m in sys.modules if 'robots.arm' in m or m == 'pinocchio']"
    )
    subprocess.run([sys.executable, "-c", program], check=True, timeout=60)


def control(arm="ur10", obstacles=(), stance=(0, 0, 0), **options):
    description = read_arm(arm) if isinstance(arm, str | os.PathLike) else arm
    return MoveControl(
        MoveRequest(ArmSetting(description, DriverConfig(), stance, dict(obstacles)), **options)
    )


def finish(loop, each=lambda: None):
    while (result := loop.step(0)) is None:
        each()
    return result


BALL = {"ball": SeenObstacle((-0.49, -0.16, 0.6), sphere=0.1, robot="me")}
LID = Obstacle((-0.8, 0, 0.36), box=(0.3, 0.3, 0.01))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"arm": "puma560", "targets": {"tool": SeenTarget((3, 0, 0), DOWN)}}, "out of reach"),
        ({"joints": [1, -1, 1, 0, 0, 0], "obstacles": BALL}, 'starts in collision.*"ball"'),
        ({"joints": [0, 0]}, "list of 6 numbers"),
        ({"targets": {"toll": SeenTarget((1, 0, 0))}}, 'mean "tool"'),
        (
            {
                "arm": msgspec.structs.replace(read_arm("ur10-cart"), obstacles={"lid": LID}),
                "targets": {"tool": SeenTarget((-0.8, 0, 0.25), DOWN)},
                "handle": True,
            },
            '"lid"',
        ),
    ],
)
def test_a_job_that_cannot_be_done_is_named_and_nothing_moves(monkeypatch, options, said):
    monkeypatch.setattr(SimulatedArm, "move_joints", lambda *_: pytest.fail("it moved"))
    with pytest.raises((NoMotion, InputError), match=said):
        control(**options)


def test_targets_on_the_map_are_seen_from_where_the_robot_stands():
    targets = {
        "left_tool": SeenTarget((10.6, 4.4, 0.5)),
        "right_tool": SeenTarget((-0.6, 0.5, 0.7), DOWN, "me"),
    }
    arm = Arm.load("ur10-pair")
    q = finish(control("ur10-pair", stance=(10, 5, math.pi / 2), targets=targets))["joints"]
    assert arm.pose(q, "left_tool")[:3, 3] == approx([-0.6, -0.6, 0.5], abs=0.003)
    assert arm.pose(q, "right_tool")[:3, 3] == approx([-0.6, 0.5, 0.7], abs=0.003)


@pytest.mark.parametrize("model", ["ur10", "puma560", "planar", "urdf"])
def test_any_simulated_arm_waits_at_the_item_until_it_is_gripped_and_goes_home(tmp_path, model):
    description = read_arm(write_urdf(tmp_path) if model == "urdf" else model)
    grasp = capability.Pick(RobotConfig("Rover", "a"), description)._usual_grasp("me")
    arm, waited = Arm(description), []
    loop = control(description, targets={arm.tools[0]: grasp}, handle=True)

    def gripper():
        if (state := loop.report()).at_item:
            waited.append(arm.pose(state.joints)[:3, 3])
            if len(waited) == 10:
                loop.on_message({"carrying": True})

    assert finish(loop, gripper)["joints"] == approx(arm.home, abs=0.003)
    assert waited == [approx(grasp.xyz, abs=0.003)] * 10


def test_an_arm_that_jams_is_held_where_it_is(monkeypatch):
    loop, sent = control(joints=[2, -1.9, 1.9, -1.57, -1.57, 0]), []
    monkeypatch.setattr(SimulatedArm, "move_joints", lambda _, names, q: sent.append(q[0]))
    with pytest.raises(StepFailed, match='"shoulder_pan_joint" is not where it was sent'):
        finish(loop)
    assert loop.brake(0)
    assert (max(sent) < 0.4, sent[-1]) == (True, 0)


def test_joint_states_that_stop_coming_brake_the_arm(monkeypatch):
    loop = control(joints=[2, -1.9, 1.9, -1.57, -1.57, 0])
    for _ in range(40):
        loop.step(0)
    monkeypatch.setattr(SimulatedArm, "joints", lambda _: None)
    monkeypatch.setattr("cordee.robots.arm.monitored.time", SimpleNamespace(monotonic=lambda: 1e12))
    with pytest.raises(StepFailed, match="joint states stopped coming"):
        loop.step(0)
    assert any(loop.brake(0) for _ in range(100))
    assert loop._robot.hardware.q[0] < 1


def test_joint_states_that_aged_during_planning_are_waited_out_but_silence_is_not(monkeypatch):
    loop, joints = control(joints=[2, -1.9, 1.9, -1.57, -1.57, 0]), SimulatedArm.joints
    old = dataclasses.replace(loop._robot.hardware.joints(), stamp=time.monotonic() - 5)
    waiting = [old]
    monkeypatch.setattr(SimulatedArm, "joints", lambda arm: (waiting or [joints(arm)]).pop())
    loop.step(0)
    monkeypatch.setattr(SimulatedArm, "joints", lambda _: old)
    with pytest.raises(StepFailed, match="joint states stopped coming"):
        loop.step(0)


class Step:
    """A step's context on a real node, with no mission around it."""

    robot, place = "rover", "here"

    def __init__(self, node):
        self.node, self.done, self.carrier = node, 0.0, None
        self.site = SimpleNamespace(objects=["rock"])
        self.driver = SimpleNamespace(position=Position("here", 0, 0))

    def progress(self, fraction):
        self.done = fraction

    def remaining(self):
        return math.inf

    def whereabouts(self, item):
        return SimpleNamespace(place=self.place, carrier=self.carrier)

    def moved(self, item, place=None, carrier=None):
        self.carrier = carrier

    async def begin(self, work):
        self.done, task = 0.0, asyncio.create_task(work)
        while not self.done and not task.done():
            await asyncio.sleep(0.01)
        return task

    async def joints(self):
        return (await self.node.world.get("arm", self.robot)).value["joints"]


@pytest.fixture
async def step(fleet, tmp_path):
    async with cordee.Node("rover", fleet, state_dir=tmp_path) as node:
        yield Step(node)


def made(arm, folder, module=capability, **config):
    return module.capabilities(RobotConfig("Rover", "here", arm=arm, **config), folder, folder)


async def test_the_world_model_changes_scene_and_target_and_a_cancel_brakes(step, tmp_path):
    (move, *_), world, arm = made("ur10", tmp_path), step.node.world, Arm.load("ur10")
    await world.put("target", "cup", {"xyz": [0.3, -0.45, 0.6], "rpy": [math.pi, 0, 3.4]})
    running = await step.begin(move.run(step, target="cup", speed=0.3))
    await world.put("obstacle", "ball", {"xyz": [0, -0.53, 0.6], "sphere": 0.06})
    await world.put("obstacle", "far", {"xyz": [0, 0, 0], "sphere": 9, "robot": "scout"})
    await world.put("target", "cup", {"xyz": [0.35, -0.42, 0.6], "rpy": [math.pi, 0, 3.4]})
    result = await running
    assert (result["repairs"], result["retargets"]) == (1, 1)
    assert arm.pose(await step.joints())[:3, 3] == approx([0.35, -0.42, 0.6], abs=0.003)

    await world.put("obstacle", "ball", None)
    running = await step.begin(move.run(step, speed=0.2))
    running.cancel()
    with contextlib.suppress(asyncio.CancelledError):
        await running
    stopped = np.array(await step.joints())
    assert 0.01 < np.abs(stopped - result["joints"]).max() < np.abs(stopped - arm.home).max()

    await world.put("obstacle", "ball", {"xyz": [0, 0, 0], "sphere": -1})
    with pytest.raises(StepFailed, match='obstacle "ball" makes no sense'):
        await move.run(step)


async def test_an_arm_withdraws_when_its_gripper_fails(step, tmp_path):
    async def slip(item):
        raise StepFailed(f"{item} slipped")

    step.driver.pick = slip
    (tmp_path / "a.toml").write_text(
        "grasp = { xyz = [-0.5, -0.16, 0.5] }\n[[arm]]\n"
        'model = "ur10"\nacceleration = 20\njerk = 400'
    )
    with pytest.raises(StepFailed, match="rock slipped"):
        await made("a.toml", tmp_path)[1].run(step, "rock")
    assert (step.carrier, await step.joints()) == (None, approx(Arm.load("ur10").home, abs=0.003))


@pytest.mark.parametrize(
    ("task", "said"),
    [("../task.toml", "not in the fleet's folder"), ("two-arms", 'no frame "left')],
)
async def test_a_task_that_does_not_suit_is_named(tmp_path, task, said):
    with pytest.raises(StepFailed, match=said):
        await made("ur10", tmp_path, align)[0].run(None, task)
