"""A ROS 2 robot's topics, as `Hardware`."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from cordee.errors import CordeeError
from cordee.robot_settings import Ros2Settings
from cordee.robots.hardware import Hardware, JointMode, JointStates, Odometry, Scan, Wrench
from cordee.robots.ros2 import messages as ros
from cordee.robots.ros2.frames import Frames, matrix_of, planar
from cordee.robots.ros2.link import LATEST, RECENT, Link

T = TypeVar("T")

_MAX_POLL_GAP = 0.5
_JOINT_LEAD = ros.Duration(0, 20_000_000)
_MAX_JOINT_AGE = 0.5
_MOST_JOINTS = 1024


class _Sensor(Generic[T]):
    """The latest reading of a topic. `read` makes one from a message and its stamp, or None."""

    def __init__(
        self, link: Link, name: str, kind: Any, read: Callable[[Any, float], T | None]
    ) -> None:
        self._reader = link.reader(name, kind, RECENT if kind is ros.JointState else LATEST)
        self._kind, self._read = kind, read
        self._latest: T | None = None
        self._polled_at = time.monotonic()

    def __call__(self) -> T | None:
        now = time.monotonic()
        # After a pause, what is waiting may be as old as the pause.
        stamp = now if now - self._polled_at < _MAX_POLL_GAP else self._polled_at
        self._polled_at = now
        for data in self._reader.take():
            message = ros.decode(self._kind, data)
            if message is not None and (reading := self._read(message, stamp)) is not None:
                self._latest = reading
        return self._latest


class Ros2Hardware(Hardware):
    """The `Hardware` of a ROS 2 robot: reads its sensors' topics, and publishes commands.

    Nothing is published until the first call of `move_base` or `move_joints`.
    """

    def __init__(self, settings: Ros2Settings) -> None:
        self.link = link = Link(settings)
        self.sensor_error = f"no odometry comes on {link.resolve(settings.odometry)}"
        """Why readings are missing, if they are."""
        self._settings = settings
        self._frames = Frames(link)
        self._base_frame: str | None = None
        self._odometry = _Sensor(link, settings.odometry, ros.Odometry, self._read_odometry)
        self._scans = [_Sensor(link, n, ros.LaserScan, self._read_scan) for n in settings.scans]
        self._wrenches = [_Sensor(link, n, ros.WrenchStamped, _wrench) for n in settings.wrenches]
        self._joints = _Sensor(link, settings.joint_states, ros.JointState, self._read_joints)
        self._battery = _Sensor(link, settings.battery, ros.BatteryState, _charge)
        self._base = link.writer(
            settings.cmd_vel, ros.TwistStamped if settings.stamped else ros.Twist
        )
        self._arms = link.writer(settings.joint_commands, ros.JointTrajectory, 4)
        self._joint_states: dict[str, tuple[float, ...]] = {}
        self._base_moved = False
        self._joints_moved: dict[tuple[str, ...], JointMode] = {}

    def odometry(self) -> Odometry | None:
        self._frames.update()
        return self._odometry()

    def scans(self) -> list[Scan]:
        self.odometry()
        return [scan for sensor in self._scans if (scan := sensor())]

    def wrench(self, sensor: int = 0) -> Wrench | None:
        return self._wrenches[sensor]() if sensor < len(self._wrenches) else None

    def joints(self) -> JointStates | None:
        return self._joints()

    def battery(self) -> float | None:
        return self._battery()

    def objects(self) -> dict[str, tuple[float, float]]:
        """The map position of every frame being published on tf, as by a detector of markers."""
        self._frames.update()
        frames, world = self._frames, self._settings.map_frame
        poses = {name: frames.pose_of(name, world) for name in frames.moving()}
        return {name: planar(pose)[:2] for name, pose in poses.items() if pose is not None}

    def move_base(self, vx: float, vy: float, turn: float) -> None:
        _require_finite((vx, vy, turn))
        twist = ros.Twist(ros.Vector3(vx, vy, 0.0), ros.Vector3(0.0, 0.0, turn))
        if self._settings.stamped:
            now = ros.Time(*divmod(time.time_ns(), 10**9))
            twist = ros.TwistStamped(ros.Header(now, self._base_frame or ""), twist)
        self._base_moved = True
        self._base.write(ros.encode(twist))

    def move_joints(
        self, names: Sequence[str], values: Sequence[float], mode: JointMode = "position"
    ) -> None:
        _require_finite(values)
        fields = ("position", "velocity", "acceleration", "effort")
        lists = [list(map(float, values)) if field == mode else [] for field in fields]
        point = ros.JointTrajectoryPoint(*lists, _JOINT_LEAD)
        # A stamp of zero means "start now", whatever the robot's clock says.
        command = ros.JointTrajectory(ros.Header(ros.Time(0, 0), ""), list(names), [point])
        self._joints_moved[tuple(names)] = mode
        self._arms.write(ros.encode(command))

    def stop(self) -> None:
        if self._base_moved:
            self.move_base(0.0, 0.0, 0.0)
        self.joints()
        # Joints that were given positions stop at the last of them by themselves.
        for names, mode in list(self._joints_moved.items()):
            here = [self._joint_states.get(name, (math.nan,))[0] for name in names]
            if mode == "velocity":
                self.move_joints(names, [0.0] * len(names), mode)
            elif mode == "effort" and all(map(math.isfinite, here)):
                self.move_joints(names, here)
        self._base_moved, self._joints_moved = False, {}

    def close(self) -> None:
        self.stop()
        self.link.close()

    def _read_odometry(self, message: Any, stamp: float) -> Odometry | None:
        frame, world = message.header.frame_id, self._settings.map_frame
        linear, turn = message.twist.linear, message.twist.angular.z
        pose, origin = matrix_of(message.pose), self._frames.pose_of(frame, world)
        self._base_frame = message.child_frame_id
        if pose is None or not math.isfinite(linear.x + linear.y + turn):
            self.sensor_error = "its odometry holds a NaN, or no orientation"
            return None
        if origin is None:
            self.sensor_error = (
                f'tf does not place "{frame[:80]}" in "{world}"; without a localiser, set '
                f'map_frame = "{frame[:80]}"'
            )
            return None
        self.sensor_error = f"no odometry comes on {self.link.resolve(self._settings.odometry)}"
        return Odometry(stamp, *planar(origin @ pose), linear.x, linear.y, turn)

    def _read_scan(self, message: Any, stamp: float) -> Scan | None:
        """Convert a LaserScan. One whose lidar tf does not place on the robot is dropped."""
        mount = self._frames.pose_of(message.header.frame_id, self._base_frame or "base_link")
        first, step, most = message.angle_min, message.angle_increment, message.range_max
        if mount is None or not message.ranges or not math.isfinite(first + step) or not most > 0:
            return None
        ranges = np.array(message.ranges, float)
        # By REP 117, minus infinity is something too near to measure. Zero is often "no echo".
        too_near = ranges == -math.inf
        ranges[ranges > most] = math.inf
        ranges[(ranges < message.range_min) | (ranges <= 0)] = math.nan
        ranges[too_near] = message.range_min
        side = math.copysign(1, mount[2, 2])
        return Scan(stamp, side * first, side * step, ranges, most, planar(mount))

    def _read_joints(self, message: Any, stamp: float) -> JointStates | None:
        """Merge a JointState into the recent states of all joints.

        An arm and its gripper often report on one topic, each only its own joints.
        """
        count, states = len(message.name), self._joint_states
        columns = [
            values if len(values) == count else [math.nan] * count
            for values in (message.position, message.velocity, message.effort)
        ]
        for name, *state in zip(message.name[:_MOST_JOINTS], *columns, strict=False):
            states[name] = (*state, stamp)
        for name in [name for name, state in states.items() if stamp - state[3] > _MAX_JOINT_AGE]:
            del states[name]
        if not states:
            return None
        positions, velocities, efforts, _ = zip(*states.values(), strict=True)
        return JointStates(stamp, tuple(states), positions, velocities, efforts)


def _wrench(message: Any, stamp: float) -> Wrench:
    force, torque = message.force, message.torque
    return Wrench(stamp, (force.x, force.y, force.z), (torque.x, torque.y, torque.z))


def _charge(message: Any, stamp: float) -> float | None:
    share = message.percentage
    if math.isnan(share) and message.capacity > 0:
        share = message.charge / message.capacity
    # The field is from 0 to 1, but its name makes many drivers send 0 to 100.
    share = share / 100 if share > 1.01 else share
    return min(float(share), 1.0) if 0 <= share <= 1.01 else None


def _require_finite(values: Sequence[float]) -> None:
    if not all(map(math.isfinite, values)):
        raise CordeeError("a command for the robot is not a finite number.")
