"""The search for room finds valid moves, and finds them wherever trying everything does."""

import itertools
import os
import random

import pytest

from cordee.planning.traffic.giving_way import Body, GivingWay
from cordee.planning.traffic.roadmap import Roadmap
from cordee.planning.traffic.sipp import run_to_end
from cordee.planning.traffic.space import Space
from tests.planning.traffic.sites import random_site, site_of

SEEDS = 2000 if os.environ.get("CORDEE_FULL") else 60


def steps(roadmap, radii, nodes, robot):
    """The arrangements after one robot has moved by one piece."""
    others = [Space([roadmap.points[n]], radii[i]) for i, n in enumerate(nodes) if i != robot]
    for piece in roadmap.exits[nodes[robot]]:
        if not any(map(Space((piece.start, piece.point), radii[robot]).overlaps, others)):
            yield (*nodes[:robot], piece.end, *nodes[robot + 1 :])


def reachable(roadmap, radii, nodes, robots):
    """Every arrangement that moves of these robots lead to."""
    found, seen = [nodes], {nodes}
    for each in found:
        yield each
        new = {later for robot in robots for later in steps(roadmap, radii, each, robot)} - seen
        seen |= new
        found += new


def solve(roadmap, radii, nodes, goal):
    """The first robot's way to the goal is searched for, and each leg is checked."""
    bodies = {
        str(i): Body(Space([roadmap.points[node]], radii[i]), roadmap.spot(node))
        for i, node in enumerate(nodes)
    }
    legs = run_to_end(GivingWay(roadmap, bodies, bodies).to_reach("0", goal))
    for name, node in legs or ():
        later = (*nodes[: int(name)], node, *nodes[int(name) + 1 :])
        assert later in reachable(roadmap, radii, nodes, [int(name)])
        nodes = later
    assert legs is None or nodes[0] == goal
    return legs


def test_it_fails_only_where_no_moves_at_all_would_do():
    solved = unsolvable = 0
    for chance in map(random.Random, range(SEEDS)):
        roadmap = Roadmap(
            random_site(chance, chance.randint(3, 5), chance.choice(["tree", "crossings"]))
        )
        radii = chance.choices([0.3, 0.4, 0.7], k=chance.randint(2, 4))
        nodes = tuple(chance.sample(range(len(roadmap.points)), len(radii)))
        spaces = [Space([roadmap.points[node]], r) for node, r in zip(nodes, radii, strict=True)]
        if any(a.overlaps(b) for a, b in itertools.combinations(spaces, 2)):
            continue
        goal = chance.randrange(len(roadmap.places))
        if solve(roadmap, radii, nodes, goal) is None:
            everything = reachable(roadmap, radii, nodes, range(len(radii)))
            assert all(each[0] != goal for each in everything), (roadmap.site, radii, nodes, goal)
            unsolvable += 1
        else:
            solved += 1
    assert solved > SEEDS / 4 and unsolvable


@pytest.mark.parametrize("crowd", [1, 2, 3])
def test_a_dead_end_is_emptied_for_a_robot_that_stands_in_its_mouth(crowd):
    roadmap = Roadmap(
        site_of(
            "left -6 0, fork 0 0, right 2 0, mouth 0 1.5, end 0 6", "left-fork-right fork-mouth-end"
        )
    )
    inside = sorted(
        (n for n, (x, y) in enumerate(roadmap.points) if y > 2), key=lambda n: -roadmap.points[n][1]
    )
    nodes = (roadmap.nodes["mouth"], *inside[:crowd])
    assert solve(roadmap, [0.4] * len(nodes), nodes, roadmap.nodes["end"])


def test_no_robot_follows_another_into_a_one_way_hairpin():
    site = site_of("out -4 0, gate 0 0, half 4 0.5, tip 8 0", "out-gate", "gate-half-tip-gate")
    roadmap = Roadmap(site)
    nodes = roadmap.nodes["out"], roadmap.nodes["tip"]
    assert solve(roadmap, [0.4, 0.4], nodes, roadmap.nodes["half"]) is None
    roadmap = Roadmap(
        site_of(
            "out -4 0, gate 0 0, half 4 0.5, tip 8 0, bay 0 -4",
            "out-gate-bay",
            "gate-half-tip-gate",
        )
    )
    legs = solve(roadmap, [0.4, 0.4], nodes, roadmap.nodes["half"])
    assert [robot for robot, _ in legs] == ["1", "0"]
