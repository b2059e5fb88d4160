"""The controller alone, with robots that are points which do as they are told."""

import random

import pytest

from cordee.planning.traffic import routing, scheduler
from cordee.planning.traffic.protocol import Instruction, LanePoint
from cordee.planning.traffic.trip import Trip
from tests.planning.traffic.floor import Bot, Floor
from tests.planning.traffic.sites import random_site, site_of

LANE = ("a", "b")


@pytest.mark.parametrize("seed", range(6))
def test_all_goals_are_reached_although_searches_are_slow_and_the_leader_changes(seed):
    chance = random.Random(seed)
    site = random_site(chance, 16, ["tree", "crossings", "one-way"][seed % 3])
    starts = chance.sample(sorted({end for lane in site.lanes for end in lane}), 5)
    bots = [
        Bot(
            start, site, start, chance.sample(list(site.places), 2), chance.choice([0.3, 0.6]), 3, 1
        )
        for start in starts
    ]
    floor = Floor(site, bots, slices_a_tick=1)
    floor.run(3)
    floor.change_leader()
    assert floor.run(300) and floor.closest > 0.19


def test_a_slow_search_delays_no_grant(monkeypatch):
    site = site_of("a 0 0, b 30 0, c 0 9, d 9 9", "a-b c-d")
    driver, other = Bot("driver", site, "a", ["b"]), Bot("other", site, "c")
    floor = Floor(site, [driver, other], slices_a_tick=1)
    floor.run(1)
    monkeypatch.setattr(routing.PlanningRound, "run", lambda self: (None for _ in iter(int, 1)))
    other.goals = ["d"]
    floor.run(30)
    assert driver.arrivals == [pytest.approx(30, abs=1)] and other.metres == 0


@pytest.mark.parametrize("protected", [True, False])
def test_a_robot_gets_through_an_aisle_in_which_others_keep_working(monkeypatch, protected):
    """Two robots take turns so that one of them is always at long work in the aisle."""
    if not protected:
        monkeypatch.setattr(scheduler, "_STARVING", 1e9)
    site = site_of("in 0 0, p 4 0, q 8 0, out 12 0, p1 4 3, q1 8 3", "in-p-q-out p-p1 q-q1")
    first, second = (Bot(n, site, f"{n}1", speed=3) for n in "pq")
    through = Bot("through", site, "in")
    floor = Floor(site, [first, second, through])
    for _ in range(5):
        for bot, other in ((first, second), (second, first)):
            bot.goals, bot.dwell = [bot.name], 1000
            floor.run(10)
            other.goals, other.dwell, other.free_at = [f"{other.name}1"], 0, 0
            through.goals = [] if through.arrivals else ["out"]
            for _ in range(200):
                floor.tick()
    assert bool(through.arrivals) == protected


def test_a_late_or_repeated_grant_changes_nothing():
    trip, marks = Trip(), tuple(LanePoint((x, 0.0), LANE) for x in (1.0, 2.0, 3.0))
    trip.leeway = trip.precision = 0.1
    trip.settle((0.0, 0.0))
    grant = Instruction(epoch=1, run="", trip=trip.number, number=1, marks=marks, granted=2)
    trip.take(grant)
    assert trip.advance((1.5, 0.0), 2) and not trip.advance((1.5, 0.2), 1)
    trip.take(grant)
    assert trip.line == ((1.0, 0.0), (2.0, 0.0))
    trip.settle((1.5, 0.0))
    trip.take(grant)
    assert trip.line == ((1.5, 0.0),)
