"""A client of a ROS 2 service. Nothing here waits: send, then poll.

ROS 2's middlewares tie a reply to its request in two ways. rmw_cyclonedds puts the client's id and
a number before the fields. Fast DDS sends them beside the message, where Cyclone cannot read them,
so every reply on the topic then looks like ours.
"""

import math
import os
import time
from typing import Any

from cordee.robots.ros2.link import EVERY, Link
from cordee.robots.ros2.messages import encode

# The server finds our reader a little after we find its writer, and a reply before then is lost.
_SETTLE = 0.3
_ENCAPSULATION, _TAG = 4, 16


class Service:
    """A client of one ROS 2 service: `send` a request, then poll `replies`."""

    def __init__(self, link: Link, name: str, request: Any, response: Any) -> None:
        self.name = link.resolve(name)
        self._replies = link.reader(name, response, EVERY, "rr{}Reply")
        self._requests = link.writer(name, request, 8, "rq{}Request")
        self._found_at = math.inf
        self._tag = b""

    @property
    def ready(self) -> bool:
        """Whether the server has been matched for long enough to have found this client too."""
        now, found = time.monotonic(), self._requests.matched and self._replies.matched
        self._found_at = min(self._found_at, now) if found else math.inf
        return now - self._found_at >= _SETTLE

    def send(self, request: Any) -> None:
        """Send a request, and discard the replies to earlier ones."""
        self._replies.take()
        self._tag = os.urandom(_TAG) if self._requests.is_read_by_cyclone() else b""
        data = encode(request)
        self._requests.write(data[:_ENCAPSULATION] + self._tag + data[_ENCAPSULATION:])

    def replies(self) -> list[bytes]:
        """The undecoded replies that have come since the last call."""
        end = _ENCAPSULATION + len(self._tag)
        return [
            data[:_ENCAPSULATION] + data[end:]
            for data in self._replies.take()
            if data[_ENCAPSULATION:end] == self._tag
        ]
