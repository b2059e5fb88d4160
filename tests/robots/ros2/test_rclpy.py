"""Against a real rclpy node on Fast DDS."""

import contextlib
import math
import time

import pytest
from cyclonedds.idl.types import int32, sequence

from cordee import StepFailed
from cordee.robots.ros2 import Ros2Hardware, Ros2Settings
from cordee.robots.ros2.action import ActionClient
from cordee.robots.ros2.commands import Commands
from cordee.robots.ros2.link import Link
from cordee.robots.ros2.messages import action
from tests.fleets import eventually
from tests.netns import packets_in
from tests.robots.ros2.conftest import RclpyRobot, inside

NUMBERS = {"sequence": sequence[int32]}
FIBONACCI = action("test_msgs/action/Fibonacci", {"order": int32}, NUMBERS, NUMBERS)


def settings(**changes):
    return Ros2Settings(**{"namespace": "rover", "map_frame": "odom"} | changes)


@pytest.fixture(scope="module")
def robot(island, tmp_path_factory):
    return RclpyRobot(island, tmp_path_factory.mktemp("ros"), "rover", "2", "1")


@pytest.fixture(scope="module")
def hardware(robot):
    with contextlib.closing(Ros2Hardware(settings())) as opened:
        yield opened


@pytest.fixture(scope="module")
def counter(robot):
    with contextlib.closing(Link(settings())) as link:
        yield ActionClient(link, "count", FIBONACCI)


def test_every_sensor_is_read(hardware):
    at = eventually(hardware.odometry)
    [scan] = eventually(hardware.scans)
    assert scan.ranges[30] == pytest.approx((14 - at.x) / math.cos(at.heading), abs=0.01)
    assert (scan.first_angle, scan.angle_step, scan.max_range) == pytest.approx((-1.5, 0.05, 20))
    assert scan.ranges[0] == math.inf
    wrench = eventually(hardware.wrench)
    assert (wrench.force, wrench.torque) == ((4.5, 0, 0), (0, 0, -0.25))
    assert hardware.wrench(1) is None
    assert eventually(hardware.battery) == 0.875


def test_joints_of_two_publishers_are_read_together_and_commanded_by_name(hardware, robot):
    def positions():
        states = hardware.joints()
        return dict(zip(states.names, states.positions, strict=True)) if states else {}

    eventually(lambda: positions() == {"shoulder": 0.25, "elbow": -1.5, "finger": 0.01})
    eventually(lambda: hardware.move_joints(["elbow"], [0.5]) or positions().get("elbow") == 0.5)
    hardware.move_joints(["elbow"], [0.2], "velocity")
    hardware.stop()
    eventually(lambda: robot.said[-2:] == ["velocities 0.2", "velocities 0.0"])


@pytest.mark.parametrize("topic", [{}, {"cmd_vel": "/rover/stamped_vel", "stamped": True}])
def test_the_base_moves_as_told_and_closing_stops_it(robot, hardware, topic):
    with contextlib.closing(Ros2Hardware(settings(**topic))) as other:
        start = eventually(hardware.odometry).x
        eventually(lambda: other.move_base(0.5, 0, 0) or hardware.odometry().x > start + 0.1)
        assert hardware.odometry().vx == 0.5
        robot.said.clear()
        other.move_base(0.5, 0, 0)
    eventually(lambda: hardware.odometry().vx == 0)
    assert "watchdog" not in robot.said


def test_odometry_is_not_taken_for_a_place_on_the_map(robot):
    with contextlib.closing(Ros2Hardware(settings(map_frame="map"))) as lost:
        eventually(lambda: lost.odometry() or 'set map_frame = "odom"' in lost.sensor_error)
        assert lost.odometry() is None


async def test_a_command_calls_its_service_and_a_refusal_fails_the_step(robot):
    commands = Commands(settings(services={"Release": "/rover/jammed"}))
    with contextlib.closing(commands):
        assert await commands.run("pick") == "pick says grüß dich"
        with pytest.raises(StepFailed, match="/rover/jammed failed: jammed says"):
            await commands.run("release")
        with pytest.raises(StepFailed, match="cannot be the name"):
            await commands.run("/rover/pick")


def test_a_goal_gives_feedback_and_a_result(counter):
    seen = set()

    def ended():
        seen.add(len(getattr(counter.feedback, "sequence", ())))
        return counter.poll()

    counter.start(order=10)
    assert eventually(ended) == "succeeded"
    assert counter.result.sequence == [0, 1, 1, 2, 3, 5, 8, 13, 21, 34, 55]
    assert seen & set(range(3, 11))


def test_a_cancel_ends_our_goal_and_not_another_clients(counter):
    with contextlib.closing(Link(settings())) as link:
        other = ActionClient(link, "count", FIBONACCI)
        for each in (counter, other):
            each.start(order=10_000)
            eventually(lambda each=each: each.poll() or each.feedback)
        counter.cancel()
        assert eventually(counter.poll) == "canceled"
        assert counter.result.sequence[:3] == [0, 1, 1]
        assert other.poll() is None
        so_far = len(other.feedback.sequence)
        eventually(lambda: other.poll() or len(other.feedback.sequence) > so_far + 1)
        assert other.poll() is None
        other.cancel()
        assert eventually(other.poll) == "canceled"


@pytest.mark.parametrize(("order", "ending"), [(-1, "rejected"), (0, "aborted")])
def test_a_goal_that_is_refused_or_given_up_says_so(counter, order, ending):
    counter.start(order=order)
    assert eventually(counter.poll) == ending


def test_nothing_leaves_the_machine_until_an_interface_is_named(island, tmp_path):
    ours, theirs = island.lab.host("ours"), island.lab.host("theirs")
    capture = ours.capture(tmp_path / "quiet.pcap")
    with inside(ours), capture, contextlib.closing(Ros2Hardware(settings())) as local:
        local.move_base(0.1, 0, 0)
        time.sleep(0.5)
    assert packets_in(tmp_path / "quiet.pcap") == []
    far = RclpyRobot(theirs, tmp_path, "rover", "7", "0", discovery="SUBNET")
    for reach in ({"interfaces": ["eth0"]}, {"peers": [theirs.address]}):
        with inside(ours), contextlib.closing(Ros2Hardware(settings(**reach))) as remote:
            assert eventually(remote.odometry).x == 7
    far.stop()
