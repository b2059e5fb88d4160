import contextlib
import ctypes
import os
import subprocess
import threading
from pathlib import Path

import pytest

from tests import ros_env
from tests.fleets import eventually
from tests.needs import need
from tests.netns import Lab

_NETWORK_NAMESPACE = 0x40000000


@contextlib.contextmanager
def inside(host):
    """Moves this thread to the host's network, and with it the threads and processes it starts."""
    setns = ctypes.CDLL(None).setns
    with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{host.namespace}") as there:
        assert setns(there.fileno(), _NETWORK_NAMESPACE) == 0
        try:
            yield
        finally:
            assert setns(home.fileno(), _NETWORK_NAMESPACE) == 0


class RclpyRobot:
    """The process of `rclpy_robot.py`."""

    def __init__(self, host, logs, *arguments, discovery="LOCALHOST"):
        need(ros_env.python(), "needs ROS 2 for tests: python -m tests.ros_env")
        environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(logs),
            "ROS_AUTOMATIC_DISCOVERY_RANGE": discovery,
        }
        script = Path(__file__).with_name("rclpy_robot.py")
        self.process = host.start(
            ros_env.python(), script, *arguments, env=environment, stdout=subprocess.PIPE, text=True
        )
        self.said = []
        threading.Thread(target=self._listen, daemon=True).start()
        eventually(lambda: "ready" in self.said or self.process.poll() is not None, 60)
        assert self.process.poll() is None

    def _listen(self):
        with contextlib.suppress(ValueError):
            for line in self.process.stdout:
                self.said.append(line.strip())

    def stop(self):
        self.process.terminate()
        self.process.wait(10)


@pytest.fixture(scope="module")
def island():
    """The tests run on a host that has an address on loopback only."""
    with Lab() as lab, inside(lab.switch):
        yield lab.switch
