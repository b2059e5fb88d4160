"""The same capabilities against a real rclpy node, whose two joints go where they are sent."""

import asyncio
import contextlib
import math

import pytest
from pytest import approx

import cordee
from cordee.robot_settings import DriverConfig
from cordee.robots.align import capability as align
from cordee.robots.ros2 import Ros2Settings
from cordee.robots.ros2.robot import Ros2Hardware
from tests.helpers import until
from tests.robots.arm.test_capabilities import Step, made
from tests.robots.arm.test_travel import Rover, yard  # noqa: F401
from tests.robots.ros2.conftest import RclpyRobot, island  # noqa: F401

ARM = '[[arm]]\ndh = [{ name = "shoulder", a = 0.5 }, { name = "elbow", a = 0.4 }]'
TASK = """
[objects]
marker = { xyz = [0.75, 0.2, 0], uncertainty = [0.05, 0.05, 0, 0, 0, 0] }
[constraints.see]
kind = "position"
between = ["world", "marker"]
sensor = "marker"
priority = 1
[constraints.reach]
kind = "position"
between = ["marker", "tool"]
target = [0, 0, 0]
gain = 3
tolerance = 0.002
"""


async def test_an_arm_behind_the_ros2_driver_moves_and_aligns_by_a_sensors_topic(
    island,  # noqa: F811
    tmp_path,
    fleet,
):
    robot = await asyncio.to_thread(RclpyRobot, island, tmp_path, "arm")
    (tmp_path / "arm.toml").write_text(ARM)
    (tmp_path / "task.toml").write_text(TASK)
    driver = DriverConfig("ros2", Ros2Settings(namespace="arm", map_frame="odom"))
    move, pick, _ = made("arm.toml", tmp_path, driver=driver)
    [aligner] = made("arm.toml", tmp_path, align, driver=driver)

    async def see(node):
        while True:
            await node.publish("sensors.rover.marker", [0.72, 0.24, 0.0])
            await asyncio.sleep(0.05)

    async with cordee.Node("rover", fleet, state_dir=tmp_path) as node:
        step = Step(node)
        assert (await move.run(step, joints=[0.6, -1.0]))["joints"] == approx([0.6, -1], abs=0.002)
        seeing = asyncio.create_task(see(node))
        try:
            await aligner.run(step, "task.toml")
        finally:
            seeing.cancel()
        a, b = await step.joints()
        tool = (
            0.5 * math.cos(a) + 0.4 * math.cos(a + b),
            0.5 * math.sin(a) + 0.4 * math.sin(a + b),
        )
        assert tool == approx((0.72, 0.24), abs=0.004)
        with pytest.raises(cordee.StepFailed, match="nothing says where to grasp"):
            await pick.run(step, "rock")
    robot.stop()


async def test_a_real_arm_is_read_before_a_drive_and_stops_it_by_coming_out(
    island,  # noqa: F811
    yard,  # noqa: F811
):
    robot = await asyncio.to_thread(RclpyRobot, island, yard.path, "rover")
    ros2 = 'kind = "ros2"\nros2 = { namespace = "rover", map_frame = "odom" }'
    yard.edit("robots/rover.toml", 'kind = "simulated"', ros2)
    yard.edit("robots/rover.toml", "speed = 3.0", "speed = 0.2")
    yard.edit("map.toml", "x = 2", "x = 12")
    other = Ros2Hardware(Ros2Settings(namespace="rover", map_frame="odom"))
    with contextlib.closing(other):
        async with Rover(yard).up() as rover:
            await until(lambda: other.joints() and "shoulder" in other.joints().names)
            assert shoulder(other) == 0.25
            await until(lambda: not rover.actions.withdrawn)
            record = await rover.submit()
            record = await rover.follow(record, lambda status: status.progress > 0)
            assert record.state == "running", record.reason
            await until(lambda: other.joints() and rover.actions.position.x > 0.01, 60)
            assert shoulder(other) == approx(0, abs=0.02)
            await until(lambda: other.move_joints(["shoulder"], [1.0]) or shoulder(other) == 1)
            record = await rover.follow(record)
            assert '"shoulder" left the travel pose' in record.reason
            await until(lambda: (at := other.odometry()) and at.vx == 0)
            assert other.odometry().x < 11
    robot.stop()


def shoulder(hardware):
    state = hardware.joints()
    return dict(zip(state.names, state.positions, strict=True)).get("shoulder")
