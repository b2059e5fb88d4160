"""Robots get past each other in zones, in whatever order their steps happen to run."""

import os
import random

import pytest
from msgspec.structs import replace

from cordee.planning.mission.problem import NoPlan
from cordee.planning.site.map import Item
from tests.planning.problems import act_out, auction, plan, problem, robot, site, valid

CORRIDOR = site("west x y z east", zones="x y z")
SWAP = {"send": "a", "to": "east"}, {"send": "b", "to": "west"}
PAIR = [robot("a", "Rover", "west"), robot("b", "Rover", "east")]


def test_a_robot_takes_a_whole_corridor_before_it_enters_and_gives_it_up_behind():
    for candidate in plan(problem(CORRIDOR, PAIR, *SWAP)).candidates:
        steps = [step for step in candidate.steps if step.robot == "a"]
        assert ["".join(step.zones) for step in steps] == ["xyz", "xyz", "yz", "z"]
        assert ["".join(step.keeps) for step in steps] == ["xyz", "yz", "z", ""]


def test_the_simulation_finds_the_deadlock_of_one_lock_at_a_time():
    given = problem(CORRIDOR, PAIR, *SWAP)
    own = {zone: [zone] for zone in "xyz"}
    naive = [
        replace(step, follows=[], zones=own.get(step.place, []), keeps=own.get(step.place, []))
        for step in auction(given).steps
    ]
    with pytest.raises(AssertionError, match="deadlock"):
        for seed in range(20):
            act_out(given, naive, random.Random(seed))


def test_where_all_places_are_zones_one_robot_waits_in_a_bay():
    where = site("west x y east", "x bay", zones="west x y east bay")
    choice = plan(problem(where, PAIR, *SWAP))
    assert "bay" in [step.place for step in choice.chosen.steps]
    assert valid(choice)


def test_an_idle_robot_is_moved_out_of_the_way_unless_it_is_drained():
    idle = robot("idle", "Rover", "y")
    assert "idle" in auction(problem(CORRIDOR, [PAIR[0], idle], SWAP[0])).crew
    with pytest.raises(NoPlan, match="y is closed, since idle is in it and is drained"):
        plan(problem(CORRIDOR, [PAIR[0], replace(idle, drained=True)], SWAP[0]))


def random_problem(rng):
    names = [f"p{number}" for number in range(9)]
    paths = [f"{rng.choice(names[:at])} {names[at]}" for at in range(1, 9)]
    paths += [" ".join(rng.sample(names, 2)) for _ in range(2)]
    zones, open_ = names[1::2], names[::2]
    objects = {f"o{n}": Item(rng.choice(names), rng.choice([1, 6])) for n in range(3)}
    objects["beam"] = Item(rng.choice(open_), length=2)
    where = site(*paths, zones=" ".join(zones), chargers="p0 p4", **objects)
    starts = rng.sample(names, 3)
    robots = [
        robot(kind.lower() + str(n), kind, starts[n], rng.uniform(0.5, 1), range=700)
        for n, kind in enumerate(["Rover", "Rover", rng.choice(["Cart", "Truck"])])
    ]
    robots += [robot(kind.lower(), kind, rng.choice(open_)) for kind in ("Eye", "Claw")]
    goals = [{"deliver": name, "to": rng.choice(open_)} for name in objects]
    goals += [{"image": rng.choice(names), "robot": each.name} for each in robots[1:3]]
    goals += [{"send": name, "to": rng.choice(open_)} for name in ("rover0", "eye")]
    goals = rng.sample(goals, 5)
    for number, goal in enumerate(goals[1:], 1):
        goal |= rng.choice([{}, {}, {"after": rng.randint(1, number)}, {"priority": 1}])
    return problem(where, robots, *goals)


@pytest.mark.parametrize("seed", range(100) if os.environ.get("CORDEE_FULL") else [10, 28])
def test_random_missions_get_plans_that_the_simulation_accepts(seed):
    choice = plan(random_problem(random.Random(seed)), ["auction", "lama"])
    assert [each.name for each in choice.candidates] == ["auction", "lama"]
