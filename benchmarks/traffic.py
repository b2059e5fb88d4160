"""Traffic control: its cost to a robot alone, how soon grants resume, and how long planning takes.

python -m benchmarks.traffic [alone] [failover] [rounds]
"""

import contextlib
import random
import signal
import statistics
import sys
import tempfile
import time
from pathlib import Path

from tests.fleets import eventually
from tests.planning.traffic.floor import Bot, Floor
from tests.planning.traffic.plant import Plant
from tests.planning.traffic.scenarios import Robot
from tests.planning.traffic.sites import site_of, warehouse_site

RUNS = 3


def alone(scratch: Path) -> None:
    """One robot drives 24 m with two corners, with traffic control and without, side by side."""
    site = site_of("a 0 0, b 4 0, c 8 0, d 8 4, e 8 8, f 4 8, g 0 8", "a-b-c-d-e-f-g")
    with contextlib.ExitStack() as stack:
        plants = [
            stack.enter_context(
                contextlib.closing(
                    Plant(scratch / n, site, {"r": Robot("a", speed=1.5, acceleration=1)}, text)
                )
            )
            for n, text in (("with", "[traffic]"), ("without", ""))
        ]
        for plant in plants:
            plant.start("r")
        for goal in ("gag" * RUNS)[:RUNS]:
            seconds = [_time_a_mission(plant, goal) for plant in plants]
            print(f"alone: {seconds[0]:.2f} s, against {seconds[1]:.2f} s without")


def _time_a_mission(plant: Plant, goal: str) -> float:
    """From the start of the mission's first step to the robot's last true motion."""
    mission = plant.folder.json(
        "dispatch", plant.folder.mission(f'send = "r"; to = "{goal}"'), "--wait"
    )
    at_rest = plant.truth()["drives"]["r"][-1][1] + time.time() - time.monotonic()
    return float(at_rest - mission["steps"][0]["started"])


def failover(scratch: Path) -> None:
    """The time from the leader's death until a fast robot, whose grant soon ends, drives again."""
    site = site_of("a 0 0, b 0 5, c 0 10, far 90 10", "a-b c-far")
    robots = {"a": Robot("a"), "b": Robot("b"), "c": Robot("c", speed=4, acceleration=100)}
    for run in range(RUNS):
        with contextlib.closing(Plant(scratch / f"failover{run}", site, robots)) as plant:
            plant.start("a", "b")
            eventually(lambda p=plant: p.folder.run("traffic").returncode == 0)
            plant.start("c")
            leader = plant.folder.json("traffic")["leader"]
            plant.folder.json("dispatch", plant.folder.mission('send = "c"; to = "far"'))
            eventually(lambda p=plant: p.truth()["robots"]["c"][0] > 10)
            plant.daemons[leader].send_signal(signal.SIGKILL)
            killed_at = time.monotonic()
            time.sleep(8)
            drives = plant.truth()["drives"]["c"]
            resumed = [began - killed_at for began, _ in drives if began > killed_at]
            print(
                f"failover: drives again {resumed[0]:.2f} s after"
                if resumed
                else "failover: no stop"
            )


def rounds(_: Path) -> None:
    """Fifty robots drive between random places of a 21 x 35 m warehouse for two minutes."""
    site = warehouse_site()
    places = sorted(site.places)
    for seed in range(RUNS):
        chance = random.Random(seed)
        bots = [
            Bot(start, site, start, chance.choices(places, k=50), dwell=1)
            for start in chance.sample(places, 50)
        ]
        floor = Floor(site, bots)
        floor.run(120)
        p99 = statistics.quantiles(floor.rounds, n=100)[-1]
        print(
            f"rounds: {len(floor.rounds)}, median {1e3 * statistics.median(floor.rounds):.0f} ms, "
            f"p99 {1e3 * p99:.0f} ms, worst {1e3 * max(floor.rounds):.0f} ms, longest slice "
            f"{1e3 * max(floor.slices):.0f} ms, {sum(len(bot.arrivals) for bot in bots)} arrivals, "
            f"least room {floor.closest:.2f} m"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for part in (alone, failover, rounds):
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                part(Path(folder))
