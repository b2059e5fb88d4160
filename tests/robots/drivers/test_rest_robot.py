"""The example's driver and ``cordee driver check``, as real processes. The mock is the judge."""

import asyncio
import contextlib
import json
import math
import re
import runpy
import signal
import threading
import urllib.request

import pytest

from cordee.planning.execution.halt import Halt
from tests.fleets import Folder, eventually
from tests.needs import ROOT

CHECK = ("driver", "check", "tug", "--yes")


@pytest.fixture
def lab(tmp_path):
    """The example's folder, with `ask` for its mock robot."""
    with contextlib.closing(Folder(tmp_path / "lab", "rest-robot")) as lab:
        server = runpy.run_path(lab.path / "mock_robot.py")["serve"](port=0, speed=3)
        url = f"http://127.0.0.1:{server.server_port}"
        lab.edit("robots/tug.toml", "http://127.0.0.1:8480", url)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

        def ask(path, **body):
            with direct.open(f"{url}/{path}", json.dumps(body).encode() if body else None) as reply:
                return json.load(reply)

        lab.ask = ask
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield lab
        server.shutdown()
        server.server_close()


def test_the_guide_prints_the_examples_driver_which_has_at_most_25_lines():
    source = (ROOT / "cordee/examples/rest-robot/tug.py").read_text()
    assert source in (ROOT / "docs/guides/drivers.md").read_text()
    assert len(source.splitlines()) <= 25


def test_a_rest_robot_that_was_pushed_aside_delivers_the_crate(lab):
    lab.ask("push", x=1, y=0.6)
    daemon = lab.start("robot", "tug")
    assert lab.json("dispatch", "missions/rest-robot.toml", "--wait")["state"] == "done"
    assert math.dist(lab.ask("world")["objects"]["crate"], (2, 2)) < 0.01
    assert "already running" in lab.json(*CHECK, code=1)["error"]
    daemon.terminate()
    assert daemon.wait(20) == 0 and not re.search("WARNING|ERROR|Traceback", daemon.err())


def test_the_check_passes_the_examples_driver_and_leaves_the_robot_where_it_was(lab):
    done = lab.run(*CHECK, "--json")
    assert done.stderr.startswith("tug will move") and done.returncode == 0, done.stderr
    checks = [each["check"] for each in json.loads(done.stdout)["checks"] if each["passed"]]
    assert checks == ["state", "place", "go_to", "timing", "go_to farther", "stop"]
    assert lab.ask("state")["x"] == 0 and lab.ask("state")["battery"] < 0.995


def test_the_check_fails_a_driver_whose_stop_does_nothing(lab):
    lab.edit("tug.py", 'await self.act("stop")', "pass")
    last = lab.json(*CHECK, code=1)["checks"][-1]
    assert (last["check"], last["passed"]) == ("stop", False)


def test_the_check_moves_nothing_unasked_or_in_a_halt(lab):
    assert "Add --yes" in lab.json(*CHECK[:-1], code=2)["error"]

    async def halt():
        async with lab.fleet.node("operator") as node:
            with contextlib.closing(Halt(node, lab.fleet.state_dir)) as latch:
                latch.engage("somebody")

    asyncio.run(halt())
    assert "halted" in lab.json(*CHECK, code=1)["error"]
    assert lab.ask("state")["battery"] == 1


def test_ctrl_c_stops_the_robot_that_is_being_checked(lab):
    lab.edit("map.toml", "hall = { x = 2,", "hall = { x = 90,")
    check = lab.start(*CHECK, "--distance", "90")
    eventually(lambda: lab.ask("state")["moving"])
    check.send_signal(signal.SIGINT)
    assert check.wait(20) == 130
    assert not lab.ask("state")["moving"] and lab.ask("state")["x"] < 80
