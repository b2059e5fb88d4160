"""Traffic under a random schedule. The checker is shown to fail when a safeguard is taken out."""

import math
import os

import pytest

from cordee.planning import consensus
from cordee.planning.execution.traffic_control import election, leader
from cordee.planning.traffic.controller import Controller
from cordee.planning.traffic.giving_way import GivingWay
from cordee.planning.traffic.space import Space
from cordee.planning.traffic.trip import Trip
from cordee.robots.supervision.guard import DriverGuard
from tests.planning.traffic import storm
from tests.planning.traffic.scenarios import Event, Order, Robot, Scenario
from tests.planning.traffic.sites import site_of

# Two lanes that cross with no junction. "a" and "b" stand by, so that there are votes enough.
CROSSING = site_of("w -8 0, e 8 0, s 0 -8, n 0 8, x 20 0, y 20 5", "w-e s-n x-y")
SIDING = site_of("w 0 0, m 6 0, e 12 0, bay 6 3, far 6 6, x 20 0, y 20 5", "w-m-e m-bay-far x-y")
HAIRPIN = site_of(
    "out -4 0, gate 0 0, half 4 0.5, tip 8 0, bay 0 -4", "out-gate-bay", "gate-half-tip-gate"
)
CROSSERS = {"c": Robot("w", 1.0, 2), "d": Robot("s", 1.0, 2)}
BYSTANDERS = {"a": Robot("x"), "b": Robot("y")}
ONE_BY_ONE = [Order(0, [("c", "e")]), Order(4, [("d", "n")])]

SABOTAGES = []


def noticed(verdict, site, robots, orders, *events, **options):
    """Register a sabotage, with a scenario that passes without it and gets `verdict` with it."""

    def register(sabotage):
        scenario = Scenario(site, robots, orders, list(events), **options)
        SABOTAGES.append(pytest.param(sabotage, scenario, verdict, id=sabotage.__name__))
        return sabotage

    return register


def finding(result):
    def search(*_):
        yield
        return result

    return search


@noticed("touches", CROSSING, CROSSERS, [Order(0, [("c", "e"), ("d", "n")])])
def keep_apart_only_at_shared_points(patch):
    patch.setattr(Space, "overlaps", lambda one, other: bool({*one.points} & {*other.points}))


@noticed(
    "touches",
    site_of("w 0 0, e 12 0, near 6 1, far 6 5", "w-e near-far"),
    {"c": Robot("w", 0.6, 2), "d": Robot("near", 0.6, 2)},
    [Order(0, [("c", "e")])],
)
def take_all_robots_for_small(patch):
    patch.setattr("cordee.robots.traffic.footprint.Footprint.radius", lambda *_: 0.3)


@noticed("touches", CROSSING, CROSSERS | BYSTANDERS, ONE_BY_ONE, Event(2.8, "crash", ("c",), 12))
def free_a_silent_robots_space(patch):
    real, cleared = Controller.on_time, set()

    def on_time(self, now, online):
        real(self, now, online)
        for name in self.tracks.keys() - set(online) - cleared:
            cleared.add(name)
            self.clear(name)

    patch.setattr(Controller, "on_time", on_time)


@noticed(
    "touches",
    CROSSING,
    {"a": CROSSERS["c"], "d": CROSSERS["d"], "b": Robot("y")},
    [Order(0, [("a", "e")]), Order(6, [("d", "n")])],
    Event(2.8, "crash", ("a",), 14),
)
def lead_without_the_stored_claims(patch):
    real = Controller.__init__
    patch.setattr(
        Controller, "__init__", lambda self, epoch, roadmap, _: real(self, epoch, roadmap, {})
    )


@noticed(
    "touches",
    site_of("w -14 0, e 1 0, s 0 -8, n 0 8, x 20 0, y 20 5", "w-e s-n x-y"),
    {"a": CROSSERS["c"], "b": CROSSERS["d"], "c": Robot("x")},
    [Order(0, [("a", "e")]), Order(7, [("b", "n")])],
    Event(2, "split", ("a",), 20),
)
def grant_what_no_majority_has_stored(patch):
    patch.setattr(consensus.Term, "committed", lambda *_: math.inf)
    patch.setattr(leader, "is_quorum", lambda *_: True)


@noticed(
    "touches",
    CROSSING,
    {"a": CROSSERS["c"], "b": Robot("y"), "d": CROSSERS["d"]},
    [Order(0, [("a", "e")]), Order(8, [("d", "n")])],
    Event(0.2, "split", ("d",), 5),
    Event(2.8, "crash", ("a",), 18),
    Event(3.3, "wipe", ("b",), 1),
)
def count_the_vote_of_a_lost_disk(patch):
    patch.setattr(election, "_with_a_vote", lambda votes, _: {vote.acceptor for vote in votes})


@noticed(
    "touches",
    CROSSING,
    CROSSERS,
    [Order(0, [("c", "e")]), Order(1, [("d", "n")])],
    Event(2.9, "cancel", ("c",)),
    braking_time=2.5,
)
def free_space_before_the_robot_rests(patch):
    patch.setattr(DriverGuard, "at_rest", True)
    real = Trip.advance
    patch.setattr(Trip, "advance", lambda *arguments: real(*arguments) or True)


@noticed(
    "touches",
    SIDING,
    {"c": Robot("w", speed=2, acceleration=0.5), "d": Robot("far")},
    [Order(0, [("c", "e")])],
    Event(1, "push", ("d",), where=(4.5, 0)),
)
def drive_on_at_a_robot_that_was_pushed_in(patch):
    patch.setattr(Controller, "_stop_those_near", lambda *_: None)


@noticed(
    "touches",
    CROSSING,
    CROSSERS,
    [Order(0, [("c", "e"), ("d", "n")])],
)
def grant_held_space_out_of_turn(patch):
    patch.setattr(Controller, "_blocker", lambda *_: None)


@noticed(
    "a deadlock",
    SIDING,
    {"c": Robot("w", speed=3), "d": Robot("e", speed=1)},
    [Order(0, [("c", "e"), ("d", "w")])],
)
def grant_in_any_order(patch):
    patch.setattr(Controller, "_earlier", staticmethod(lambda *_: None))


@noticed(
    "a deadlock", SIDING, {"c": Robot("w", speed=3), "d": Robot("m")}, [Order(0, [("c", "e")])]
)
def move_no_resting_robot(patch):
    patch.setattr(GivingWay, "to_reach", finding(None))


@noticed(
    "a deadlock",
    SIDING,
    {"c": Robot("w", speed=2), "d": Robot("e", speed=1)},
    [Order(0, [("d", "far")]), Order(1, [("c", "e")])],
    Event(3, "cancel", ("d",)),
)
def keep_plans_that_count_on_a_dropped_one(patch):
    patch.setattr(Controller, "_drop", lambda self, track: track.cut_short())


@noticed(
    "a deadlock",
    HAIRPIN,
    {"c": Robot("out", speed=3), "d": Robot("tip", speed=3)},
    [Order(0, [("c", "half")]), Order(6, [("d", "out")])],
)
def drive_into_traps(patch):
    patch.setattr(GivingWay, "_is_trapped", finding(False))


@pytest.mark.parametrize("seed", [1, 3, 4, 5])
def test_robots_under_a_random_schedule_neither_touch_nor_deadlock(seed):
    assert storm.run(seed)["runs"] == 1


@pytest.mark.skipif(not os.environ.get("CORDEE_FULL"), reason="set CORDEE_FULL=1: it takes an hour")
@pytest.mark.timeout(7200)
def test_nor_in_a_thousand_runs():
    tally = storm.main(0, 1000)
    assert (tally["runs"], tally["broken runs"]) == (1000, 0)


@pytest.mark.parametrize(("sabotage", "scenario", "verdict"), SABOTAGES)
def test_the_checker_notices_a_missing_safeguard(
    tmp_path, monkeypatch, sabotage, scenario, verdict
):
    monkeypatch.setattr(storm, "_LONGEST_REST", 12)
    assert storm.Storm(scenario, tmp_path / "whole").run()["done"]
    sabotage(monkeypatch)
    with pytest.raises(AssertionError, match=verdict):
        storm.Storm(scenario, tmp_path / "sabotaged").run()
