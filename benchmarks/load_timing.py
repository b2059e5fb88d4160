"""The load-sharing loop against the clock: python -m benchmarks.load_timing [step|flood|kill]..."""

import asyncio
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import cordee
from benchmarks.processes import python, read_line
from cordee.cli._examples import write_fleet
from cordee.fleet import Fleet
from cordee.robots.experiments import _load, load_corner, load_passage, load_pull
from cordee.robots.load.controller import Controller
from cordee.robots.load.messages import CarryRequest
from cordee.robots.loop import child
from cordee.robots.loop.messages import Timing
from cordee.robots.loop.parent import ControlLoop

FLOOD_SECONDS = 60
STANDING = 0.02


def step():
    """Each call of the controller, from readings to command, in runs close to obstacles."""
    times = []

    class Timed(Controller):
        def step(self, *arguments):
            began = time.perf_counter()
            command = super().step(*arguments)
            times.append(time.perf_counter() - began)
            return command

    _load.Controller = Timed
    runs = [(load_corner, 3), (load_passage, 3), (load_pull, 10)]
    for experiment, seeds in runs:
        times.clear()
        for seed in range(seeds):
            experiment.run(experiment.Settings(seed=seed))
        median, p99, most = np.percentile(times, (50, 99, 100)) * 1e6
        name = experiment.__name__.rpartition(".")[2]
        print(
            f"{name}: {len(times)} steps; us: median {median:.0f}, p99 {p99:.0f}, most {most:.0f}"
        )


async def _flooded(fleet):
    """A node runs the loop as the capability does, while another process floods its agent."""
    async with cordee.Node("robot", fleet) as node:
        agent, received = await node.spawn(cordee.Agent("inbox")), 0
        request = CarryRequest([(0, 0), (4, 0), (4, 4), (12, 4), (12, 12), (40, 12)], 0.9144, 2.0)
        running = asyncio.Event()
        loop = ControlLoop(
            "cordee.robots.load.control_loop:CarryControl",
            request,
            on_report=lambda report: running.set(),
            report_period=0.03,
            real_time=True,
        )
        with (
            python("-m", "benchmarks.load_timing", "_flood", fleet),
            python("-m", "benchmarks.load_timing", "_idle") as idle,
        ):
            await agent.receive(timeout=30)
            carrying = asyncio.create_task(loop.run())
            while not running.is_set() and not carrying.done():
                await agent.receive(timeout=30)
            idle.stdin.write(b"go\n")
            end, cpu = time.monotonic() + FLOOD_SECONDS, time.process_time()
            while time.monotonic() < end:
                await agent.receive(timeout=30)
                received += 1
            loop.stop("the benchmark is over.")
            [ending] = await asyncio.gather(carrying, return_exceptions=True)
            machine = read_line(idle)
    busy = (time.process_time() - cpu) / FLOOD_SECONDS
    print(f"{received / FLOOD_SECONDS:.0f} messages a second, at {busy:.0%} of a core; {ending}")
    print(f"the loop: {loop.timing}\nan empty loop beside it: {machine}", end="")


def _idle():
    """A loop that does nothing shows the periods that the machine itself loses."""
    input()
    timing = Timing(real_time=child._request_real_time())
    for _ in child._periods(0.01, timing):
        if timing.periods >= FLOOD_SECONDS * 100:
            print(timing, flush=True)
            return


async def _flood(fleet):
    async with cordee.Node("flood", fleet) as node:
        agent = await node.spawn(cordee.Agent("flood"))
        while True:
            await agent.send(cordee.Message("inform", receivers=["inbox"], content="x" * 200))


def flood():
    cordee.run(_flooded(f"flood-{os.getpid()}"))


async def _killed(fleet, daemons, role):
    """From the kill to the report from which the other's measured speed stays under 2 cm/s."""
    async with fleet.node("watcher") as node, node.subscribe("load.*") as reports:
        while True:
            report = await reports.next(timeout=90)
            if report.value["role"] == role and report.value.get("metres", 0) > 1.5:
                break
        victim, speed = report.source, report.value["speed"]
        daemons[victim].kill()
        killed, stopped, force = time.monotonic(), None, 0.0
        while (report := await reports.next(timeout=30)).source == victim or not report.value[
            "reason"
        ]:
            if report.source != victim:
                moving = report.value["speed"] > STANDING
                stopped = None if moving else stopped or report.value["stamp"] - killed
                force = max(force, float(np.linalg.norm(report.value["wrench"][:3])))
    print(
        f"{role} killed at {speed:.2f} m/s: the other stood after {stopped:.2f} s, "
        f"with {force:.0f} N at most"
    )


def kill():
    for role in ("leader", "carrier"):
        with tempfile.TemporaryDirectory() as scratch:
            write_fleet("load-sharing", folder := Path(scratch, "lab"))
            with (
                python("-m", "cordee", "robot", "castor", cwd=folder, quiet=True) as castor,
                python("-m", "cordee", "robot", "pollux", cwd=folder, quiet=True) as pollux,
            ):
                read_line(castor), read_line(pollux)
                with python("-m", "cordee", "dispatch", "missions/load-sharing.toml", cwd=folder):
                    cordee.run(
                        _killed(Fleet.load(folder), {"castor": castor, "pollux": pollux}, role)
                    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["_flood"]:
        cordee.run(_flood(sys.argv[2]))
    if sys.argv[1:] == ["_idle"]:
        sys.exit(_idle())
    for name in sys.argv[1:] or ("step", "flood", "kill"):
        {"step": step, "flood": flood, "kill": kill}[name]()
