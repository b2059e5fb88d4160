"""The latest transforms of tf: where the robot is on the map, its lidars, and what it sees."""

import math
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cordee.robots.ros2.link import LATCHED, RECENT, Link
from cordee.robots.ros2.messages import TFMessage, decode

Transform = NDArray[np.float64]

_MAX_AGE = 3.0
_MOST_FRAMES, _DEEPEST = 10_000, 64


class Frames:
    """The tf tree, kept up to date from the topics ``tf`` and ``tf_static``."""

    def __init__(self, link: Link) -> None:
        # Robots that share a domain usually have their tf in their namespace.
        self._readers = [
            (link.reader(name, TFMessage, qos), max_age)
            for topic, qos, max_age in (("tf", RECENT, _MAX_AGE), ("tf_static", LATCHED, math.inf))
            for name in {link.resolve(topic), f"/{topic}"}
        ]
        self._parents: dict[str, tuple[str, Any, float]] = {}
        """For each frame: its parent, its pose in the parent, and when that pose expires."""

    def update(self) -> None:
        now = time.monotonic()
        for reader, max_age in self._readers:
            for data in reader.take():
                for each in getattr(decode(TFMessage, data), "transforms", ()):
                    child, parent = each.child_frame_id.lstrip("/"), each.header.frame_id
                    self._parents.pop(child, None)
                    self._parents[child] = (parent.lstrip("/"), each.transform, now + max_age)
                    if len(self._parents) > _MOST_FRAMES:
                        del self._parents[next(iter(self._parents))]

    def moving(self) -> list[str]:
        """The frames that are being published on ``tf`` now, as opposed to static ones."""
        now = time.monotonic()
        return [name for name, entry in self._parents.items() if now < entry[2] < math.inf]

    def pose_of(self, frame: str, base: str) -> Transform | None:
        """Where `frame` is in `base`, or None if no fresh chain joins them."""
        above_base = dict(self._ancestors(base.lstrip("/")))
        for name, pose in self._ancestors(frame.lstrip("/")):
            if name in above_base:
                return np.asarray(np.linalg.solve(above_base[name], pose))
        return None

    def _ancestors(self, frame: str) -> list[tuple[str, Transform]]:
        """The frame itself and each above it, with the frame's pose there."""
        chain, now = [(frame, np.eye(4))], time.monotonic()
        while len(chain) < _DEEPEST and (entry := self._parents.get(chain[-1][0])):
            if entry[2] < now or (pose := matrix_of(entry[1])) is None:
                break
            chain.append((entry[0], pose @ chain[-1][1]))
        return chain


def matrix_of(pose: Any) -> Transform | None:
    """A ROS pose as a 4 by 4 matrix. None if it has a NaN, or its quaternion is far from unit."""
    p, q = pose.position, pose.orientation
    size = math.hypot(q.x, q.y, q.z, q.w)
    if not (0.5 < size < 2 and math.isfinite(p.x + p.y + p.z)):
        return None
    x, y, z, w = q.x / size, q.y / size, q.z / size, q.w / size
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), p.x],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), p.y],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), p.z],
            [0, 0, 0, 1],
        ]
    )


def planar(pose: Transform) -> tuple[float, float, float]:
    """The x, y and heading of a 4 by 4 pose."""
    return float(pose[0, 3]), float(pose[1, 3]), math.atan2(pose[1, 0], pose[0, 0])
