"""The carry's loop on the ROS 2 driver, with the MuJoCo plant behind the topics."""

import contextlib
import math
import time

from cordee.robot_settings import DriverConfig
from cordee.robots.load.control_loop import CarryControl
from cordee.robots.load.messages import CarryRequest
from cordee.robots.load.plant.model import LIDAR_AHEAD, PlantScene, wall
from cordee.robots.load.plant.partners import Pull
from cordee.robots.load.plant.robot import Plant
from cordee.robots.ros2 import Ros2Hardware, Ros2Settings
from tests.fleets import eventually
from tests.robots.ros2.mock import Peer, named, transform, unpacked

TWIST, TRAJECTORY = "geometry_msgs/msg/Twist", "trajectory_msgs/msg/JointTrajectory"


def xyz(values):
    return dict(zip("xyz", values, strict=False))


class Bridge(Peer):
    """A ROS 2 peer that puts the MuJoCo plant behind the topics."""

    def __init__(self, settings, plant):
        super().__init__(settings)
        self.plant = plant
        self.twists = self.link.reader(settings.cmd_vel, named(TWIST))
        self.trajectories = self.link.reader(settings.joint_commands, named(TRAJECTORY))
        lidar = transform("base_link", "laser", LIDAR_AHEAD)
        self.publish("/tf_static", "tf2_msgs/msg/TFMessage", latched=True, transforms=[lidar])

    def sense(self):
        at, felt, joints = self.plant.odometry(), self.plant.wrench(), self.plant.joints()
        [scan] = self.plant.scans()
        facing = {"z": math.sin(at.heading / 2), "w": math.cos(at.heading / 2)}
        self.publish(
            "odom",
            "nav_msgs/msg/Odometry",
            header={"frame_id": "odom"},
            child_frame_id="base_link",
            pose={"pose": {"position": xyz((at.x, at.y)), "orientation": facing}},
            twist={"twist": {"linear": xyz((at.vx, at.vy)), "angular": {"z": at.turn}}},
        )
        wrench = {"force": xyz(felt.force), "torque": xyz(felt.torque)}
        self.publish("wrench", "geometry_msgs/msg/WrenchStamped", wrench=wrench)
        backwards = {"name": list(joints.names[::-1]), "position": joints.positions[::-1]}
        self.publish("joint_states", "sensor_msgs/msg/JointState", **backwards)
        self.publish(
            "scan",
            "sensor_msgs/msg/LaserScan",
            header={"frame_id": "laser"},
            angle_min=scan.first_angle,
            angle_increment=scan.angle_step,
            range_max=scan.max_range,
            ranges=scan.ranges,
        )

    def obey(self):
        twist = unpacked(TWIST, eventually(self.twists.take)[-1])
        trajectory = unpacked(TRAJECTORY, eventually(self.trajectories.take)[-1])
        self.plant.move_base(twist["linear"]["x"], twist["linear"]["y"], twist["angular"]["z"])
        self.plant.move_joints(trajectory["joint_names"], trajectory["points"][0]["positions"])
        self.plant.advance()


def test_a_robot_behind_ros_2_yields_to_a_pull_and_stops_short_of_a_wall(fleet):
    settings = Ros2Settings(domain=91, namespace=fleet, map_frame="odom")
    request = CarryRequest([(0, 0), (9, 0)], 0.9144, 2, driver=DriverConfig("ros2", settings))
    plant = Plant(PlantScene((wall(2.9 + 9j, 2.9 - 9j),)), Pull(50, start=0.5))
    bridge, hardware = Bridge(settings, plant), Ros2Hardware(settings)
    with contextlib.closing(bridge), contextlib.closing(hardware):
        eventually(
            lambda: bridge.sense() or (hardware.scans() and hardware.wrench() and hardware.joints())
        )
        # Its own clock stands still, so that a busy machine makes no reading stale.
        now = time.monotonic() - 60
        bridge.sense()
        loop = CarryControl(request, hardware)
        for _ in range(450):
            bridge.sense()
            assert loop.step(now) is None
            bridge.obey()
    assert (plant.contacts, plant.odometry().x > 0.7) == (0, True)
    assert 0.03 < plant.clearance() < 0.25
