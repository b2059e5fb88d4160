"""Candidate plans for the example fleet, and the reasons when there is none."""

import random

import pytest

from cordee.planning.execution.journal import Memory
from cordee.planning.mission.problem import NoPlan, Sighting
from cordee.planning.pddl import solver
from cordee.planning.pipeline import make_choice
from cordee.planning.site.position import Position
from tests.fleets import MISSION, labels
from tests.validation import is_valid


def valid(choice, plan=None):
    return is_valid(choice.pddl.domain, choice.pddl.problem, plan or choice.pddl.plan)


def images(choice):
    steps = [step for step in choice.chosen.steps if step.action == "take-image"]
    return {step.place: (step.robot, *step.devices) for step in steps}


def test_the_example_has_the_scout_borrow_the_rovers_camera_and_both_use_the_dock(lab):
    choice = lab.plan()
    assert images(choice)["ridge"] == ("scout", "rover/camera")
    assert {s.robot for s in choice.chosen.steps if s.action == "place"} == {"rover", "scout"}
    assert choice.chosen.makespan < 0.7 * sum(step.duration for step in choice.chosen.steps)


def test_the_validator_accepts_the_plan_and_not_a_broken_one(lab):
    choice = lab.plan()
    assert valid(choice)
    assert not valid(choice, "".join(choice.pddl.plan.splitlines(keepends=True)[:-1]))


@pytest.mark.parametrize("owner", ["Rover", "Lander"])
def test_taking_a_camera_away_changes_the_plan(lab, owner):
    before, camera = images(lab.plan()), f"{owner.lower()}/camera"
    lab.remove_part(owner, "Camera")
    after = images(lab.plan())
    assert any(camera in each for each in before.values())
    assert after.keys() == before.keys()
    assert not any(camera in each for each in after.values())


def test_every_order_that_the_partial_order_allows_reaches_the_goals(lab):
    """Zones are the locks' business, so a step that enters one waits here until it is free."""
    choice = lab.plan()
    lines = dict(enumerate(choice.pddl.plan.splitlines(keepends=True), 1))
    for seed in range(3):
        waiting, done, inside, pick = list(choice.chosen.steps), [], None, random.Random(seed)
        while waiting:
            ready = [
                step
                for step in waiting
                if set(step.after + step.follows) <= set(done)
                and (step.place != "dock" or inside in (None, step.robot))
            ]
            step = pick.choice(ready)
            if step.place == "dock" or inside == step.robot:
                inside = step.robot if step.place == "dock" else None
            waiting.remove(step)
            done.append(step.id)
        assert done != sorted(done)
        assert valid(choice, "".join(lines[number] for number in done))


def test_kairos_stands_in_where_fast_downward_is_missing(lab, monkeypatch, tmp_path):
    monkeypatch.setattr(solver, "_driver", lambda: None)
    assert solver.Solver("auto", tmp_path).name == "kairos"
    assert valid(make_choice(lab.problem(), tmp_path))
    assert list(tmp_path.glob("*/plan")) and not list(tmp_path.glob("*/output.sas"))


def test_pyperplan_stands_in_where_both_are_missing(lab, monkeypatch, tmp_path):
    monkeypatch.setattr(solver, "_driver", lambda: None)
    monkeypatch.setattr(solver, "_kairos_program", lambda: None)
    choice = make_choice(lab.problem(), tmp_path)
    assert list(tmp_path.glob("*/problem.pddl.soln"))
    assert valid(choice)


def test_names_that_look_like_pddl_stay_names(lab):
    names = ["at) (:goal (and)) ;", "AT  :goal and", "Kräter ?r", "火山"]
    lanes = "".join(f'["lander", "{name}"], ' for name in names)
    places = "".join(f'"{name}" = {{ x = {n}, y = 9 }}\n' for n, name in enumerate(names))
    lab.edit("map.toml", "lanes = [", f"lanes = [{lanes}")
    lab.edit("map.toml", "[places]\n", f"[places]\n{places}")
    choice = lab.plan(lab.mission(*(f'image = "{name}"' for name in names)))
    assert images(choice).keys() == set(names)
    assert valid(choice)


@pytest.mark.parametrize("goal", ['image = "lander"', 'deliver = "ice"; to = "dune"'])
def test_the_smallest_missions_give_valid_files_too(lab, goal):
    lab.edit("map.toml", ', owner = "rover"', "")
    assert valid(lab.plan(lab.mission(goal)))


def test_a_robot_between_places_first_gets_back_to_one(lab):
    stopped = Memory(Position("dock", 4.0, 0.0, toward="apron"))
    choice = lab.plan(rover=stopped)
    assert labels(choice.chosen.steps, "rover")[0] == "drive to dock"
    assert valid(choice)


def test_a_sample_on_a_robot_is_delivered_by_that_robot(lab):
    carrying = Memory(objects={"ice": Sighting("dune", carrier="scout", moves=1)})
    steps = lab.plan(lab.mission('deliver = "ice"; to = "dock"'), scout=carrying).chosen.steps
    assert [(s.robot, s.action) for s in steps if s.action != "drive"] == [("scout", "place")]


def test_moving_an_object_on_the_map_overrides_where_it_was_left(lab):
    mission = lab.mission('deliver = "ice"; to = "dock"')
    left = Memory(objects={"ice": Sighting("dune", "dock", moves=2)})
    assert lab.plan(mission, rover=left).chosen.steps == []
    lab.edit("map.toml", 'at = "dune"', 'at = "ridge"')
    assert "pick ice at ridge" in labels(lab.plan(mission, rover=left).chosen.steps)


def test_a_robot_carries_no_more_than_the_model_allows(lab):
    goals = [f'deliver = "{name}"; to = "lander"; robot = "scout"' for name in ("ice", "basalt")]
    steps = lab.plan(lab.mission(*goals)).chosen.steps
    assert [s.action for s in steps if s.action != "drive"] == ["pick", "place"] * 2


def test_without_slack_the_fastest_plan_wins(lab):
    lab.copy_robot("rover", "slowpoke")
    lab.edit("robots/slowpoke.toml", "speed = 3.0", "speed = 0.3")
    lab.edit("robots/slowpoke.toml", 'start = "lander"', 'start = "canyon"')
    assert labels(lab.plan().chosen.steps, "slowpoke")
    lab.edit("fleet.toml", "slack = 1.0", "slack = 0")
    choice = lab.plan()
    assert choice.chosen.makespan == min(each.makespan for each in choice.candidates)
    assert not labels(choice.chosen.steps, "slowpoke")


def test_with_no_camera_at_all_each_robot_says_what_it_lacks(lab):
    lab.remove_part("Rover", "Camera")
    lab.remove_part("Lander", "Camera")
    with pytest.raises(NoPlan) as raised:
        lab.plan()
    assert f"{MISSION}, goal 3: no robot can do take-image at ridge." in str(raised.value)
    assert "scout lacks 1 Camera for ImageProvider; it may borrow rover/camera" in str(raised.value)


@pytest.mark.parametrize(
    ("goals", "edit", "message"),
    [
        (['send = "lander"; to = "dune"'], None, "lander lacks 1 Locomotion and 1 SelfLoc"),
        (['send = "scuot"; to = "dune"'], None, 'no running robot "scuot". Did you mean "scout"'),
        (['do = "take-imgae"'], None, 'Did you mean "take-image"'),
        (['do = "take-image"; with = { zoom = 2 }'], None, 'no parameter "zoom"'),
        (['image = "dune"'], ("map.toml", '["dock", "apron"],', ""), "no lanes lead from lander"),
        (
            ['send = "scout"; to = "ridge"'],
            ("robots/scout.toml", "[driver]", "[driver]\nbattery = 0.01"),
            "scout would drive 10 m, and has battery for 4 m",
        ),
        (['send = "scout"; to = "dock"', 'send = "rover"; to = "dock"'], None, "room for one"),
    ],
)
def test_a_goal_out_of_reach_is_explained(lab, goals, edit, message):
    if edit:
        lab.edit(*edit)
    mission = lab.mission(*goals)
    with pytest.raises(NoPlan, match=f"(?s){mission}.*{message}"):
        lab.plan(mission)


def test_a_closed_zone_is_not_taken_for_a_missing_lane(lab):
    lab.edit("map.toml", 'owner = "rover"', 'owner = "landr"')
    with pytest.raises(NoPlan) as raised:
        lab.plan(absent=["landr"])
    assert 'Did you mean "lander"' in str(raised.value).splitlines()[1]
    assert "no lanes" not in str(raised.value)


def test_a_goal_for_one_robot_blames_that_robot_alone(lab):
    with pytest.raises(NoPlan, match="goal 1: lander cannot do take-image at ridge"):
        lab.plan(lab.mission('image = "ridge"; robot = "lander"'))
