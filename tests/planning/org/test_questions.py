"""Questions to the organization model: support, docking, teams, survival and loss."""

import functools
import itertools
import json
import math
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cordee.planning import org
from cordee.planning.org import Member, members_of
from cordee.planning.org.model import Failure, Model, ModelClass
from cordee.planning.org.owl.reader import load_model
from tests.needs import shared


@functools.cache
def moreorg(file="om-project-transterra.owl"):
    return load_model(shared("moreorg") / file)


def made_up(fact):
    failure = Failure(constant=fact["failure_probability"])
    classes = {name: ModelClass([parent]) for name, parent in fact["subclass_of"].items()}
    classes |= {
        name: ModelClass(failure=failure) for name in fact["subclass_of"].values() - classes.keys()
    }
    classes["Job"] = ModelClass(["Functionality"], at_least=fact["required"])
    classes["Robot"] = ModelClass(["Actor"], at_most=fact["available"])
    return Model("", classes)


def answer(fact):
    if fact["kind"] == "survival":
        return org.survival(made_up(fact), "Job", members_of({"Robot": 1}), 0)
    model, team = moreorg(fact["ontology"]), members_of(fact.get("pool", {}))
    match fact["kind"]:
        case "supports":
            support = org.supports(model, fact["functionality"], team)
            assert {key: getattr(support, key) for key in fact["computed"]} == fact["computed"]
            return support.supported
        case "saturation_bound":
            return org.saturation(model, fact["functionality"], fact["agent"])
        case "minimal":
            return org.is_minimal(model, fact["functionality"], team)
        case "connectable":
            links = org.docking(model, team, fact["interface_class"])
            return links is not None and is_one_body(model, team, links)
        case "property_value":
            return model.value(fact["agent"], fact["property"])
        case "transport_capacity_for":
            return model.capacity(fact["agent"], fact["carried"])


def is_one_body(model, team, links):
    has = {member.name: org.parts(model, [member]) for member in team}
    used = Counter(end for link in links for end in (link[:2], link[2:]))
    body = {links[0].host}
    for link in links:
        assert link.host in body and link.member not in body
        assert model.fits(link.interface, link.host_interface)
        body.add(link.member)
    return body == has.keys() and all(n <= has[name][port] for (name, port), n in used.items())


def test_every_fact_that_moreorgs_own_tests_assert_comes_out_right():
    facts = json.loads((shared("moreorg") / "expected.json").read_text())["facts"]
    assert len(facts) == 28
    assert {f["id"]: answer(f) for f in facts} == {f["id"]: f["expected"] for f in facts}


def can_be_linked(ports, fitting):
    """By trying every way to pair interfaces, which shares nothing with the product's search."""

    def pair_up(ends, body_of):
        if len(set(body_of)) == 1:
            return True
        if len(ends) < 2:
            return False
        (owner, port), *rest = ends
        for index, (other, theirs) in enumerate(rest):
            if {port, theirs} in fitting and body_of[owner] != body_of[other]:
                joined = [body_of[owner] if b == body_of[other] else b for b in body_of]
                if pair_up(rest[:index] + rest[index + 1 :], joined):
                    return True
        return pair_up(rest, body_of)

    ends = [(owner, port) for owner, own in enumerate(ports) for port in own]
    return pair_up(ends, list(range(len(ports))))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(st.text("ABC", min_size=1, max_size=2), min_size=2, max_size=7),
    st.lists(st.sampled_from(list(itertools.combinations_with_replacement("ABC", 2))), max_size=4),
)
def test_docking_agrees_with_trying_every_pairing(ports, fitting):
    classes = {
        port: ModelClass([org.INTERFACE], compatible=[b for a, b in fitting if a == port])
        for port in "ABC"
    }
    classes |= {f"R{own}": ModelClass(["Actor"], at_most=Counter(own)) for own in ports}
    model, team = Model("", classes), [Member(str(n), f"R{own}") for n, own in enumerate(ports)]
    links = org.docking(model, team)
    assert (links is not None) == can_be_linked(ports, [set(pair) for pair in fitting])
    assert links is None or is_one_body(model, team, links)


def test_large_pools_are_decided():
    assert org.can_dock(moreorg(), members_of({"Sherpa": 450, "CREX": 451}))
    assert not org.can_dock(moreorg(), members_of({"Sherpa": 450, "CREX": 452}))
    lego = members_of({"RedBlock": 50, "BlueBlock": 50, "AdapterBlock": 1, "Flag": 2})
    assert not org.can_dock(moreorg("om-lego-v0.1.owl"), lego, "MechanicalInterface")


FLEET = [
    Member("sherpa", "Sherpa"),
    Member("crex", "CREX"),
    Member("spider", "CREX"),
    Member("eye", "PayloadCamera"),
]


def names(teams):
    return [[member.name for member in team] for team in teams]


def test_minimal_teams_leave_out_those_that_cannot_dock_or_have_a_member_to_spare():
    teams = org.minimal_teams(moreorg(), "StereoImageProvider", FLEET)
    assert names(teams) == [["sherpa"], ["crex", "eye"]]


def test_a_team_may_hold_a_member_that_is_only_an_adapter():
    blind = Member("sherpa", "Sherpa", ("Camera", "Camera"))
    teams = org.minimal_teams(moreorg(), "StereoImageProvider", [blind, *FLEET[1:3]])
    assert names(teams) == [["sherpa", "crex", "spider"]]


def test_a_broken_part_changes_the_answers():
    model, hurt = moreorg(), Member("sherpa", "Sherpa", ("Camera",))
    assert org.supports(model, "StereoImageProvider", [hurt]).missing == {"Camera": 1}
    assert "ImageProvider" in org.functionalities(model, [hurt])
    assert org.redundancy(model, "ImageProvider", [hurt]) == {"Camera": 1, "PowerSource": 1}
    stuck = Member("crex", "CREX", ("ElectroMechanicalInterface",))
    assert org.can_dock(model, [hurt, FLEET[1]]) and not org.can_dock(model, [hurt, stuck])


def test_survival_follows_the_models_distributions_and_rises_with_spares():
    model, week = moreorg(), 604800
    camera, power = math.exp(-((week / 720000) ** 10)), 1 - 0.0001
    assert org.survival(model, "ImageProvider", FLEET[1:2], week) == pytest.approx(camera * power)
    assert org.survival(model, "ImageProvider", FLEET[:1], week) == pytest.approx(
        (1 - (1 - camera) ** 2) * power
    )
    assert org.survival(model, "ImageProvider", FLEET[3:], week) == 0


def test_the_fleet_knows_what_it_would_lose():
    without = org.loss(moreorg(), FLEET, "sherpa")
    assert without == org.Loss(["Manipulation", "ManipulationProvider"], ["StereoImageProvider"])
    assert org.loss(moreorg(), FLEET, "sherpa", "Camera") == org.Loss([], ["StereoImageProvider"])
    assert org.loss(moreorg(), FLEET, "crex") == org.Loss([], [])


def test_docking_makes_a_team_operative_and_its_members_dormant():
    fleet = [FLEET[1], FLEET[3]]
    assert org.actors(moreorg(), fleet) == org.Actors([["crex"], ["eye"]], [["crex", "eye"]])
    docked = org.actors(moreorg(), fleet, [("eye", "crex")])
    assert docked == org.Actors([["crex", "eye"]], [["crex"], ["eye"]])
