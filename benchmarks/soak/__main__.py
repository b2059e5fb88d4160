import argparse
import asyncio
import contextlib
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks import soak
from benchmarks.soak import ledger, verdict
from benchmarks.soak.operator import STOP
from tests.fleets import Folder
from tests.netns import Lab

_ROBOTS = ("lander", "rover0", "rover1", "rover2", *(f"scout{n}" for n in range(6)))
# A restart would hide a leak, so these are frozen and cut off but never killed.
_WATCHED = ("rover0", "scout0")
_LOSS = 10
# Half an hour has too few missions to fill the default history, and so to show that it is bounded.
_HISTORY = 100
_TIME_TO_FINISH = 300
_HERE = Path(__file__).resolve().parent


def _write_folder() -> None:
    Folder(Path())
    fleet = Path("fleet.toml")
    fleet.write_text(
        fleet.read_text().replace("[planning]", f"[planning]\nhistory = {_HISTORY}")
        + '[network]\ninterfaces = ["eth0"]\n[timing]\npreset = "wifi"\n'
    )
    site = Path("map.toml")
    site.write_text(re.sub(r'owner = "\w+"', 'owner = "rover0"', site.read_text()))
    shutil.copy(_HERE / "mark.py", ".")
    for path in Path("robots").iterdir():
        path.unlink()
    for name in _ROBOTS:
        own = name in ("lander", "rover0")
        camera = (
            'devices = { camera = "Camera" }'
            if own
            else 'borrows = ["rover0/camera", "lander/camera"]'
        )
        Path(f"robots/{name}.toml").write_text(
            f'type = "{name.rstrip("0123456789")}"\nstart = "lander"\nspeed = 4\nrange = 1e9\n'
            f'capabilities = ["mark.py"]\n{camera}\n'
        )
    ledger.write("began")


class _Soak:
    def __init__(self, lab: Lab, seed: int) -> None:
        self._lab, self._seed, self._draw = lab, seed, random.Random(seed)
        self._hosts = {name: lab.host(name) for name in (*_ROBOTS, "desk")}
        self._daemons = {name: self._start(name, "robot", name) for name in _ROBOTS}
        self._troubled: set[str] = set()

    def _start(self, host: str, module: str, argument: object) -> "subprocess.Popen[bytes]":
        command = (sys.executable, "-P", "-m", f"benchmarks.soak.{module}", argument)
        environment = os.environ | {"PYTHONPATH": str(_HERE.parent.parent)}
        with open(f"{host}.log", "a") as log:
            return self._hosts[host].start(*command, stderr=log, env=environment)

    async def run(self, seconds: float) -> None:
        self._lab.lose(_LOSS)
        operator = self._start("desk", "operator", self._seed)
        async with asyncio.timeout(180):
            while not ledger.read("accepted"):
                await asyncio.sleep(1)
        self._end = asyncio.get_running_loop().time() + seconds
        faults = (self._trouble(kind) for kind in ("kill", "freeze", "cut"))
        await asyncio.gather(self._measure(seconds / 200), *faults)
        STOP.touch()
        with contextlib.suppress(subprocess.TimeoutExpired):
            operator.wait(_TIME_TO_FINISH)

    def _goes_on(self) -> bool:
        return asyncio.get_running_loop().time() < self._end

    async def _trouble(self, kind: str) -> None:
        while self._goes_on():
            await asyncio.sleep(self._draw.uniform(5, 40))
            spared = self._troubled | set(_WATCHED if kind == "kill" else ())
            name = self._draw.choice([each for each in _ROBOTS if each not in spared])
            self._troubled.add(name)
            ledger.write("fault", fault=kind, robot=name)
            await self._inflict(kind, name, self._draw.uniform(1, 15))
            self._troubled.remove(name)

    async def _inflict(self, kind: str, name: str, seconds: float) -> None:
        daemon = self._daemons[name]
        if kind == "cut":
            self._lab.cut(self._hosts[name])
        else:
            daemon.send_signal(signal.SIGKILL if kind == "kill" else signal.SIGSTOP)
        await asyncio.sleep(seconds)
        if kind == "cut":
            self._lab.heal()
            self._lab.lose(_LOSS)
        elif kind == "kill":
            daemon.wait(10)
            self._daemons[name] = self._start(name, "robot", name)
        else:
            daemon.send_signal(signal.SIGCONT)

    async def _measure(self, every: float) -> None:
        while self._goes_on():
            for name, daemon in self._daemons.items():
                if daemon.poll() not in (None, -signal.SIGKILL):
                    ledger.write("exited", robot=name)
                    self._daemons[name] = self._start(name, "robot", name)
                elif name in _WATCHED:
                    ledger.write("usage", robot=name, **_usage(name, Path(f"/proc/{daemon.pid}")))
            await asyncio.sleep(every)


def _usage(name: str, process: Path) -> dict[str, float]:
    pages = int((process / "statm").read_text().split()[1])
    return {
        "memory_mb": round(pages * os.sysconf("SC_PAGE_SIZE") / 1e6, 1),
        "threads": len(os.listdir(process / "task")),
        "descriptors": len(os.listdir(process / "fd")),
        "database_kb": Path(f"state/{name}.sqlite").stat().st_size // 1000,
        "write_ahead_log_kb": Path(f"state/{name}.sqlite-wal").stat().st_size // 1000,
    }


def _report() -> bool:
    ended = ledger.read("ended")
    print("faults:", dict(Counter(each["fault"] for each in ledger.read("fault"))))
    print("missions:", dict(Counter(each["state"] for each in ended)))
    print("not confirmed when submitted:", len(ledger.read("unconfirmed")))
    print("replans:", sum(each["replans"] for each in ended))
    print("missions that changed coordinator:", sum(each["epoch"] > 1 for each in ended))
    print("turns at locks:", len({(e["lock"], e["turn"]) for e in ledger.read("held")}))
    for reason, times in Counter(e["reason"] for e in ended if e["state"] == "failed").items():
        print(f"failed {times} times: {reason}")
    for (robot, measure), quarters in verdict.levels(ledger.read).items():
        print(f"{robot} {measure} by quarter:", *(f"{each:g}" for each in quarters))
    wrong = [*verdict.broken_promises(ledger.read), *verdict.still_growing(ledger.read)]
    print("\n".join(wrong) or "Every promise was kept.")
    return not wrong


def main() -> None:
    parser = argparse.ArgumentParser(description=soak.__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", help="A new folder in which to keep the logs and the ledger.")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="cordee-soak-") as scratch:
        if options.folder:
            os.makedirs(options.folder)
        with contextlib.chdir(options.folder or scratch):
            _write_folder()
            with Lab() as lab:
                asyncio.run(_Soak(lab, options.seed).run(options.minutes * 60))
            sys.exit(0 if _report() else 1)


main()
