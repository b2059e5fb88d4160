"""The example fleet whose robots must dock."""

import pytest

from cordee.planning.mission.problem import NoPlan
from tests.fleets import Folder

MISSION = "missions/reconfigure.toml"


@pytest.fixture
def lab(tmp_path):
    folder = Folder(tmp_path / "lab", "reconfigure")
    yield folder
    folder.close()


def test_the_demo_takes_its_image_by_docking_the_camera(lab):
    mission = lab.json("demo", "reconfigure")
    assert {mission["state"], *(step["state"] for step in mission["steps"])} == {"done"}
    work = [(s["robot"], s["action"]) for s in mission["steps"] if s["action"] != "drive"]
    assert [action for robot, action in work if robot == "scout"] == [
        "dock",
        "take-image",
        "undock",
    ]
    assert [action for robot, action in work if robot == "camera"] == ["dock", "undock"]


def test_no_robot_can_take_the_image_without_docking(lab):
    lab.edit("model.ttl", " ; :compatibleWith :EmiPassive", "")
    with pytest.raises(NoPlan, match=r"(?s)camera lacks 1 PowerSource.*scout lacks 1 Camera"):
        lab.plan(MISSION)


def test_a_scout_that_is_nearly_flat_charges_first(lab, simulate):
    lab.edit("robots/scout.toml", "[driver]", "[driver]\nbattery = 0.03\nrecharge = 0")
    mission = lab.mission('image = "ridge"; robot = "scout"')
    record = simulate(lambda fleet: fleet.dispatch(mission))
    assert (record.state, record.steps[0].label) == ("done", "charge to 16% at base")


def test_cordee_plan_gives_the_same_answer_each_time(lab):
    (lab.path / "fleet.key").unlink()
    assert lab.json("plan", MISSION) == lab.json("plan", MISSION)
