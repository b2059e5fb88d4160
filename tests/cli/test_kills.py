"""The sample-return mission on real processes, which are killed while it runs."""

import os

import pytest

from cordee.planning.execution.journal import saved_memory
from cordee.planning.execution.mission_journal import saved_records
from tests.fleets import MISSION, eventually

ROBOTS = ("lander", "rover", "scout")
full_size = pytest.mark.skipif(not os.environ.get("CORDEE_FULL"), reason="set CORDEE_FULL=1")


class Run:
    """It reads the robots' journals, which is quicker than a command and needs nobody alive."""

    def __init__(self, lab):
        self.lab, self.daemons = lab, {}
        self.start(*ROBOTS)
        eventually(lambda: all("is up" in each.out() for each in self.daemons.values()), 90)
        self.id = lab.json("dispatch", MISSION)["id"]

    def start(self, *robots):
        self.daemons |= {name: self.lab.start("robot", name) for name in robots}

    def kill(self, *robots):
        for name in robots:
            self.daemons[name].kill()
        for name in robots:
            self.daemons[name].wait(10)

    def record(self):
        files = (self.lab.path / "state").glob("*.sqlite")
        return max((r for file in files for r in saved_records(file)), key=lambda r: r.edition)

    def position(self, robot):
        return saved_memory(self.lab.path / f"state/{robot}.sqlite").position

    def await_step(self, action):
        """Returns the robot that has begun such a step."""

        def robot():
            record = self.record()
            begun = (s for s in record.steps if s.action == action and record.status(s).started)
            return next((step.robot for step in begun), None)

        return eventually(robot, 90)

    def kill_coordinator(self):
        before = self.record()
        self.kill(before.coordinator)
        eventually(lambda: self.record().coordinator != before.coordinator, 60)
        assert self.record().epoch > before.epoch
        return before.coordinator

    def kill_all(self):
        self.kill(*ROBOTS)
        places = {name: self.position(name).place for name in ("rover", "scout")}
        assert set(places.values()) != {"lander"}
        self.start(*ROBOTS)

    def check_done(self):
        eventually(lambda: self.record().state in ("done", "failed"), 150)
        (mission,) = self.lab.json("missions")["missions"]
        assert (mission["id"], mission["state"]) == (self.id, "done"), mission["reason"]
        assert {step["state"] for step in mission["steps"]} == {"done"}
        work = sorted(step["action"] for step in mission["steps"] if step["action"] != "drive")
        assert work == ["pick"] * 2 + ["place"] * 2 + ["take-image"] * 3
        assert not any("Traceback" in each.err() for each in self.daemons.values())


@pytest.mark.timeout(400)
def test_one_mission_outlives_its_coordinator_a_working_robot_and_the_whole_fleet(lab):
    run = Run(lab)
    run.await_step("drive")
    run.start(run.kill_coordinator())
    run.kill(worker := run.await_step("pick"))
    run.start(worker)
    run.await_step("place")
    run.kill_all()
    run.check_done()


@full_size
@pytest.mark.parametrize("moment", ["drive", "pick"])
def test_the_coordinator_is_killed_and_never_comes_back(lab, moment):
    run = Run(lab)
    run.await_step(moment)
    assert run.kill_coordinator() == "lander"
    run.check_done()


@full_size
def test_a_working_robot_alone_is_killed_and_restarted(lab):
    run = Run(lab)
    run.kill(worker := run.await_step("pick"))
    run.start(worker)
    run.check_done()


@full_size
def test_every_daemon_is_killed_and_restarted(lab):
    run = Run(lab)
    run.await_step("pick")
    run.kill_all()
    run.check_done()
