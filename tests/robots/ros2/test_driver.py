"""Daemons whose driver is ROS 2."""

import asyncio
import contextlib
import math
import os
import signal

import pytest

from cordee import StepFailed
from cordee.robots.ros2 import Ros2Hardware, Ros2Settings
from tests.fleets import MISSION, eventually
from tests.helpers import until
from tests.robots.drivers.test_piloted import FAST, running
from tests.robots.ros2.conftest import RclpyRobot
from tests.robots.ros2.mock import Nav2Robot

PLACES = "[places]\nlander = { x = 0, y = 0 }\nfar = { x = 12, y = 0 }"


def behind_ros(lab, *lines):
    table = "\n".join(['kind = "ros2"', "[driver.ros2]", *lines])
    lab.edit("robots/rover.toml", 'kind = "simulated"', table)
    lab.edit("robots/rover.toml", "[driver]", FAST)


@pytest.fixture
def robot(island, lab, fleet):
    behind_ros(lab, f'namespace = "{fleet}"', 'map_frame = "odom"')
    node = RclpyRobot(island, lab.path, fleet)
    yield node
    node.process.kill()


def test_the_sample_return_mission_runs_with_the_rover_behind_ros_2(lab, robot):
    lab.edit(MISSION, 'deliver = "ice"', 'robot = "rover"\ndeliver = "ice"')
    lab.start("up")
    mission = lab.json("dispatch", MISSION, "--wait")
    assert (mission["state"], {step["state"] for step in mission["steps"]}) == ("done", {"done"})
    calls = [line.split() for line in robot.said]
    for command, spot in (("pick", (7, -3)), ("place", (3, 0))):
        spots = [map(float, call[1:]) for call in calls if call[0] == command]
        assert min(math.dist(list(each), spot) for each in spots) <= 0.11
    assert "capture says grüß dich" in str([step["result"] for step in mission["steps"]])


def test_the_robot_is_stopped_when_its_daemon_is_killed(lab, robot, fleet):
    lab.write("map.toml", 'lanes = [["lander", "far"]]\n' + PLACES)
    lab.edit("robots/rover.toml", "speed = 3.0", "speed = 0.5")
    for other in ("lander", "scout"):
        (lab.path / f"robots/{other}.toml").unlink()
    daemon = lab.start("robot", "rover")
    lab.json("dispatch", lab.mission('send = "rover"; to = "far"'))
    with contextlib.closing(Ros2Hardware(Ros2Settings(namespace=fleet, map_frame="odom"))) as eyes:
        eventually(lambda: (at := eyes.odometry()) and at.vx > 0.4)
        robot.said.clear()
        daemon.kill()
        eventually(lambda: eyes.odometry().vx == 0)
        assert eyes.odometry().x < 11
    assert "watchdog" not in robot.said
    eventually(lambda: not lab.processes())


async def test_a_robot_whose_odometry_stops_fails_its_drive_and_is_withdrawn_meanwhile(lab, robot):
    lab.edit(
        "robots/rover.toml", "[base]", '[parts.base]\ndriver = true\noffers = ["MoveTo"]\n[base]'
    )
    async with running(lab) as actions:
        assert actions.withdrawn == {}
        await until(lambda: actions.position.battery == 0.875)
        drive = asyncio.create_task(actions.driver.drive("ridge", 10, -1, lambda _: None))
        await until(lambda: actions.position.x > 0.3)
        os.kill(robot.process.pid, signal.SIGSTOP)
        with pytest.raises(StepFailed, match=r"no odometry comes on /\w+/odom"):
            await drive
        await until(lambda: "drive" in actions.withdrawn)
        os.kill(robot.process.pid, signal.SIGCONT)
        await until(lambda: not actions.withdrawn)


async def test_a_robot_that_cannot_drive_is_in_service_without_odometry(lab, fleet):
    table = f'kind = "ros2"\nros2 = {{ namespace = "{fleet}", domain = 92 }}'
    lab.edit("robots/lander.toml", 'kind = "simulated"', table)
    async with running(lab, "lander") as actions:
        assert (actions.out_of_service, actions.at_rest) == ("", True)
        assert actions.position.place == "lander"


async def test_nav2_drives_reports_its_progress_is_cancelled_and_gives_its_error(lab, fleet):
    behind_ros(lab, f'namespace = "{fleet}"', "domain = 92", 'navigate = "navigate_to_pose"')
    with contextlib.closing(Nav2Robot(Ros2Settings(92, namespace=fleet))) as nav2:
        async with running(lab) as actions:
            drive, fractions = actions.driver.drive, []
            await drive("dock", 0, 3, fractions.append)
            assert any(0.2 < each < 0.9 for each in fractions) and fractions[-1] == 1
            goal = nav2.goals[0]["pose"]
            assert goal["header"]["frame_id"] == "map"
            assert goal["pose"]["orientation"]["z"] == pytest.approx(math.sqrt(0.5))
            await until(lambda: actions.position.y == 3)

            far = asyncio.create_task(drive("ridge", 500, 3, lambda _: None))
            await until(lambda: actions.position.x > 0.2)
            far.cancel()
            await asyncio.wait([far])
            assert list(nav2.statuses.values()) == [4, 5]

            with pytest.raises(StepFailed, match="gave up with error 208: no valid path."):
                await drive("dune", 7, -3, lambda _: None)
