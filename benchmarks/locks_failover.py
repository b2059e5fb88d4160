"""Seconds from a fault of a device's holder to the next waiter's grant. Needs root.

python -m benchmarks.locks_failover
"""

import os
import random
import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.locks import ALGORITHMS
from tests.locking.stage import Stage
from tests.netns import Lab

RUNS = 10
NAMES = ("a", "b")


def hand_over(stage: Stage, fault: str) -> float:
    for name in NAMES:
        stage.next("enter", name)
    holder, waiter = NAMES[::-1]
    time.sleep(random.uniform(0, 0.3))
    struck = time.monotonic()
    if fault == "SIGKILL":
        stage.kill(holder)
    elif fault == "SIGSTOP":
        stage.pause(holder)
    else:
        stage.lab.cut(stage.hosts[holder])
    seconds = stage.next("enter", waiter, after=struck).time - struck
    if fault == "SIGKILL":
        stage.start(holder, seconds=0.6)
    stage.resume(holder)
    stage.lab.heal()
    return seconds


def main() -> None:
    os.environ["XDG_CONFIG_HOME"] = (keys := tempfile.TemporaryDirectory()).name
    for algorithm in ALGORITHMS:
        with tempfile.TemporaryDirectory() as folder, Lab() as lab:
            stage = Stage(lab, "failover", Path(folder), algorithm)
            stage.start("owner")
            for name in NAMES:
                stage.start(name, seconds=0.6)
            for fault in ("SIGKILL", "SIGSTOP", "partition"):
                times = [hand_over(stage, fault) for _ in range(RUNS)]
                middle, longest = statistics.median(times), max(times)
                print(f"{algorithm:<17}{fault:<11}median {middle:.2f} s, longest {longest:.2f} s")
            print(
                f"{algorithm:<17}the checker passes {len(stage.check(*NAMES))} events", flush=True
            )
    keys.cleanup()


if __name__ == "__main__":
    main()
