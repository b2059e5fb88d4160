import pytest

from cordee.errors import InputError
from tests.fleets import MISSION


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ('image = "rigde"', 'goal 2, image: there is no place "rigde". Did you mean "ridge"?'),
        (
            'deliver = "gold"; to = "dock"',
            'goal 2, deliver: there is no object "gold". The choices',
        ),
        ('deliver = "basalt"', 'goal 2: "deliver" needs a place'),
        ('deliver = "ice"; to = "dune"', 'goal 2: goal 1 already says where "ice"'),
        ('image = "dune"; to = "dock"', 'goal 2: "to" does not go with "image"'),
        ('imgae = "dune"', 'goal 2: unknown key "imgae". Did you mean "image"?'),
        ('robot = "scout"', "goal 2: a goal has exactly one of"),
        ('do = "pick"', "goal 2, do: the planner decides"),
    ],
)
def test_a_wrong_goal_is_named_with_its_place_and_cause(lab, goal, message):
    mission = lab.mission('deliver = "ice"; to = "dock"', goal)
    with pytest.raises(InputError) as raised:
        lab.brief(mission)
    assert f"{mission}, {message}" in str(raised.value)


def test_a_mission_needs_a_goal(lab):
    with pytest.raises(InputError, match="it has no goal"):
        lab.brief(lab.mission())


def test_names_may_be_in_any_letter_case(lab):
    clean = lab.brief().mission
    lab.write(MISSION, (lab.path / MISSION).read_text().upper())
    assert lab.brief().mission == clean


@pytest.mark.parametrize("file", [MISSION, "map.toml", "fleet.toml", "robots/rover.toml"])
def test_a_file_of_a_newer_version_is_refused(lab, file):
    lab.edit(file, "version = 1", "version = 2")
    with pytest.raises(InputError, match=f"{file}, version: .*Upgrade Cordee"):
        lab.problem()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"dock", "apron"', '"dock", "aprn"', 'lanes 2: there is no place "aprn"'),
        ('"dock", "apron"', '"dock", "dock"', "lanes 2: the lane joins"),
        ('at = "dune"', 'at = "moon"', 'objects, ice, at: there is no place "moon"'),
        ("x = 6, y = 0", "x = 6", 'places, apron: the key "y" is missing'),
        ('owner = "lander"', 'owner = "a/b"', "places, dock, owner"),
    ],
)
def test_a_wrong_map_is_explained(lab, old, new, message):
    lab.edit("map.toml", old, new)
    with pytest.raises(InputError, match=f"map.toml, {message}"):
        lab.brief()
