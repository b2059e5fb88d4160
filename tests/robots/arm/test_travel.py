"""A robot drives only with its arm stowed: real nodes, missions, locks and control loops."""

import asyncio
import contextlib
import math

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from cordee import StepFailed
from cordee.agents import Agent
from cordee.daemon import attach_robot
from cordee.planning.client.missions import MissionClient
from cordee.planning.execution.halt import Halt
from cordee.robot_settings import DriverConfig
from cordee.robots.arm import Arm, Obstacle, Target, solve_ik
from cordee.robots.arm.control import MoveControl
from cordee.robots.arm.files import read_arm
from cordee.robots.arm.messages import ArmSetting, MoveRequest
from tests.fleets import Folder, choose
from tests.helpers import until
from tests.planning.execution.test_joint import DOCK
from tests.robots.arm.test_capabilities import DOWN, finish, give_arm

ARM = """[[arm]]
dh = [{ name = "shoulder", a = 0.5, speed = 4 }, { name = "elbow", a = 0.4, speed = 4 }]
acceleration = 20
jerk = 400
home = [0, -1.5]
"""
HOME = approx([0, -1.5], abs=0.02)


@pytest.fixture
def yard(lab):
    """The rover alone, with a quick arm that is a device."""
    lab.write("arm.toml", ARM)
    give_arm(lab, "arm.toml")
    lab.edit("robots/rover.toml", "[devices]", '[devices]\narm = "Manipulator"')
    lab.edit("fleet.toml", "[planning]", "[planning]\nretries = 0")
    lab.write(
        "map.toml",
        'lanes = [["lander", "gate"]]\n[places]\nlander = {x = 0, y = 0}\ngate = {x = 2, y = 0}',
    )
    return lab


class Rover:
    """The robot's daemon in this process, and an operator on the same node."""

    def __init__(self, folder):
        self.folder = folder

    @contextlib.asynccontextmanager
    async def up(self):
        async def planner(problem):
            return await asyncio.to_thread(choose, problem)

        fleet, setup = self.folder.fleet, self.folder.setup("rover")
        async with (
            fleet.node("rover", state_dir=fleet.state_dir) as self.node,
            attach_robot(self.node, setup, planner) as self.actions,
        ):
            self.client = MissionClient(self.node, await self.node.spawn(Agent("operator")))
            await until(self.client.robots_online)
            yield self

    async def submit(self, goal='send = "rover"; to = "gate"'):
        return await self.client.submit(self.folder.brief(self.folder.mission(goal)))

    async def follow(self, record, enough=lambda status: False):
        async with asyncio.timeout(90):
            async for later in self.client.follow(record):
                if any(enough(later.status(step)) for step in later.steps):
                    break
        return later

    async def joints(self):
        arm = (await self.node.world.get("arm", "rover")).value
        assert arm["stowed"] == (arm["joints"] == HOME)
        return arm["joints"]


async def test_an_arm_that_a_cancel_left_out_is_stowed_before_a_drive_or_nothing_moves(yard):
    async with Rover(yard).up() as rover:
        record = await rover.submit('do = "move-arm"; with = { joints = [3, -1.5], speed = 0.05 }')
        record = await rover.follow(record, lambda status: status.progress > 0.07)
        assert (await rover.follow(await rover.client.cancel(record))).state == "cancelled"
        out = await rover.joints()
        assert out != HOME

    async with Rover(yard).up() as rover, yard.fleet.node("visitor") as visitor:

        async def nothing_has_moved():
            position = rover.actions.position
            return (position.x, position.toward, await rover.joints()) == (0, None, out)

        crate = {"xyz": [0.42, -0.35, 0], "sphere": 0.07}
        await rover.node.world.put("obstacle", "crate", crate)
        failed = await rover.follow(await rover.submit())
        assert failed.state == "failed" and await nothing_has_moved()
        assert "its arm cannot be stowed" in failed.reason and '"crate"' in failed.reason
        await rover.node.world.put("obstacle", "crate", None)

        model = yard.setup("rover").model
        await rover.client.report_broken("rover", "arm", model)
        failed = await rover.follow(await rover.submit())
        assert "Manipulator is out of order" in failed.reason and await nothing_has_moved()
        await rover.client.report_broken("rover", "arm", model, broken=False)

        await until(lambda: "rover/arm" in visitor.locks.resources())
        with contextlib.closing(Halt(visitor)) as halt:
            async with visitor.locks.hold("rover/arm"):
                record = await rover.submit()
                await rover.follow(record, lambda status: "rover/arm" in status.waits_for)
                halt.engage("a test")
                await until(lambda: halt.robots() == {"rover": True})
            await asyncio.sleep(0.5)
            assert await nothing_has_moved()
            assert (await visitor.locks.status("rover/arm")).holder is None
            halt.release()
            await until(lambda: rover.actions.position.toward or rover.actions.position.x, 60)
        assert await rover.joints() == HOME
        assert (await rover.follow(record)).state == "done"


def test_whatever_moves_the_base_stows_the_arm_but_align_and_share_load(tmp_path):
    with contextlib.closing(Folder(tmp_path / "lab", "load-sharing")) as lab:
        lab.edit("fleet.toml", "[traffic]", "")
        lab.edit("robots/castor.toml", '["share-load"]', '["share-load", "explore", "align"]')
        lab.edit("robots/castor.toml", "[devices]", 'arm = "ur10"\n[devices]')
        setup = lab.setup("castor")
    guarded = {name for name, each in setup.capabilities.items() if setup.travel.locks(each)}
    assert guarded == {"drive", "explore", "dock", "undock"}


def test_a_host_does_not_drive_while_its_modules_arm_is_out(lab, simulate):
    lab.add_module()
    send = lab.mission('send = "scout"; to = "ridge"')

    async def story(fleet):
        await fleet.dispatch(lab.mission(DOCK))
        docked_at, world = fleet.actions["scout"].position.x, fleet.nodes["eye"].world
        await fleet.sim.run_on("eye", world.put("arm", "eye", {"stowed": False}))
        assert "the arm of its module eye is out" in (await fleet.dispatch(send)).reason
        assert fleet.actions["scout"].position.x == docked_at
        await fleet.sim.run_on("eye", world.put("arm", "eye", {"stowed": True}))
        assert (await fleet.dispatch(send)).state == "done"

    simulate(story)


def left_pressing(**obstacles):
    description = replace(read_arm("ur10"), obstacles=obstacles)
    arm = Arm(description)
    start = min(
        solve_ik(arm, Target((-0.9, 0, 0.3), DOWN)), key=lambda q: np.abs(q - arm.home).sum()
    )
    setting = ArmSetting(description, DriverConfig(), joints=start.tolist())
    return arm, MoveControl(MoveRequest(setting, stow=True, pressing=True))


def test_a_tool_that_was_left_pressing_lifts_straight_off_before_it_goes_home():
    (arm, loop), track = left_pressing(), []
    result = finish(loop, lambda: track.append(arm.pose(loop.report().joints)[:3, 3]))
    first_aside = next(at for at in track if math.dist(at[:2], (-0.9, 0)) > 0.01)
    assert first_aside[2] > 0.39
    assert result["joints"] == approx(arm.home, abs=0.003)


def test_a_tool_that_presses_and_cannot_lift_off_is_not_dragged_away():
    with pytest.raises(StepFailed, match="no clear way straight back"):
        left_pressing(beam=Obstacle((-0.9, 0, 0.56), sphere=0.05))
