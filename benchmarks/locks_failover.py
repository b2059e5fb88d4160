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
from tests.locking.processes import LockProcesses
from tests.netns import Lab

RUNS = 10
NAMES = ("a", "b")


def hand_over(processes: LockProcesses, fault: str) -> float:
    for name in NAMES:
        processes.next("enter", name)
    holder, waiter = NAMES[::-1]
    time.sleep(random.uniform(0, 0.3))
    struck = time.monotonic()
    if fault == "SIGKILL":
        processes.kill(holder)
    elif fault == "SIGSTOP":
        processes.pause(holder)
    else:
        processes.lab.cut(processes.hosts[holder])
    seconds = processes.next("enter", waiter, after=struck).time - struck
    if fault == "SIGKILL":
        processes.start(holder, seconds=0.6)
    processes.resume(holder)
    processes.lab.heal()
    return seconds


def main() -> None:
    os.environ["XDG_CONFIG_HOME"] = (keys := tempfile.TemporaryDirectory()).name
    for algorithm in ALGORITHMS:
        with tempfile.TemporaryDirectory() as folder, Lab() as lab:
            processes = LockProcesses(lab, "failover", Path(folder), algorithm)
            processes.start("owner")
            for name in NAMES:
                processes.start(name, seconds=0.6)
            for fault in ("SIGKILL", "SIGSTOP", "partition"):
                times = [hand_over(processes, fault) for _ in range(RUNS)]
                middle, longest = statistics.median(times), max(times)
                print(f"{algorithm:<17}{fault:<11}median {middle:.2f} s, longest {longest:.2f} s")
            print(
                f"{algorithm:<17}the checker passes {len(processes.check(*NAMES))} events",
                flush=True,
            )
    keys.cleanup()


if __name__ == "__main__":
    main()
