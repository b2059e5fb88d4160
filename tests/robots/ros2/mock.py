"""ROS 2's types as the rosbags library lays them out, and a Nav2 robot made of those.

The robot is on Cyclone DDS, and frames its services as rmw_cyclonedds does.
"""

import dataclasses
import math
import threading
import time
from types import SimpleNamespace

import numpy as np
from cyclonedds.pub import DataWriter
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from cordee.robots.ros2.link import EVERY, LATCHED, Link, Writer

NAVIGATE = "nav2_msgs/action/NavigateToPose"
_GOAL_ID = "unique_identifier_msgs/UUID goal_id"
_FEEDBACK = (
    f"{_GOAL_ID}; geometry_msgs/PoseStamped current_pose; "
    "builtin_interfaces/Duration navigation_time; "
    "builtin_interfaces/Duration estimated_time_remaining; "
    "int16 number_of_recoveries; float32 distance_remaining"
)
_FIELDS = {
    "SendGoal": f"{_GOAL_ID}; geometry_msgs/PoseStamped pose; string behavior_tree",
    "Accepted": "bool accepted; builtin_interfaces/Time stamp",
    "GetResult": _GOAL_ID,
    "Result": "int8 status; uint16 error_code; string error_msg",
    "HumbleResult": "int8 status; std_msgs/Empty result",
    "Feedback": _FEEDBACK,
    "LaterFeedback": f"{_FEEDBACK}; float32 position_tracking_error; float32 heading_error",
    "Cancel": "action_msgs/GoalInfo goal_info",
}
STORE = get_typestore(Stores.ROS2_JAZZY)
for _name, _fields in _FIELDS.items():
    STORE.register(get_types_from_msg(_fields.replace("; ", "\n"), f"nav2/msg/{_name}"))


def build(kind, **given):
    """A message with zeros for all that is not given. A dict gives the fields of an inner one."""
    values = {}
    for name, (node, inner) in STORE.fielddefs[kind][1]:
        if node == Nodetype.NAME:
            values[name] = build(inner, **given.get(name, {}))
        elif node == Nodetype.BASE:
            values[name] = given.get(name, "" if inner[0] == "string" else 0)
        elif inner[0][0] == Nodetype.NAME:
            values[name] = [build(inner[0][1], **each) for each in given.get(name, [])]
        else:
            items, base = given.get(name, [0] * inner[1]), inner[0][1][0]
            values[name] = items if base == "string" else np.array(items, base)
    return STORE.types[kind](**values)


def packed(kind, **given):
    return bytes(STORE.serialize_cdr(build(kind, **given), kind))


def unpacked(kind, data):
    return dataclasses.asdict(STORE.deserialize_cdr(data, kind))


def named(kind):
    package, part, name = kind.split("/")
    return SimpleNamespace(__idl_typename__=f"{package}::{part}::dds_::{name}_")


def transform(parent, child, x=0.0, y=0.0, **rotation):
    pose = {"translation": {"x": x, "y": y}, "rotation": rotation or {"w": 1.0}}
    return {"header": {"frame_id": parent}, "child_frame_id": child, "transform": pose}


class Peer:
    """The base class of simulated ROS 2 nodes."""

    def __init__(self, settings):
        self.link, self._writers = Link(settings), {}

    def publish(self, topic, kind, data=None, latched=False, **given):
        if topic not in self._writers:
            self._writers[topic] = self._latched(topic, kind) if latched else None
        if self._writers[topic] is None:
            self._writers[topic] = self.link.writer(topic, named(kind), 8)
        self._writers[topic].write(data or packed(kind, **given))

    def _latched(self, name, kind):
        topic = self.link._topic(name, named(kind), "rt{}")
        return Writer(DataWriter(self.link._participant, topic, LATCHED), topic.data_type)

    def close(self):
        self.link.close()


class Nav2Robot(Peer):
    """A Nav2 robot that glides to each goal at 2 m/s, and gives up on those with a negative y."""

    def __init__(self, settings):
        super().__init__(settings)
        self.position, self.goals, self.statuses = np.zeros(2), [], {}
        self._target, self._over = None, threading.Event()
        self._services = [
            (self._endpoints(name, kind), serve)
            for name, kind, serve in (
                ("send_goal", f"{NAVIGATE}_SendGoal", self._send_goal),
                ("get_result", f"{NAVIGATE}_GetResult", self._get_result),
                ("cancel_goal", "action_msgs/srv/CancelGoal", self._cancel),
            )
        ]
        self._tell_status()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def _endpoints(self, name, kind):
        name = f"navigate_to_pose/_action/{name}"
        reader = self.link.reader(name, named(f"{kind}_Request"), EVERY, "rq{}Request")
        return reader, self.link.writer(name, named(f"{kind}_Response"), 8, "rr{}Reply")

    def _run(self):
        last = time.monotonic()
        while not self._over.wait(0.04):
            for (reader, writer), serve in self._services:
                for data in reader.take():
                    reply = serve(data[:4] + data[20:])
                    writer.write(reply[:4] + data[4:20] + reply[4:])
            last, seconds = time.monotonic(), time.monotonic() - last
            self._glide(2 * seconds)

    def _send_goal(self, data):
        self.goals.append(goal := unpacked("nav2/msg/SendGoal", data))
        self._id, spot = bytes(goal["goal_id"]["uuid"]), goal["pose"]["pose"]["position"]
        self._target = np.array([spot["x"], spot["y"]])
        self._set(6 if spot["y"] < 0 else 2)
        return packed("nav2/msg/Accepted", accepted=True)

    def _get_result(self, data):
        status = self.statuses[bytes(unpacked("nav2/msg/GetResult", data)["goal_id"]["uuid"])]
        error = {"error_code": 208, "error_msg": "no valid path"} if status == 6 else {}
        return packed("nav2/msg/Result", status=status, **error)

    def _cancel(self, data):
        if bytes(unpacked("nav2/msg/Cancel", data)["goal_info"]["goal_id"]["uuid"]) == self._id:
            self._set(5)
        return b"\x00\x01\x00\x00" + bytes(8)

    def _set(self, status):
        self.statuses[self._id] = status
        self._target = self._target if status == 2 else None
        self._tell_status()

    def _tell_status(self):
        statuses = [
            {"goal_info": {"goal_id": {"uuid": list(key)}}, "status": status}
            for key, status in self.statuses.items()
        ]
        kind = "action_msgs/msg/GoalStatusArray"
        self.publish("navigate_to_pose/_action/status", kind, latched=True, status_list=statuses)

    def _glide(self, metres):
        if self._target is not None:
            left = math.dist(self._target, self.position)
            self.position += (self._target - self.position) * min(1, metres / max(left, 1e-9))
            said = {"goal_id": {"uuid": list(self._id)}, "distance_remaining": left}
            data = packed("nav2/msg/LaterFeedback", **said)
            self.publish("navigate_to_pose/_action/feedback", f"{NAVIGATE}_FeedbackMessage", data)
            if left <= metres:
                self._set(4)
        position = dict(zip("xy", self.position, strict=True))
        pose = {"pose": {"position": position, "orientation": {"w": 1.0}}}
        self.publish("odom", "nav_msgs/msg/Odometry", header={"frame_id": "map"}, pose=pose)

    def close(self):
        self._over.set()
        self._thread.join()
        super().close()
