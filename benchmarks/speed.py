"""Round trip, rate, memory and import time of Cordee and its peers, in interleaved runs."""

import contextlib
import json
import os
import socket
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.processes import python, read_line

# The module of each side, its further arguments, and the imports that a first program needs.
SIDES = {
    "cordee": ("with_cordee", (), "import cordee; cordee.Node"),
    "cordee-asyncio": ("with_cordee", ("asyncio",), "import cordee"),
    "mango": ("with_mango", (), "import mango"),
    "spade": ("with_spade", (), "import spade"),
    "tcp": ("with_tcp", (), "import asyncio"),
}


@contextlib.contextmanager
def xmpp_server() -> Iterator[None]:
    with (
        tempfile.TemporaryDirectory() as folder,
        python("-m", "pyjabber", "--database_in_memory", cwd=Path(folder), quiet=True),
    ):
        deadline = time.monotonic() + 30
        while not _listens(5222):
            if time.monotonic() > deadline:
                raise TimeoutError("pyjabber did not start")
            time.sleep(0.2)
        yield


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def run_once(side: str) -> dict[str, float]:
    name, arguments, imports = SIDES[side]
    module = f"benchmarks.sides.{name}"
    with contextlib.ExitStack() as stack:
        if side == "spade":
            stack.enter_context(xmpp_server())
        read_line(stack.enter_context(python("-m", module, "echo", *arguments)))
        driver = stack.enter_context(python("-m", module, "drive", *arguments))
        result: dict[str, float] = json.loads(read_line(driver))
    timed = f"from time import perf_counter as now; start = now(); {imports}; print(now() - start)"
    with python("-c", timed) as process:
        return result | {"import ms": 1000 * float(read_line(process))}


def report(sides: list[str], rounds: int, busy: bool) -> None:
    runs: dict[str, list[dict[str, float]]] = {side: [] for side in sides}
    with contextlib.ExitStack() as stack:
        for _ in range(os.cpu_count() or 1 if busy else 0):
            stack.enter_context(python("-c", "while True: pass"))
        for _ in range(rounds):
            for side in sides:
                runs[side].append(run_once(side))
    columns = list(runs[sides[0]][0])
    print(f"Median (range) of {rounds} interleaved runs, at load {os.getloadavg()[0]:.1f}\n")
    print("| | " + " | ".join(columns) + " |\n" + "|---" * (len(columns) + 1) + "|")
    medians = {}
    for side in sides:
        values = {column: [run[column] for run in runs[side]] for column in columns}
        medians[side] = {column: statistics.median(each) for column, each in values.items()}
        cells = (
            f"{medians[side][c]:,.0f} ({min(v):,.0f}-{max(v):,.0f})" for c, v in values.items()
        )
        print(f"| {side} | " + " | ".join(cells) + " |")
    print()
    for ours in (side for side in sides if side.startswith("cordee")):
        for peer in (side for side in sides if side in ("mango", "spade")):
            ratios = (f"{c} {medians[ours][c] / medians[peer][c]:.2f}" for c in columns[:-1])
            print(f"{ours} / {peer}: " + ", ".join(ratios))
            trips = ([run[columns[0]] for run in runs[side]] for side in (ours, peer))
            print(
                "  round trip in each run:", *(f"{a / b:.2f}" for a, b in zip(*trips, strict=True))
            )
