import pytest

from cordee.errors import InputError
from cordee.planning.client.mission_file import mission_from
from cordee.planning.site.map_file import load_map
from tests.fleets import MISSION
from tests.needs import shared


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
        ('dock = "scout"', 'goal 2: "dock" needs a robot to dock to'),
        ('image = "dune"; after = "frist"', 'goal 2, after: there is no goal "frist"'),
        ('image = "dune"; after = 2', "goal 2, after: the order goes round in a circle: 2 after 2"),
        ('image = "dune"; name = "1"', "goal 2, name: that already names goal 1"),
        ('image = "dune"; deadline = -1', "goal 2, deadline: expected a number >= 0"),
        ('achieve = "clean {place}"', "goal 2, achieve: write a name in place of {place}"),
        ('image = "dune"; [policy]; prefer = "fast"', 'policy, prefer: "fast" is not one of'),
        ('image = "dune"; [policy]; weights = {}', "policy, weights: give at least one of"),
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
        ('owner = "rover"', 'owner = "a/b"', "places, dock, owner"),
    ],
)
def test_a_wrong_map_is_explained(lab, old, new, message):
    lab.edit("map.toml", old, new)
    with pytest.raises(InputError, match=f"map.toml, {message}"):
        lab.brief()


def test_a_mission_from_plain_data_can_name_no_file(lab):
    pddl = {"domain": "fleet.toml", "problem": "fleet.toml", "actions": {}}
    with pytest.raises(InputError, match="mission, pddl: this names other files"):
        mission_from({"pddl": pddl}, lab.brief().site)


def test_a_map_adds_zones_and_objects_to_an_imported_one(lab):
    base = shared("maps") / "rmf_office" / "office.building.yaml"
    text = f'base = "{base}"\n[places]\nPantry = {{ owner = "hub" }}\n[objects]\ntea.at = "coe"\n'
    site, plain = load_map(lab.path / lab.write("map.toml", text)), load_map(base)
    assert (site.zone("pantry"), site.objects["tea"].at) == ("hub/pantry", "coe")
    assert (site.lanes, site.places["pantry"].x) == (plain.lanes, plain.places["pantry"].x)
