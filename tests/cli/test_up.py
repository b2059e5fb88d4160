"""A folder's daemons as real processes."""

import os
import re
import shutil
import signal

from tests.fleets import MISSION, Folder, eventually
from tests.needs import ROOT


def pids(lab):
    return {node["name"]: node["pid"] for node in lab.json("status")["nodes"] if node["alive"]}


def cameras(steps):
    return {device for step in steps for device in step["devices"]}


def stop(process):
    process.send_signal(signal.SIGINT)
    assert process.wait(20) == 0


def test_a_folder_runs_missions_follows_its_model_and_takes_in_a_new_robot(lab):
    up = lab.start("up")
    first = lab.json("dispatch", MISSION, "--wait")
    assert (first["state"], {step["state"] for step in first["steps"]}) == ("done", {"done"})
    assert "rover/camera" in cameras(first["steps"])
    before = pids(lab)
    assert before.keys() == {"lander", "rover", "scout"}

    lab.remove_part("Rover", "Camera")
    assert cameras(lab.json("plan", MISSION)["chosen"]["steps"]) == {"lander/camera"}

    lab.copy_robot("scout", "tracker")
    shutil.copy(ROOT / "examples/drill/drill.py", lab.path)
    lab.edit("robots/tracker.toml", "version = 1", 'capabilities = ["drill.py"]')
    tracker = lab.start("robot", "tracker")
    second = lab.json("dispatch", MISSION, "--wait")
    assert (second["state"], cameras(second["steps"])) == ("done", {"lander/camera"})
    assert "tracker" in {step["robot"] for step in second["steps"]}
    assert "pick" not in {step["action"] for step in second["steps"]}
    assert pids(lab) == before | {"tracker": tracker.pid}

    third = lab.json("dispatch", lab.mission('do = "drill"; with = { depth = 0.1 }'), "--wait")
    assert third["steps"][-1]["result"]["depth"] == 0.1

    assert lab.json("dispatch", lab.mission('do = "dril"'), code=2)["place"] == "goal 1, do"

    twice = lab.run("robot", "scout")
    assert (twice.returncode, "already running" in twice.stderr) == (1, True)
    stop(tracker)
    stop(up)
    assert lab.processes() == {}
    assert re.fullmatch(r"Warning: fleet.toml has no \[traffic\] table.*\n", up.err())
    assert lab.json("missions")["missions"] == [first, second, third]


def test_an_operator_steers_a_mission_from_the_command_line(lab, tmp_path):
    neighbour = Folder(tmp_path / "other" / "lab")
    lab.edit("robots/scout.toml", "speed = 5.0", "speed = 0.02")
    lab.write("ask.toml", '[policy]\napprove = true\n[[goal]]\nsend = "scout"\nto = "ridge"')
    up = lab.start("up")
    asking = lab.json("dispatch", "ask.toml", "--wait", code=1)
    mission = asking["id"]
    assert (asking["state"], asking["steps"], bool(asking["candidates"])) == ("paused", [], True)
    assert lab.json("approve", mission)["state"] == "running"
    assert lab.json("pause", mission)["state"] == "paused"
    assert lab.json("block", "Ridge", "apron")["subject"] == ["apron", "ridge"]
    assert lab.json("broken", "rover", "camera")["part"] == "Camera"
    assert lab.json("drain", "rovr", code=2)["error"].endswith('Did you mean "rover"?')
    assert lab.json("resume", mission)["state"] == "running"
    os.kill(
        next(pid for pid, line in lab.processes().items() if "robot scout" in line), signal.SIGKILL
    )
    eventually(lambda: "scout was killed by signal 9" in up.out())
    assert (pids(neighbour), neighbour.json("missions")) == ({}, {"missions": []})
    eventually(lambda: lab.run("lost", "scout").returncode == 0)
    listed = lab.run("missions").stdout
    assert ("scout is declared lost." in listed, "rover's camera is broken." in listed) == (
        True,
        True,
    )
    assert lab.json("cancel", mission)["state"] == "cancelled"
    up.kill()
    eventually(lambda: not lab.processes(), 10)


def test_a_typo_in_one_config_starts_no_robot(lab):
    lab.edit("robots/scout.toml", "speed", "sped")
    done = lab.run("up")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == 'robots/scout.toml: unknown key "sped". Did you mean "speed"?\n'


def test_dispatch_with_no_fleet_says_how_to_start_one(lab):
    done = lab.run("dispatch", MISSION)
    assert (done.returncode, "cordee up" in done.stderr) == (1, True)


def test_status_tells_a_crash_from_a_stop_and_from_a_robot_that_never_ran(lab):
    def status():
        nodes = lab.json("status")["nodes"]
        return {n["name"]: (n["state"], n["pose"] and n["pose"]["place"]) for n in nodes}

    robots = {name: lab.start("robot", name) for name in ("lander", "rover", "scout")}
    eventually(lambda: all("is up" in each.out() for each in robots.values()), 60)
    eventually(lambda: len(pids(lab)) == 3)
    lab.copy_robot("scout", "spare")
    robots["scout"].kill()
    stop(robots["rover"])
    assert status() == {
        "lander": ("alive", "lander"),
        "rover": ("left", "lander"),
        "scout": ("silent", "lander"),
        "spare": ("absent", None),
    }
    for file in (lab.path / "state").glob("scout.*"):
        file.unlink()
    # The lander may have kept a copy of its pose.
    assert status()["scout"] in (("silent", None), ("silent", "lander"))
    stop(robots["lander"])
    assert status()["rover"] == ("left", "lander")
