import contextlib
import hashlib
import os
import shutil
import subprocess
import threading
from pathlib import Path

import pytest

from tests import ros_env
from tests.needs import need
from tests.netns import Lab

pytest.importorskip("cyclonedds")

HERE = Path(__file__).parent


class Peer:
    """Another DDS program, and the lines that it has printed."""

    def __init__(self, host, *command, **options):
        self.process = host.start(*command, stdout=subprocess.PIPE, text=True, **options)
        self.said = []
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self):
        with contextlib.suppress(ValueError):
            for line in self.process.stdout:
                self.said.append(line.strip())


@pytest.fixture(autouse=True)
def _on_dds(monkeypatch):
    """Zenoh's threads would not follow a test into its network namespace."""
    monkeypatch.setenv("CORDEE_WIRE", "dds")


@pytest.fixture
def island():
    """The test runs on a host of its own, which has only loopback."""
    from tests.robots.ros2.conftest import inside

    with Lab() as lab, inside(lab.switch):
        lab.switch.ip("link del lan", "link set lo multicast on")
        yield lab.switch


@pytest.fixture(scope="session")
def fast_dds_peer():
    """The program, built once against the Fast DDS that the tests' ROS 2 has."""
    need(ros_env.python() and shutil.which("g++"), "needs g++, and: python -m tests.ros_env")
    source, prefix = HERE / "fast_dds_peer.cpp", ros_env.folder()
    program = prefix / "bin" / f"peer-{hashlib.sha256(source.read_bytes()).hexdigest()[:12]}"
    if not program.exists():
        includes = [f"-I{prefix}/include{each}" for each in ("", "/fastdds", "/fastcdr")]
        [bundled] = prefix.glob("lib/python*/site-packages/ros_fastdds.libs")
        search = f"-Wl,--disable-new-dtags,-rpath,{prefix}/lib:{bundled}"
        libraries = [f"-L{prefix}/lib", search, "-lfastdds", "-lfastcdr"]
        fresh = f"{program}.{os.getpid()}"
        command = ["g++", "-std=c++17", source, "-o", fresh, *includes, *libraries, "-pthread"]
        subprocess.run(command, check=True, timeout=150)
        os.replace(fresh, program)
    return program
