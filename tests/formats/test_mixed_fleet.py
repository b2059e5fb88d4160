"""Daemons of the last release and of this code work in one fleet."""

import subprocess
import sys

import pytest

from tests.fleets import MISSION, Folder, eventually
from tests.needs import ROOT, need

RELEASE = "9455d2b"


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """A folder with the release's package in it."""
    archive = subprocess.run(["git", "archive", RELEASE, "cordee"], cwd=ROOT, capture_output=True)
    need(archive.returncode == 0, f"needs the git history, with commit {RELEASE}")
    folder = tmp_path_factory.mktemp("released")
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return folder


@pytest.fixture
def lab(tmp_path):
    folder = Folder(tmp_path / "lab")
    yield folder
    folder.close()


# The lander coordinates, and the rover lends the scout its camera and owns the dock.
@pytest.mark.parametrize("old", [{"lander", "scout"}, {"rover"}], ids=["coordinator", "rover"])
def test_they_finish_a_mission_together(lab, released, old):
    ours = lab.environment
    theirs = ours | {"PYTHONPATH": str(released)}
    where = [sys.executable, "-c", "import cordee; print(cordee.__file__)"]
    assert str(released) in subprocess.check_output(where, cwd=lab.path, env=theirs, text=True)
    for robot in ("lander", "rover", "scout"):
        lab.environment = theirs if robot in old else ours
        lab.start("robot", robot)
    lab.environment = ours
    eventually(lambda: lab.run("status").stdout.count("alive") == 3, 60)
    record = lab.json("dispatch", MISSION, "--wait")
    assert (record["state"], record["coordinator"], record["replans"]) == ("done", "lander", [])
    assert {step["robot"] for step in record["steps"]} >= {"rover", "scout"}
