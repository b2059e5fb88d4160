"""Each kind of goal, and order, priority, deadline, cargo and battery."""

import random

import pytest
from msgspec.structs import replace

from cordee.planning.jobs.feasibility import offers
from cordee.planning.mission.problem import CapabilitySpec, MustWait, NoPlan
from cordee.planning.site.map import Item
from cordee.planning.site.position import Position
from tests.planning.problems import (
    MODEL,
    act_out,
    auction,
    plan,
    problem,
    robot,
    site,
    valid,
    waits_for,
    work,
)

LINE = site("a b c d e", rock="a", sand="a", ice="a")
ROVER = robot("rover", "Rover", "c")
CART, EYE = robot("cart", "Cart", "a"), robot("eye", "Eye", "b", devices={"lens": "Camera"})


def test_a_module_is_docked_for_what_no_robot_can_do_and_brought_home():
    goals = {"image": "e"}, {"undock": "eye", "at": "b", "after": 1}
    choice = plan(problem(LINE, [CART, EYE], *goals))
    for candidate in choice.candidates:
        assert work(candidate, "cart") == [
            "dock eye at b",
            "take-image at e with eye",
            "undock eye at b",
        ]
    host, module = (step for step in choice.chosen.steps if step.action == "dock")
    assert (host.partners, module.partners) == ({"eye": module.id}, {"cart": host.id})
    assert next(s.devices for s in choice.chosen.steps if s.goal == 1) == {"eye/lens": "Camera"}
    assert valid(choice)


def test_a_host_with_one_interface_swaps_modules_and_one_with_two_takes_both():
    modules = [EYE, robot("claw", "Claw", "a")]
    goals = {"image": "c"}, {"deliver": "rock", "to": "b"}
    for kind, undockings in (("Cart", 1), ("Truck", 0)):
        steps = auction(problem(LINE, [robot("host", kind, "a"), *modules], *goals)).steps
        assert sum(s.action == "undock" and s.role == "host" for s in steps) == undockings


def test_two_hosts_hand_one_module_over():
    robots = [CART, EYE, robot("other", "Cart", "e")]
    goals = [{"image": "a", "robot": "cart"}, {"image": "e", "robot": "other"}]
    steps = auction(problem(LINE, robots, *goals)).steps
    assert [s.action for s in steps if s.robot == "eye"] == ["dock", "undock", "dock"]


def test_a_functionality_is_provided_by_a_team_of_three():
    robots = [robot("truck", "Truck", "a"), EYE, robot("eye2", "Eye", "c"), CART]
    step = auction(problem(LINE, robots, {"provide": "stereo", "at": "d", "for": 30})).steps[-1]
    assert (step.robot, step.modules, step.duration) == ("truck", ["eye", "eye2"], 30)
    assert offers(MODEL, robots)["cart"]["functionalities"] == ["ImageProvider", "MoveTo"]


def test_a_module_drives_to_a_host_that_cannot_and_runs_its_own_capability():
    walker = robot(
        "walker", "Walker", "c", capabilities={"film": CapabilitySpec("ImageProvider", 5)}
    )
    goal = {"do": "film", "robot": "mast"}
    chosen = auction(problem(LINE, [robot("mast", "Mast", "a"), walker], goal))
    assert work(chosen, "walker") == ["dock to mast at a", "film at a with mast"]


def test_a_docked_robot_undocks_before_it_drives_and_a_module_can_be_sent():
    robots = [replace(CART, modules=["walker"]), robot("walker", "Walker", "a", host="cart"), EYE]
    goals = {"send": "walker", "to": "c"}, {"send": "eye", "to": "d"}
    assert work(auction(problem(LINE, robots, *goals)), "eye")[-1] == "undock from cart at d"
    assert work(auction(problem(LINE, robots, {"dock": "walker", "to": "cart"}))) == []


def test_goals_in_order_wait_for_each_other_across_robots():
    robots = [ROVER, robot("second", "Rover", "a")]
    goals = [
        {"image": "e", "robot": "rover", "name": "look"},
        {"send": "second", "to": "c", "after": "LOOK"},
        {"image": "a", "robot": "rover", "after": [2]},
    ]
    for steps in (each.steps for each in plan(problem(LINE, robots, *goals)).candidates):
        look, last = (next(s for s in steps if s.goal == number) for number in (1, 3))
        drives = [step for step in steps if step.robot == "second"]
        assert look.id in waits_for(steps, drives[0])
        assert drives[-1].id in waits_for(steps, last)


def test_a_robot_is_sent_to_several_places_in_turn_and_not_again_after_a_replan():
    goals = [{"send": "rover", "to": place} for place in "bdc"]
    first = problem(LINE, [ROVER], *goals, mission={"ordered": True})
    steps = auction(first).steps
    assert "".join(step.place for step in steps) == "bcdc"
    later = replace(first, robots=[ROVER], done=steps[:2])
    assert "".join(step.place for step in auction(later).steps) == "dc"


def test_priority_goes_before_distance_and_a_deadline_before_priority():
    goals = [{"image": "b"}, {"image": "e", "priority": 5}]
    for candidate in plan(problem(LINE, [ROVER], *goals)).candidates:
        assert work(candidate) == ["take-image at e", "take-image at b"]
    goals[0]["deadline"] = 15
    assert work(auction(problem(LINE, [ROVER], *goals)))[0] == "take-image at b"


def test_a_deadline_that_cannot_be_met_is_explained():
    with pytest.raises(NoPlan, match=r"goal 1 after 31\.0 s, and its deadline is 25 s") as raised:
        auction(problem(LINE, [ROVER], {"image": "e", "deadline": 25}, elapsed=10))
    assert raised.value.goals == [1]


@pytest.mark.parametrize(("mass", "metres"), [(1, 140), (6, 220)])
def test_a_robot_takes_as_many_objects_at_once_as_room_and_mass_allow(mass, metres):
    where = site("a b c d e", **dict.fromkeys(("rock", "sand", "ice"), Item("a", mass)))
    goals = [{"deliver": name, "to": "e"} for name in where.objects]
    assert auction(problem(where, [ROVER], *goals)).distance == metres


def test_the_model_limits_cargo_by_its_type():
    where = site("a b c", one=Item("a", type="fuel"), two=Item("a", type="Fuel"))
    goals = [{"deliver": name, "to": "b"} for name in where.objects]
    plans = [
        auction(problem(where, [robot("r", kind, "a")], *goals)) for kind in ("Rover", "Tanker")
    ]
    assert [each.distance for each in plans] == [10, 30]


def test_a_long_route_is_planned_in_batches_that_keep_its_order():
    goals = [{"image": "abcde"[number * 2 % 5]} for number in range(65)]
    where = site("a b c d e", zones="b", chargers="c")
    chosen = auction(problem(where, [ROVER], *goals, mission={"ordered": True}))
    assert [step.goal for step in chosen.steps if step.goal] == list(range(1, 66))
    assert any(step.action == "charge" for step in chosen.steps)


def test_a_long_way_is_broken_at_chargers_and_keeps_the_reserve():
    where = site("a b c d e f g h i", chargers="c f")
    rover = robot("rover", "Rover", "a", battery=0.7, range=50, charge_time=100)
    choice = plan(problem(where, [rover], {"image": "i"}, mission={"policy": {"reserve": 0.2}}))
    for candidate in choice.candidates:
        assert work(candidate) == ["charge to 90% at c", "charge to 90% at f", "take-image at i"]
        assert (candidate.battery, candidate.makespan) == (0.3, 201)
    assert len(choice.candidates) == 2
    assert valid(choice)
    with pytest.raises(NoPlan, match="80 m.* above the reserve of 50%; no charger is near enough"):
        plan(problem(where, [rover], {"image": "i"}, mission={"policy": {"reserve": 0.5}}))


def test_a_robot_under_its_reserve_may_still_drive_to_a_charger():
    rover = robot("rover", "Rover", "b", battery=0.1, range=100)
    where, policy = site("a b c", chargers="a"), {"policy": {"reserve": 0.3}}
    assert work(auction(problem(where, [rover], {"image": "c"}, mission=policy)))[0].endswith(" a")


@pytest.mark.parametrize("beam", [Item("a", mass=15), Item("a", length=3)])
def test_a_load_too_heavy_or_long_gets_a_carrier_and_a_leader(beam):
    where = site("a b c d", zones="b", beam=beam)
    robots, goal = [ROVER, robot("mate", "Rover", "a")], {"deliver": "beam", "to": "d"}
    choice = plan(problem(where, robots, goal))
    carrier, leader = (step for step in choice.chosen.steps if step.action == "share-load")
    assert (carrier.role, leader.role, carrier.after) == ("carrier", "leader", leader.after)
    assert (carrier.route, carrier.zones, leader.zones) == (list("abcd"), ["b"], [])
    assert valid(choice)
    for robots_, more in (([ROVER], {}), (robots, {"partner": "person"})):
        step = auction(problem(where, robots_, goal | more)).steps[-1]
        assert (step.role, step.partners, "a person" in step.label) == ("carrier", {}, True)


def test_a_joint_capability_brings_two_robots_together():
    capabilities = {"lift": CapabilitySpec("Arm", 4, joint=True, locks=["arm"])}
    robots = [robot(n, "Rover", n, capabilities=capabilities, devices={"arm": "Arm"}) for n in "ae"]
    first, second = auction(problem(LINE, robots, {"do": "lift", "at": "b"})).steps[-2:]
    assert (first.start, second.start, second.partners) == (30, 30, {first.robot: first.id})
    assert second.devices == {f"{second.robot}/arm": "Arm"}


def test_nobody_drives_to_an_unknown_place_before_it_has_been_looked_for():
    where = site("a b", "a c", unknown="b", rock="b")
    robots = [robot(name, "Rover", "a") for name in ("finder", "fetcher")]
    goals = [{"image": "c", "robot": "finder"}, {"deliver": "rock", "to": "a", "robot": "fetcher"}]
    for each in plan(problem(where, robots, *goals, mission={"ordered": True})).candidates:
        assert next(step.start for step in each.steps if step.place == "b") >= each.finish[1]


def test_a_replan_leaves_out_what_is_done_or_deferred_and_avoids_who_failed():
    robots = [ROVER, robot("far", "Rover", "a")]
    first = problem(LINE, robots, {"image": "c"}, {"image": "d"}, {"image": "e", "after": 2})
    steps = {step.goal: step for step in auction(first).steps}
    later = auction(replace(first, done=[steps[2]], failed=[steps[3]]))
    assert later.finish.keys() == {1, 3}
    assert "take-image at e" in work(later, "far")
    assert auction(replace(first, deferred=[2])).finish.keys() == {1}


def test_a_robot_on_a_blocked_lane_turns_back_and_goes_round():
    rover = replace(ROVER, position=Position("a", 4, 0, toward="b"))
    stuck = problem(site("a b", "a c b"), [rover], {"image": "b"}, blocked=[("b", "a")])
    assert [step.place for step in auction(stuck).steps] == list("acbb")


def test_a_mission_waits_for_a_busy_robot_but_not_in_vain():
    robots = [
        replace(ROVER, busy="m-1"),
        robot("cart", "Cart", "a", busy="m-2"),
        robot("x", "Cart", "a"),
    ]
    with pytest.raises(MustWait, match="rover is working on mission m-1") as raised:
        plan(problem(LINE, robots, {"image": "a"}))
    assert raised.value.robots == ["rover"]
    with pytest.raises(NoPlan, match="goal 2") as raised:
        plan(problem(LINE, robots, {"image": "a"}, {"provide": "Stereo"}))
    assert not isinstance(raised.value, MustWait)


@pytest.mark.parametrize(
    ("robots", "goal", "state", "message"),
    [
        ([CART], {"image": "a"}, {}, "lacks 1 Camera.*docking a Walker would do, but none is free"),
        ([CART, replace(EYE, drained=True)], {"image": "a"}, {}, "eye is drained"),
        ([CART, replace(EYE, host="gone")], {"image": "a"}, {}, "docked to gone, which is not run"),
        ([replace(ROVER, broken={"Camera": 1})], {"image": "a"}, {}, r"\(broken: Camera\)"),
        ([ROVER, EYE], {"dock": "eye", "to": "rover"}, {}, "rover has no interface that fits"),
        ([ROVER], {"provide": "Stero"}, {}, 'no functionality "Stero". Did you mean "Stereo"'),
        ([ROVER], {"image": "a"}, {"blocked": [("a", "b")]}, "lane from b to a is blocked"),
        ([ROVER], {"image": "e"}, {}, "one-way lanes bar the way from c to e"),
        ([ROVER], {"image": "d"}, {"occupied": ["d"]}, "d is closed, since a silent robot"),
        ([ROVER], {"deliver": "anvil", "to": "b"}, {}, "even with a partner would bear 20 kg"),
        ([ROVER], {"image": "a"}, {"bids": {"rover": {}}}, "rover declined it in the auction"),
    ],
)
def test_an_impossible_goal_is_explained(robots, goal, state, message):
    where = site("a b c d", "e d", zones="d", one_way=[("e", "d")], anvil=Item("a", mass=40))
    with pytest.raises(NoPlan, match=f"(?s)mission, goal 1: .*{message}") as raised:
        plan(problem(where, robots, goal, **state))
    assert raised.value.goals == [1]


def test_the_simulation_refuses_a_plan_with_a_wait_taken_out():
    given = problem(LINE, [CART, EYE], {"image": "e"})
    hasty = [replace(step, after=[]) for step in auction(given).steps]
    with pytest.raises(AssertionError):
        act_out(given, hasty, random.Random(0))
