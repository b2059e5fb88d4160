"""``cordee halt`` says that a robot stands still only when its motor does."""

import os
import signal
import time

import pytest

from tests.fleets import eventually

DRILL = """
import os, time

def spin():
    while not os.path.exists("off"):
        with open("motor", "a") as motor:
            motor.write(".")
        time.sleep(0.05)

class Drill(cordee.Capability):
    async def run(self, step):
        await asyncio.to_thread(spin)
"""


@pytest.fixture
def rover(lab):
    """The process of a rover that is drilling."""
    lab.give_capability("rover", DRILL)
    (lab.path / "robots/scout.toml").unlink()
    started = [lab.start("robot", name) for name in ("rover", "lander")]
    eventually(lambda: all("is up" in each.out() for each in started), 60)
    lab.json("dispatch", lab.mission('do = "drill"'))
    eventually((lab.path / "motor").exists)
    return started[0]


def confirmed(report):
    return {robot["name"]: robot["confirmed"] for robot in report["robots"]}


def test_a_halt_is_confirmed_only_when_the_capabilitys_thread_has_ended(lab, rover):
    assert confirmed(lab.json("halt", code=1)) == {"lander": True, "rover": False}
    lab.write("off", "")
    assert confirmed(lab.json("halt", "--status")) == {"lander": True, "rover": True}
    turns = (lab.path / "motor").stat().st_size
    time.sleep(0.3)
    assert (lab.path / "motor").stat().st_size == turns
    [mission] = (listed := lab.json("missions"))["missions"]
    assert listed["half_done"]["rover"]["mission"] == mission["id"]
    assert f"cordee resume {mission['id']}" in lab.run("cancel", mission["id"]).stderr
    done = lab.run("resume", mission["id"])
    assert (done.returncode, "rover may move again" in done.stdout) == (0, True)


def test_a_working_robot_that_does_not_answer_fails_the_halt(lab, rover):
    os.kill(rover.pid, signal.SIGSTOP)
    assert confirmed(lab.json("halt", "a", "person", "\udcff", code=1))["rover"] is False
    lab.json("lost", "rover")
    assert lab.json("halt", "--status")["absent"] == ["rover"]
