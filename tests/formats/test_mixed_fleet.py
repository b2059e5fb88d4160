"""Daemons of the last release and of this code work in one fleet."""

import asyncio
import dataclasses
import os
import subprocess
import sys

import numpy as np
import pytest

import cordee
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


OLD_NODE = """
import sys, numpy, cordee

async def main():
    async with cordee.Node("old", sys.argv[1]) as node, node.subscribe("new") as samples:
        await node.publish("old", {"ranges": numpy.arange(3.0)})
        for _ in range(2):
            value = (await samples.next()).value
            print(type(value["rows"]).__name__, len(value["rows"]), value["rows"][-1][-1])
        print((await node.world.get("object", "rock")).value, node.dropped)

cordee.run(main())
"""


@dataclasses.dataclass
class Scan:
    ranges: np.ndarray


async def test_arrays_pass_both_ways_and_the_release_gets_lists(released, fleet):
    async with cordee.Node("new", fleet) as node, node.subscribe("old", type=Scan) as scans:
        await node.world.put("object", "rock", np.array([1, 2]))
        await node.publish("new", {"rows": np.eye(2)})
        command = (sys.executable, "-c", OLD_NODE, fleet)
        environment = os.environ | {"PYTHONPATH": str(released)}
        old = await asyncio.create_subprocess_exec(
            *command, cwd=released, env=environment, stdout=subprocess.PIPE
        )
        assert (await scans.next()).value.ranges.tolist() == [0, 1, 2]
        await node.publish("new", {"rows": np.full((480, 640), 200, "uint8")})
        said, _ = await asyncio.wait_for(old.communicate(), 60)
    assert said.decode().splitlines() == ["list 2 1.0", "list 480 200", "[1, 2] {}"]
