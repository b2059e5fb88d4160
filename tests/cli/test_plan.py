import json

from tests.fleets import MISSION
from tests.validation import is_valid


def test_with_no_fleet_up_it_plans_the_same_valid_plan_and_runs_nothing(lab):
    runs = [lab.run("plan", MISSION, "--json", "--pddl", folder) for folder in "ab"]
    names = ("domain.pddl", "problem.pddl", "plan.txt")
    files = [[(lab.path / folder / name).read_text() for name in names] for folder in "ab"]
    assert (runs[0].stdout, files[0]) == (runs[1].stdout, files[1])
    assert (
        "No robot is running. Planning for this folder's lander, rover and scout" in runs[0].stderr
    )
    document = json.loads(runs[0].stdout)
    assert document["chosen"] in document["candidates"]
    assert is_valid(*files[0])
    assert not (lab.path / "state").exists()


def test_bad_input_exits_2_and_a_goal_out_of_reach_1(lab):
    unknown = lab.run("plan", lab.mission('image = "rigde"'))
    assert (unknown.returncode, "goal 1, image: there is no place" in unknown.stderr) == (2, True)
    hopeless = lab.run("plan", lab.mission('send = "lander"; to = "ridge"'))
    assert (hopeless.returncode, "goal 1: lander cannot go to" in hopeless.stderr) == (1, True)


def test_a_command_that_fails_early_still_prints_one_document(lab):
    mission = lab.mission('do = "take-imgae"')
    document = lab.json("plan", mission, code=2)
    assert (document["file"], document["place"]) == (mission, "goal 1, do")
    assert 'Did you mean "take-image"' in document["error"]
    assert "FILE" in lab.json("plan", code=2)["error"]
