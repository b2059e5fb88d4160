"""How soon a change reaches the operator's page, and a halt the robots.

    python -m benchmarks.console [ROBOTS] [PROCESSES] [SECONDS]

Each robot is a whole daemon, driving along a lane for one mission, and telling its pose ten times a
second. They share PROCESSES processes. The console is another, and the page is in Chromium.
"""

import asyncio
import bisect
import contextlib
import gc
import importlib
import json
import multiprocessing
import signal
import statistics
import sys
import tempfile
import time
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from cordee.daemon import run_daemon
from cordee.fleet import Fleet
from cordee.node import Node
from cordee.planning.execution.halt import Halt
from cordee.robots.config import RobotSetup, load_setup
from cordee.transport.dds.idl import Frame
from cordee.world_files import load_world
from tests.console.browsing import Console, chromium
from tests.fleets import Folder, eventually

_HALTS = 8
_REST = 2.0
_LENGTH = 300
# Heartbeats grow with the square of the fleet, and here one machine carries them all.
_TIMING = "[timing]\nheartbeat = 2\nsuspect_after = 12\nlease = 12\nround_trip = 0.5\n"

_WATCH_SOCKET = """
window.received = {};
window.WebSocket = class extends WebSocket {
  constructor(...given) {
    super(...given);
    this.addEventListener("message", ({ data }) => {
      const rows = JSON.parse(data).tables.pose?.rows ?? [];
      for (const [name, row] of rows) received[name] = row.value.x;
    });
  }
};"""
# Notes each robot's position once the frame that shows it has been painted.
_WATCH_PAGE = """() => {
  window.painted = [];
  window.clicks = [];
  const now = () => (performance.timeOrigin + performance.now()) / 1000;
  new MutationObserver(() => {
    const shown = { ...received };
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => painted.push([now(), shown]);
    port2.postMessage(0);
  }).observe(document.querySelector(".robots"), { attributes: true, subtree: true });
  const pressed = (event) => clicks.push((performance.timeOrigin + event.timeStamp) / 1000);
  document.querySelector(".halt").addEventListener("click", pressed);
}"""


def write_fleet(folder: Folder, size: int) -> None:
    for path in (folder.path / "robots").iterdir():
        path.unlink()
    lanes, places = [[f"a{n}", f"b{n}"] for n in range(size)], []
    for n in range(size):
        x, y = 1.3 * _LENGTH * (n % 5), 100 * (n // 5)
        places += [f"a{n} = {{ x = {x}, y = {y} }}", f"b{n} = {{ x = {x + _LENGTH}, y = {y} }}"]
        folder.write(f"robots/r{n}.toml", f'type = "Scout"\nstart = "a{n}"\nspeed = 3\n')
    folder.write("map.toml", "\n".join([f"lanes = {json.dumps(lanes)}", "[places]", *places]))
    folder.write("fleet.toml", f'name = "{folder.fleet.name}"\n{_TIMING}')


async def host(fleet: Fleet, setups: list[RobotSetup], pipe: Connection) -> None:
    """Run daemons, noting when each tells a pose, hears a halt, and has stopped for it."""
    notes: dict[str, Any] = {s.name: {"poses": [], "heard": [], "stopped": []} for s in setups}
    begin = Halt.__init__

    def begin_noting(halt: Halt, node: Node) -> None:
        own, put, confirm = notes[node.name], node.world.put, halt.confirm

        async def put_noting(kind: str, name: str, value: Any, **options: Any) -> None:
            if kind == "pose":
                own["poses"].append((time.time(), value["x"]))
            await put(kind, name, value, **options)

        begin(halt, node)
        halt.listen(lambda: own["heard"].append(time.time()) if halt.engaged else None)
        halt.confirm = lambda: own["stopped"].append(time.time()) or confirm()
        node.world.put = put_noting

    Halt.__init__ = begin_noting
    async with contextlib.AsyncExitStack() as stack:
        await asyncio.gather(*(stack.enter_async_context(run_daemon(fleet, s)) for s in setups))
        gc.freeze()
        await asyncio.to_thread(pipe.recv)
        pipe.send(notes)
        await asyncio.Event().wait()


def start_robots(fleet: Fleet, processes: int, stack: contextlib.ExitStack) -> list[Connection]:
    """Forked, so that the imports are paid for once."""
    for module in ("cordee.directory.roaming", "cordee.transport.dds.wire"):
        importlib.import_module(module)
    Frame.__idl__.populate()
    Frame.__idl__.fill_type_data()
    model, site = load_world(fleet)
    setups = [load_setup(fleet, name, model, site) for name in fleet.robot_files()]
    pipes = [multiprocessing.Pipe() for _ in range(processes)]
    for number, (_, theirs) in enumerate(pipes):
        process = multiprocessing.get_context("fork").Process(
            target=lambda *given: asyncio.run(host(*given)),
            args=(fleet, setups[number::processes], theirs),
        )
        process.start()
        stack.callback(process.kill)
    return [ours for ours, _ in pipes]


def await_all_moving(console: Console) -> None:
    def poses() -> dict[str, Any]:
        time.sleep(0.5)
        return console.table("pose")

    before = poses()
    eventually(lambda: all(pose["x"] != before[name]["x"] for name, pose in poses().items()), 60)


def halt_and_release(page: Any, console: Console, size: int) -> None:
    page.locator(".halt").click()
    page.get_by_text(f"{size} of {size} confirmed").wait_for()
    console.do("halt/release", {"confirm": True})
    await_all_moving(console)
    # Every robot repeats the release to every other, which keeps one machine busy for a while.
    time.sleep(_REST)


def delays(notes: dict[str, Any], painted: list[Any], start: float, end: float) -> list[float]:
    """For each pose told in that time: until the page showed it, or a later one."""
    found = []
    for name, own in notes.items():
        shown = [each[name] for _, each in painted]
        for told, x in own["poses"]:
            if start <= told <= end:
                found.append(painted[bisect.bisect_left(shown, x)][0] - told)
    return found


def until_the_last(notes: dict[str, Any], kind: str, clicks: list[float]) -> list[float]:
    return [
        max(
            next(moment for moment in own[kind] if moment > click - 0.002) for own in notes.values()
        )
        - click
        for click in clicks
    ]


def summary(seconds: list[float]) -> str:
    p95 = f"p95 {1e3 * statistics.quantiles(seconds, n=20)[-1]:.0f} ms, " * (len(seconds) >= 100)
    return (
        f"median {1e3 * statistics.median(seconds):.0f} ms, {p95}worst {1e3 * max(seconds):.0f} ms"
    )


def main(size: int = 50, processes: int = 2, seconds: int = 15) -> None:
    with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as stack:
        folder = stack.enter_context(contextlib.closing(Folder(Path(scratch, "bench"))))
        write_fleet(folder, size)
        console = Console(folder, "console")
        pipes = start_robots(folder.fleet, processes, stack)
        eventually(lambda: len(console.table("robots")) == size, 90)
        goals = [{"send": f"r{n}", "to": f"b{n}"} for n in range(size)]
        console.do("missions", {"mission": {"goal": goals}})
        page = stack.enter_context(chromium()).new_page(viewport={"width": 1440, "height": 900})
        page.add_init_script(_WATCH_SOCKET)
        page.goto(console.url)
        await_all_moving(console)
        page.evaluate(_WATCH_PAGE)
        start = time.time() + 1
        time.sleep(seconds + 3)
        painted = page.evaluate("painted")
        for _ in range(_HALTS):
            halt_and_release(page, console, size)
        clicks = page.evaluate("clicks")
        actions = console.do("state/actions").values()
        orders = sorted(each["time"] for each in actions if each["value"]["action"] == "halt")
        for pipe in pipes:
            pipe.send(None)
        notes = {name: own for pipe in pipes for name, own in pipe.recv().items()}
    changes = delays(notes, painted, start, start + seconds)
    print(
        f"{size} robots in {processes} processes, poses at {len(changes) / size / seconds:.1f} Hz"
    )
    print(f"pose told -> painted, {len(changes)} poses: {summary(changes)}")
    arrivals = [order - click for order, click in zip(orders, clicks, strict=True)]
    print(f"halt clicked -> the console has it: {summary(arrivals)}")
    heard = [min(at for at in own["heard"] if at > o) - o for o in orders for own in notes.values()]
    print(f"the console has it -> a robot has heard, {len(heard)} times: {summary(heard)}")
    for kind in ("heard", "stopped"):
        last = until_the_last(notes, kind, clicks)
        print(f"halt clicked -> the last robot has {kind}, {len(last)} halts: {summary(last)}")


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    main(*map(int, sys.argv[1:]))
