"""The ROS 2 types that the driver uses. Only the order and kinds of their fields reach the wire."""

from dataclasses import dataclass
from typing import Any

import cyclonedds.idl
import cyclonedds.idl.types

_idl: Any = cyclonedds.idl.types
_f32, _f64, _list = _idl.float32, _idl.float64, _idl.sequence


def message(name: str, /, **fields: Any) -> Any:
    """A type such as ``std_msgs/msg/Header``, named on DDS as ROS 2 names it."""
    package, kind, short = name.split("/")
    return cyclonedds.idl.make_idl_struct(short, f"{package}::{kind}::dds_::{short}_", fields)


def encode(value: Any) -> bytes:
    return bytes(value.serialize(use_version_2=False))


def decode(kind: Any, data: bytes) -> Any:
    """Decode a message, or return None if the bytes are not of this type.

    Further fields at the end are ignored.
    """
    try:
        return kind.deserialize(data)
    except Exception:
        # The library raises whatever its unpacking of bad bytes happens to run into.
        return None


Time = message("builtin_interfaces/msg/Time", sec=_idl.int32, nanosec=_idl.uint32)
Duration = message("builtin_interfaces/msg/Duration", sec=_idl.int32, nanosec=_idl.uint32)
Header = message("std_msgs/msg/Header", stamp=Time, frame_id=str)

Vector3 = message("geometry_msgs/msg/Vector3", x=_f64, y=_f64, z=_f64)
Quaternion = message("geometry_msgs/msg/Quaternion", x=_f64, y=_f64, z=_f64, w=_f64)
Pose = message("geometry_msgs/msg/Pose", position=Vector3, orientation=Quaternion)
PoseStamped = message("geometry_msgs/msg/PoseStamped", header=Header, pose=Pose)
Twist = message("geometry_msgs/msg/Twist", linear=Vector3, angular=Vector3)
TwistStamped = message("geometry_msgs/msg/TwistStamped", header=Header, twist=Twist)
WrenchStamped = message(
    "geometry_msgs/msg/WrenchStamped", header=Header, force=Vector3, torque=Vector3
)
TransformStamped = message(
    "geometry_msgs/msg/TransformStamped", header=Header, child_frame_id=str, transform=Pose
)
TFMessage = message("tf2_msgs/msg/TFMessage", transforms=_list[TransformStamped])

Odometry = message(
    "nav_msgs/msg/Odometry",
    header=Header,
    child_frame_id=str,
    pose=Pose,
    pose_covariance=_idl.array[_f64, 36],
    twist=Twist,
    twist_covariance=_idl.array[_f64, 36],
)
LaserScan = message(
    "sensor_msgs/msg/LaserScan",
    header=Header,
    angle_min=_f32,
    angle_max=_f32,
    angle_increment=_f32,
    time_increment=_f32,
    scan_time=_f32,
    range_min=_f32,
    range_max=_f32,
    ranges=_list[_f32],
)
JointState = message(
    "sensor_msgs/msg/JointState",
    header=Header,
    name=_list[str],
    position=_list[_f64],
    velocity=_list[_f64],
    effort=_list[_f64],
)
BatteryState = message(
    "sensor_msgs/msg/BatteryState",
    header=Header,
    voltage=_f32,
    temperature=_f32,
    current=_f32,
    charge=_f32,
    capacity=_f32,
    design_capacity=_f32,
    percentage=_f32,
)
JointTrajectoryPoint = message(
    "trajectory_msgs/msg/JointTrajectoryPoint",
    positions=_list[_f64],
    velocities=_list[_f64],
    accelerations=_list[_f64],
    effort=_list[_f64],
    time_from_start=Duration,
)
JointTrajectory = message(
    "trajectory_msgs/msg/JointTrajectory",
    header=Header,
    joint_names=_list[str],
    points=_list[JointTrajectoryPoint],
)

# ROS 2 gives a type without fields one byte.
TriggerRequest = message("std_srvs/srv/Trigger_Request", unused=_idl.uint8)
TriggerResponse = message("std_srvs/srv/Trigger_Response", success=bool, message=str)

_GoalId = _idl.array[_idl.uint8, 16]
GoalInfo = message("action_msgs/msg/GoalInfo", goal_id=_GoalId, stamp=Time)
GoalStatus = message("action_msgs/msg/GoalStatus", goal_info=GoalInfo, status=_idl.int8)
GoalStatusArray = message("action_msgs/msg/GoalStatusArray", status_list=_list[GoalStatus])
CancelRequest = message("action_msgs/srv/CancelGoal_Request", goal_info=GoalInfo)
CancelResponse = message("action_msgs/srv/CancelGoal_Response", return_code=_idl.int8)


@dataclass(frozen=True)
class ActionTypes:
    """The five message types that carry one ROS 2 action."""

    send_goal: Any
    goal_answer: Any
    get_result: Any
    result: Any
    feedback: Any


def action(
    name: str, goal: dict[str, Any], result: dict[str, Any], feedback: dict[str, Any]
) -> ActionTypes:
    """The five messages that carry an action, from the fields of its three parts."""
    return ActionTypes(
        message(f"{name}_SendGoal_Request", goal_id=_GoalId, **goal),
        message(f"{name}_SendGoal_Response", accepted=bool, stamp=Time),
        message(f"{name}_GetResult_Request", goal_id=_GoalId),
        message(f"{name}_GetResult_Response", status=_idl.int8, **result),
        message(f"{name}_FeedbackMessage", goal_id=_GoalId, **feedback),
    )


NAVIGATE_TO_POSE = action(
    "nav2_msgs/action/NavigateToPose",
    goal={"pose": PoseStamped, "behavior_tree": str},
    result={"error_code": _idl.uint16, "error_msg": str},
    feedback={
        "current_pose": PoseStamped,
        "navigation_time": Duration,
        "estimated_time_remaining": Duration,
        "number_of_recoveries": _idl.int16,
        "distance_remaining": _f32,
    },
)
