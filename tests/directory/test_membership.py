import random

import pytest

from cordee.directory import Timing
from cordee.directory.membership import Membership

STEP = 0.02


class Air:
    """Memberships that hear each other's beats, unless `deaf` holds (sender, receiver)."""

    def __init__(self, delay=0.0):
        self.now, self.delay = 0.0, delay
        self.runs, self.deaf, self.frozen, self.tape, self._flying = {}, set(), set(), [], []

    def start(self, run, *, relay=False):
        """Runs "a1" and "a2" are both of the node "a"."""
        chance = random.Random(run)
        self.runs[run] = Membership(run[0], run.encode(), Timing(), relay, chance, self.now)

    def say(self, run, beat):
        beat.claims = dict(beat.claims)
        self.tape.append((run, beat))
        self._flying.append((self.now + self.delay, run, beat))

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.now += STEP
            awake = {run: each for run, each in self.runs.items() if run not in self.frozen}
            for run, membership in awake.items():
                membership.tick(self.now)
                if self.now >= membership.beat_at:
                    self.say(run, membership.beat(self.now))
            while self._flying and self._flying[0][0] <= self.now:
                _, sender, beat = self._flying.pop(0)
                for run, membership in awake.items():
                    if run != sender and (sender, run) not in self.deaf:
                        membership.on_beat(sender[0], sender.encode(), beat, self.now)

    def cut(self, one, other):
        self.deaf |= {(one, other), (other, one)}

    def view(self, run):
        members = self.runs[run].members.values()
        return {each.incarnation.decode(): each.state for each in members}

    def displaced(self):
        return {run for run, membership in self.runs.items() if membership.displaced}


def fleet(*runs, relays=(), delay=0.0):
    air = Air(delay)
    for run in runs:
        air.start(run, relay=run in relays)
    return air


def test_a_clean_exit_is_told_from_a_crash():
    air = fleet("a1", "b1", "c1")
    air.run(1)
    air.say("b1", air.runs.pop("b1").beat(air.now, leaving=True))
    del air.runs["c1"]
    air.run(0.1)
    assert air.view("a1") == {"b1": "left", "c1": "alive"}
    air.run(1.7)
    assert air.view("a1") == {"b1": "left", "c1": "silent"}
    air.run(70)
    assert air.view("a1") == {"c1": "silent"}


def test_a_restart_takes_the_name_and_a_duplicate_does_not():
    air = fleet("a1", "b1")
    air.run(5)
    del air.runs["b1"]
    air.start("b2")
    air.run(2)
    assert (air.view("a1"), air.displaced()) == ({"b2": "alive"}, set())
    air.start("b3")
    air.run(0.3)
    assert (air.view("a1"), air.displaced()) == ({"b2": "alive"}, {"b3"})


@pytest.mark.parametrize("delay", [0, 0.3, 2])
@pytest.mark.parametrize("head_start", [0, 0.02, 0.3, 1, 2.1])
def test_of_two_runs_with_one_name_exactly_one_gives_way(delay, head_start):
    air = fleet("a1", delay=delay)
    air.run(head_start)
    air.start("a2")
    air.run(15)
    assert len(air.displaced()) == 1


def test_a_duplicate_out_of_the_originals_reach_is_refused_by_a_node_between():
    air = fleet("a1", "b1")
    air.run(1)
    air.cut("a1", "a2")
    air.start("a2")
    air.run(8)
    assert air.displaced() == {"a2"}


def test_a_link_that_works_one_way_counts_for_neither_side():
    air = fleet("a1", "b1")
    air.run(1)
    air.deaf.add(("a1", "b1"))
    air.run(4)
    assert (air.view("a1"), air.view("b1")) == ({"b1": "silent"}, {"a1": "silent"})


def test_a_node_that_was_frozen_does_not_blame_the_others():
    air = fleet("a1", "b1")
    air.run(1)
    air.frozen.add("a1")
    air.run(10)
    assert air.view("b1") == {"a1": "silent"}
    assert air.runs["a1"].tick(air.now) == []
    air.frozen.clear()
    air.run(1)
    assert (air.view("a1"), air.view("b1")) == ({"b1": "alive"}, {"a1": "alive"})


def test_recorded_beats_raise_no_dead_node_and_displace_no_live_one():
    air = fleet("a1", "b1")
    air.run(3)
    tape = list(air.tape)
    del air.runs["a1"], air.runs["b1"]
    air.start("a2")
    for run, beat in tape:
        air.say(run, beat)
        air.run(0.1)
    assert (air.view("a2"), air.displaced()) == ({}, set())


def test_routes_through_a_ring_of_relays_have_no_loops_and_die_with_their_node():
    ring = ["a1", "b1", "c1", "d1", "e1"]
    air = fleet(*ring, "z1", relays=ring)
    for index, run in enumerate(ring):
        air.cut(run, ring[(index + 2) % 5])
        if run != "c1":
            air.cut(run, "z1")
    air.run(3)
    assert air.runs["a1"].members["z"].via == ("b", "c")
    air.cut("a1", "b1")
    air.run(3)
    assert air.runs["a1"].members["z"].via == ("e", "d", "c")
    del air.runs["z1"]
    air.run(3)
    assert {air.view(run)["z1"] for run in ring} == {"silent"}


def test_a_relay_passes_on_a_clean_exit():
    air = fleet("a1", "b1", "c1", relays=["b1"])
    air.cut("a1", "c1")
    air.run(1)
    air.say("c1", air.runs.pop("c1").beat(air.now, leaving=True))
    air.run(0.2)
    assert air.view("a1")["c1"] == "left"
