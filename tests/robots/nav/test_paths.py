import math
import os
import re

import networkx as nx
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from cordee.robots import nav
from cordee.robots.experiments import drive, explore, lane_change
from cordee.robots.experiments._ground import Rover
from cordee.robots.hardware import Scan
from cordee.robots.nav import BaseSettings, Costmap, NoPath, OccupancyMap
from cordee.robots.nav.explorer import Explorer
from cordee.robots.nav.ground import true_ground
from cordee.robots.nav.search import Lattice
from cordee.robots.nav.world import World
from tests.needs import ROOT, shared
from tests.robots.nav.test_maps import depot, true_gap

FULL = os.environ.get("CORDEE_FULL")
DIFFERENTIAL, CAR = BaseSettings(), BaseSettings("car")


def hall(*boxes, size=(14, 6), resolution=0.05):
    return true_ground(OccupancyMap.filled((0, 0, *size), resolution), World(boxes=list(boxes)))


@pytest.mark.parametrize("curvature", [0.0, 0.5])
def test_chained_form_gives_the_reference_offset_after_five_metres(curvature):
    def rates(s, state):
        offset, error = state
        along = math.cos(error) / (1 - offset * curvature)
        turn = nav.chained_form(1.0, offset, error, curvature, k2=1, k3=2)
        return math.sin(error) / along, turn / along - curvature

    offset = solve_ivp(rates, (0, 5), (0.5, 0), rtol=1e-10, atol=1e-12).y[0, -1]
    assert offset == pytest.approx(0.020214, abs=5e-7)


def test_a_star_finds_the_cheapest_way_as_networkx_does():
    lattice = Lattice(Costmap(hall((4, 0, 4.3, 4), (8, 2, 8.3, 6), resolution=0.2), 0.3), 1)
    width, graph = lattice.shape[1], nx.DiGraph()
    for node in np.flatnonzero(np.isfinite(lattice.costs)).tolist():
        for other in (node + d * width + a for d in (-1, 0, 1) for a in (-1, 0, 1)):
            length = math.dist(lattice.point(node), lattice.point(other))
            graph.add_edge(other, node, weight=length * lattice.costs[node])
    start, goal = lattice.beside((1, 1)), lattice.beside((13, 5))
    nodes = lattice.cheapest(start, lattice.distances_to(lattice.point(goal)))
    cheapest = nx.shortest_path_length(graph, start, goal, "weight")
    assert nx.path_weight(graph, nodes, "weight") == pytest.approx(cheapest)
    assert lattice.flood(start)[goal] == pytest.approx(cheapest)


def test_depot_paths_are_smooth_end_on_the_goal_and_keep_clear():
    grid, random = depot(), np.random.default_rng(3)
    costmap = Costmap(grid, 0.3)
    for start, goal in random.choice(drive.joined_points(costmap, random), (15, 2)).tolist():
        path = nav.plan_path(costmap, start, goal)
        assert path.end == pytest.approx(goal, abs=1e-3)
        assert np.abs(np.diff(path.heading)).max() <= 0.1001
        assert true_gap(grid, path.x, path.y) > 0.3 + grid.resolution / 2


def test_a_door_that_the_coarse_lattice_misses_is_still_found():
    costmap = Costmap(hall((7, 0, 7.2, 2.62), (7, 3.52, 7.2, 6)), 0.3)
    coarse = Lattice(costmap, 3)
    assert math.isinf(coarse.flood(coarse.beside((1, 1)))[coarse.beside((13, 1))])
    assert nav.plan_path(costmap, (1, 1), (13, 1)).length < 14


@pytest.mark.parametrize(
    ("start", "goal", "message"),
    [
        ((7.1, 1), (1, 1), r"the start \(7.10, 1.00\) is in collision"),
        ((1, 1), (6.9, 1), r"the goal \(6.90, 1.00\) is 0.\d+ m from an obstacle"),
        ((1, 1), (20, 1), "the goal .* is off the map"),
        ((1, 1), (13, 1), r"there is no way to \(13.00, 1.00\) that is 0.78 m wide"),
    ],
)
def test_a_drive_that_cannot_be_done_is_named_and_nothing_moves(start, goal, message):
    grid = hall((7, 0, 7.2, 6), resolution=0.05)
    rover = Rover(grid, grid, DIFFERENTIAL, 1.0, (*start, 0))
    with pytest.raises(NoPath, match=message):
        rover.drive(goal)
    assert rover.plant.travelled == 0


def test_a_car_backs_out_of_a_dead_end_within_its_turning_circle():
    grid = hall((8, 0, 14, 2.4), (8, 3.6, 14, 6))
    paths = nav.plan_car_path(Costmap(grid, 0.3), CAR, (11, 3, 0), (2, 1))
    assert paths[0].backwards
    assert max(np.abs(path.curvature).max() for path in paths) < math.tan(0.6) / 0.5
    rover = Rover(grid, grid, CAR, 1.0, (11, 3, 0))
    assert rover.drive((2, 1)) == pytest.approx((2, 1), abs=0.1)
    assert rover.plant.contacts == 0


@pytest.mark.parametrize("base", [DIFFERENTIAL, CAR], ids=["differential", "car"])
def test_a_way_that_closes_ahead_is_left_for_another(base):
    known = hall((3, 2, 11, 4))
    rover = Rover(known, known, base, 1.0, (1, 1, 0))
    rover.navigator.go((13, 1))
    while (at := rover.sense()).x < 4:
        rover.move(*rover.navigator.step(rover.time, at))
    rover.plant.ground = hall((3, 2, 11, 4), (6, 0, 6.3, 2))
    while rover.navigator.goal:
        rover.move(*rover.navigator.step(rover.time, rover.sense()))
    assert rover.track[-1] == pytest.approx((13, 1), abs=0.1)
    assert max(y for _, y in rover.track) > 4.3
    assert rover.plant.contacts == 0


def test_a_door_that_was_shut_on_an_earlier_drive_is_tried_again():
    known = hall((7, 0, 7.2, 2), (7, 4, 7.2, 6), resolution=0.1)
    rover = Rover(known, hall((7, 0, 7.2, 6), resolution=0.1), DIFFERENTIAL, 1.0, (5, 3, 0))
    with pytest.raises(NoPath, match="there is no way"):
        rover.drive((9, 3))
    rover.drive((6.3, 0.7))
    rover.plant.ground = hall((7, 0, 7.2, 2), (7, 4, 7.2, 6), (5.9, 1.2, 7, 1.4), resolution=0.1)
    assert rover.drive((9, 3)) == pytest.approx((9, 3), abs=0.1)
    assert rover.plant.contacts == 0


def test_the_manuals_example_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/guides/driving.md").read_text(), re.S)[1])
    assert capsys.readouterr().out == "11 True\n"


def test_the_plant_counts_the_contact_of_a_robot_that_drives_blind():
    rover = Rover(hall(), hall((3, 0, 3.2, 6)), DIFFERENTIAL, 1.0, (1, 1, 0))
    for _ in range(80):
        rover.move(1.0, 0.0)
    assert rover.plant.contacts >= 1
    assert rover.plant.odometry().x == pytest.approx(2.7, abs=0.03)


def test_a_lidar_clears_what_has_gone_but_never_what_the_map_has():
    survey = nav.Survey(hall((5, 0, 5.2, 6)), 0.3, 4.0)
    for stamp, reading in enumerate([2.0] + [math.nan] * 9):
        survey.add_scan((1, 3, 0), Scan(stamp, 0, 0.1, np.array([reading]), 8.0))
    assert survey.costmap.clearance_at(3, 3) < 0.05
    for stamp in range(6):
        survey.add_scan((1, 3, 0), Scan(stamp, 0, 0.1, np.array([math.inf]), 8.0))
    assert survey.costmap.clearance_at(3, 3) > 1
    assert survey.costmap.clearance_at(5.1, 3) < 0


def test_two_robots_that_meet_head_on_pass_each_other():
    grid, gaps = hall(size=(10, 3.2), resolution=0.1), []
    pair = [Rover(grid, grid, DIFFERENTIAL, 1.0, at) for at in ((1, 1.6, 0), (9, 1.6, math.pi))]
    for rover, goal in zip(pair, ((9, 1.6), (1, 1.6)), strict=True):
        rover.navigator.go(goal)
    while any(rover.navigator.goal for rover in pair):
        poses = [rover.sense() for rover in pair]
        gaps.append(math.hypot(poses[0].x - poses[1].x, poses[0].y - poses[1].y))
        for index, rover in enumerate(pair):
            rover.navigator.meet([(poses[1 - index], 0.3)], yields=bool(index))
            rover.move(*rover.navigator.step(rover.time, poses[index]))
    assert min(gaps) > 0.6
    assert [round(rover.track[-1][0]) for rover in pair] == [9, 1]


@pytest.mark.timeout(900)
@pytest.mark.parametrize("base", ["differential", "car"])
def test_a_robot_drives_between_random_points_of_the_depot_with_no_contact(base):
    pairs, path = 100 if FULL else 2, shared("maps/nav2_depot/depot.yaml")
    measured = drive.run(drive.Settings(str(path), pairs, base)).measurements
    assert (measured["arrived"], measured["contacts"]) == (pairs, 0), measured["failures"]
    assert measured["max_goal_error"] <= 0.1


def test_a_car_makes_the_iso_lane_change_inside_the_cones():
    measured = lane_change.run(lane_change.Settings()).measurements
    assert measured["passed"] and measured["min_speed"] > 9.9
    late = lane_change.run(lane_change.Settings(offset=1.5, run_up=5)).measurements
    assert not late["passed"] and late["min_clearance"] < 0


def test_exploring_sees_a_room_behind_a_door_and_ends_despite_a_sealed_one():
    walls = hall((5, 0, 5.2, 4), (9, 0, 9.2, 6), size=(12, 6), resolution=0.1)
    rover = Rover(OccupancyMap.filled((0, 0, 12, 6), 0.1, -1), walls, DIFFERENTIAL, 1.0, (1, 1, 0))
    explorer = Explorer(rover.navigator)
    while not explorer.done:
        assert rover.time < 60
        rover.move(*explorer.step(rover.time, rover.sense()))
    searched = rover.navigator.survey.searched
    assert searched[:, :90][walls.cells[:, :90] == 0].mean() > 0.98
    assert not searched[:, 94:].any() and rover.plant.contacts == 0


def test_a_robot_leaves_to_another_what_it_has_seen_or_is_going_to():
    blank, open_sky = OccupancyMap.filled((0, 0, 30, 4), 0.1, -1), np.full(360, math.inf)
    ours, theirs = (nav.Survey(blank, 0.3, 4.0) for _ in range(2))
    ours.add_scan((15, 2, 0), Scan(0, 0, math.tau / 360, open_sky, 8.0))
    theirs.add_scan((21, 2, 0), Scan(0, 0, math.tau / 360, open_sky, 8.0))
    ahead = nav.next_frontier(ours, (15, 2, 0))
    assert ahead[0] > 17
    assert nav.next_frontier(ours, (15, 2, 0), claims=[ahead])[0] < 13
    ours.merge([b"junk", theirs.packed()[:-9], nav.Survey(hall(), 0.3, 4.0).packed()])
    assert nav.next_frontier(ours, (15, 2, 0)) == ahead
    ours.merge([theirs.packed()])
    assert nav.next_frontier(ours, (15, 2, 0))[0] < 13


@pytest.mark.skipif(not FULL, reason="takes half a minute: set CORDEE_FULL=1")
def test_two_robots_that_share_search_the_field_sooner_than_two_that_do_not():
    shared_, apart = (explore.run(explore.Settings(share=s)).measurements for s in (True, False))
    assert shared_["coverage"] > 0.99 and shared_["contacts"] == 0
    assert shared_["time"] < 0.7 * apart["time"]
