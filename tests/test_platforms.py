"""What can be checked on Linux of the platforms that lack its modules."""

import subprocess
import sys

import pytest
from click.testing import CliRunner

from cordee.cli._group import _cordee
from cordee.errors import CordeeError
from tests.fleets import Folder

_IMPORT_EVERY_COMMAND = """
import asyncio, getpass, os, signal, sys, zeroconf
sys.modules.update(fcntl=None, resource=None, cyclonedds=None)
del os.O_NONBLOCK, os.killpg, os.sched_yield, signal.SIGHUP, signal.SIGKILL
import cordee.console.server, cordee.node, cordee.planning.pipeline, cordee.testing
from cordee.cli._group import _cordee
for name in _cordee.list_commands(None):
    _cordee.get_command(None, name)
"""


def test_nodes_commands_and_the_console_import_without_posix_modules_or_dds():
    done = subprocess.run([sys.executable, "-c", _IMPORT_EVERY_COMMAND], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize("command", ["robot rover", "up", "demo", "service rover"])
def test_windows_refuses_a_daemon(monkeypatch, tmp_path, command):
    name, *arguments = command.split()
    found = _cordee.get_command(None, name)
    monkeypatch.chdir(tmp_path)
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        error = CliRunner().invoke(found, arguments).exception
    assert isinstance(error, CordeeError) and "does not run on Windows" in str(error)


def test_the_ros_2_driver_says_that_it_needs_dds(tmp_path):
    lab = Folder(tmp_path / "lab")
    lab.write("robots/scout.toml", 'type = "Scout"\nstart = "apron"\n[driver]\nkind = "ros2"\n')
    program = "import sys, cordee.cli; sys.modules['cyclonedds'] = None; cordee.cli.main()"
    command = [sys.executable, "-c", program, "robot", "scout"]
    done = subprocess.run(command, cwd=lab.path, capture_output=True, text=True, timeout=60)
    assert done.returncode and "Traceback" not in done.stderr
    assert "the ROS 2 driver needs DDS" in done.stderr
