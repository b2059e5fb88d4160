"""Sealed topics beside Zenoh's Python API, between two network namespaces. Needs root.

python -m benchmarks.topics [--rounds 5] [--seconds 2] [--only rates|camera]
"""

import argparse
import contextlib
import json
import os
import signal
import statistics
import subprocess
import sys
import tempfile
from typing import Any

from benchmarks.processes import ROOT, read_line
from tests.netns import Lab

# The size of a sample, and the number of subscribers, each a process.
CASES = {"200 B": (200, 1), "200 B x 6": (200, 6), "1 MB": (1_000_000, 1)}
SIDES = ("cordee", "zenoh")


@contextlib.contextmanager
def started(*roles: tuple[Any, ...]) -> Any:
    """Each role is a host, a module of `sides` and its arguments."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0, "cwd": ROOT}
    processes = [
        host.start(sys.executable, "-m", f"benchmarks.sides.{module}", *arguments, **pipes)
        for host, module, *arguments in roles
    ]
    try:
        for process in processes:
            read_line(process)
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.wait(10)


def rate(hosts: list[Any], side: str, size: int, subscribers: int, seconds: float) -> float:
    """Samples a second at the slowest subscriber. Every sample must reach every subscriber."""
    here, there, module = *hosts, f"topics_{side}"
    readers = [(there, module, "subscribe", here.address, n) for n in range(subscribers)]
    with started((here, module, "publish", here.address, size, seconds), *readers) as processes:
        processes[0].stdin.write(b"\n")
        sent, *received = (json.loads(read_line(process)) for process in processes)
    assert all(each["count"] == sent["count"] for each in received), (sent, received)
    return float(sent["count"] / (max(each["ended"] for each in received) - sent["began"]))


def rates(hosts: list[Any], cases: list[str], rounds: int, seconds: float) -> None:
    print(f"Samples a second: median (range) of {rounds} interleaved runs\n")
    print("| | cordee | zenoh | ratio in each run | load average |\n|---|---|---|---|---|")
    for name in cases:
        runs = [[rate(hosts, side, *CASES[name], seconds) for side in SIDES] for _ in range(rounds)]
        cells = [
            f"{statistics.median(each):,.0f} ({min(each):,.0f}-{max(each):,.0f})"
            for each in zip(*runs, strict=True)
        ]
        ratios = " ".join(f"{ours / theirs:.2f}" for ours, theirs in runs)
        print(
            f"| {name} |", " | ".join(cells), f"| {ratios} | {os.getloadavg()[0]:.1f} |", flush=True
        )


def camera(hosts: list[Any], seconds: float) -> None:
    roles = zip(hosts, ("camera", "viewer"), strict=True)
    with started(*((host, "camera", name, seconds) for host, name in roles)) as processes:
        for name, process in zip(("camera", "viewer"), processes, strict=True):
            print(f"{name}: {read_line(process, seconds + 60)}", end="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["rates", "camera"])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=2, help="of each run")
    options = parser.parse_args()
    # The processes and namespaces must go when this program is ended.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    with tempfile.TemporaryDirectory() as os.environ["XDG_CONFIG_HOME"], Lab() as lab:
        hosts = lab.cabled("here", "there")
        if options.only != "camera":
            rates(hosts, options.cases, options.rounds, options.seconds)
        if options.only != "rates":
            camera(hosts, 15 * options.seconds)


if __name__ == "__main__":
    main()
