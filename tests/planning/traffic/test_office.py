"""Twelve robots on Open-RMF's office map, which has 29 places."""

import math
import os
import random

import pytest

from cordee.planning.site.map_file import load_map
from tests.needs import shared
from tests.planning.traffic.scenarios import Order, Robot, Scenario
from tests.planning.traffic.storm import Storm

FULL = bool(os.environ.get("CORDEE_FULL"))


@pytest.mark.parametrize("seed", range(5 if FULL else 1))
def test_twelve_robots_all_reach_their_goals(tmp_path, seed):
    site, chance = load_map(shared("maps/rmf_office/office.building.yaml")), random.Random(seed)

    def apart():
        chosen = []
        for place in chance.sample(sorted(site.places), len(site.places)):
            chosen += [place] * all(site.length(place, other) > 1 for other in chosen)
        return chosen[:12]

    robots = {f"r{n:02}": Robot(at, speed=0.5 if FULL else 3) for n, at in enumerate(apart())}
    goals = list(zip(robots, apart(), strict=True))
    storm = Storm(Scenario(site, robots, [Order(0, goals)]), tmp_path / "office", seed)
    assert storm.run()["goals"] == 12 and 0 < storm.shift.closest < math.inf
    print(f"{storm.shift.sim.now:.0f} s, least room {storm.shift.closest:.2f} m")
