"""Missions on whole daemons under crashes and partitions, and the checker that judges them.

python -m tests.planning.execution.storm FIRST_SEED MISSIONS
"""

import asyncio
import collections
import contextlib
import logging
import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from cordee.directory import Timing
from cordee.errors import CordeeError
from cordee.planning.client.mission_file import mission_from
from cordee.planning.execution.record import ENDED
from cordee.planning.mission.problem import Brief
from cordee.testing import Simulation
from tests.fleets import Folder, SimulatedFleet
from tests.planning.execution.ground import Ground

CAPABILITIES = """
class Drill(cordee.Capability):
    duration = 2
    async def run(self, step):
        await asyncio.sleep(2)

class Listen(cordee.Capability):
    duration, repeatable = 3, True
    async def run(self, step, seconds: float = 3):
        await asyncio.sleep(seconds)
"""
ROBOTS = ("eye", "lander", "rover", "scout")
MOBILE = {"rover", "scout"}
PLACES = ("apron", "crater", "dune", "ridge", "canyon")
KINDS = ("crash", "crash", "stop", "split", "split", "mute", "freeze", "die")

# Half the usual heartbeats and lock renewals, which are most of what a simulation computes.
_TIMING = Timing(heartbeat=0.75, lease=2.4)
_QUIET = 25
_LONGEST = 240


@dataclass
class Fault:
    """It strikes `delay` seconds after the last has ended, or after `cue` has next begun.

    With no `victims` it strikes the robot of that step.
    """

    kind: str
    victims: tuple = ()
    seconds: float = 0.0
    delay: float = 0.0
    cue: str = ""


class Arena:
    """A fleet folder that many simulations share."""

    def __init__(self, path):
        self.folder = Folder(path)
        self.folder.give_dock_to("lander")
        self.folder.add_module()
        self.folder.give_capability("rover scout", CAPABILITIES)
        self.setups = {name: self.folder.setup(name) for name in ROBOTS}
        self.base = self.folder.brief()

    def brief(self, goals):
        base = self.base
        return Brief(mission_from({"goal": goals}, base.site), base.model, base.site, base.settings)

    def run(self, seed, missions=None, faults=None):
        """Returns what came of it, and raises AssertionError for a broken promise."""
        fleet = SimulatedFleet(
            self.folder, Simulation(seed, timing=_TIMING, drift=0.01), kinds=["auction"]
        )
        fleet._setups = self.setups
        random = fleet.sim.random
        if faults is None and random.random() < 0.25:
            fleet.sim.links.loss, fleet.sim.links.jitter = 0.02, 0.03
        missions = missions or _missions(random)
        storm = Storm(fleet, [self.brief(goals) for goals in missions])
        with storm.ground.watching():
            return fleet.sim.run(storm.run(_faults(random) if faults is None else faults))


def _missions(random):
    items = ["basalt", "ice"]

    def goal():
        place, draw = random.choice(PLACES), random.random()
        if draw < 0.4 and items:
            return {"deliver": items.pop(), "to": random.choice(["dock", "apron", "lander"])}
        if draw < 0.8:
            return {"do": random.choice(["drill", "listen"]), "at": place}
        return {"image": place}

    missions = [
        [goal() | {"priority": priority} for _ in range(random.randint(1, 3))]
        for priority in random.choice([[0], [0, 0], [0, 1], [0, 0, 1], [1, 0, 0, 2]])
    ]
    if random.random() < 0.3:
        missions[0].append({"dock": "eye", "to": "scout"})
    return missions


def _faults(random):
    faults = []
    for _ in range(random.randint(1, 3)):
        kind, cue = random.choice(KINDS), random.choice(["", "", "pick", "place", "drill", "*"])
        size = 1 if kind == "die" else random.choice([1, 1, 2, 2, 3, 4])
        victims = () if cue and size == 1 else tuple(random.sample(ROBOTS, size))
        seconds = random.choice([0.1, 1, 3, 10, 25])
        faults.append(Fault(kind, victims, seconds, random.uniform(0, 1 if cue else 4), cue))
    return faults


class Storm:
    def __init__(self, fleet, briefs):
        self.fleet, self.sim, self.briefs = fleet, fleet.sim, briefs
        self.ground = Ground(fleet, briefs[0].site)
        self.tally = collections.Counter()
        self.missions = {}
        self._dead = set()

    async def run(self, faults):
        await self.fleet.up()
        for brief in self.briefs:
            self.missions[(await self.fleet.client.submit(brief)).id] = brief
        for fault in faults:
            await self._strike(fault)
        records = await self._see_to_the_end()
        assert not self.ground.offences, self.ground.offences[0]
        for record in records:
            self._check_end(record)
            self.tally.update([record.state, "missions"])
            self.tally.update(replans=len(record.replans), epochs=record.epoch - 1)
        done = [
            run for run in self.ground.runs if (run.mission, run.step.id) in self.ground.finished
        ]
        goals = [
            (r.mission, r.step.goal) for r in done if r.step.action in ("listen", "take-image")
        ]
        self.tally["repeatable goals done by two robots"] += len(goals) - len(set(goals))
        return self.tally

    async def _strike(self, fault):
        cued = await self._await_cue(fault.cue) if fault.cue else "scout"
        await asyncio.sleep(fault.delay)
        victims = [name for name in fault.victims or [cued] if name not in self._dead]
        others = [name for name in ROBOTS if name not in victims]
        self.tally[f"fault: {fault.kind}"] += 1
        # Whoever is on the small side of a cut is not heard either.
        self.fleet.troubled |= {*victims, *others * (len(others) <= len(victims))}
        for name in victims:
            if fault.kind == "stop":
                await self.sim.stop(name)
            elif fault.kind in ("crash", "die"):
                self.sim.crash(name)
            elif fault.kind == "freeze":
                self.sim.pause(name, fault.seconds)
            else:
                for other in others:
                    self.sim.links.cut(name, other, one_way=fault.kind == "mute")
            if fault.kind not in ("split", "mute"):
                self.ground.halt(name)
        if fault.kind == "die":
            self._dead.update(victims)
            return
        await asyncio.sleep(fault.seconds)
        self.sim.links.heal()
        if fault.kind in ("crash", "stop"):
            await asyncio.gather(*map(self.fleet.start, victims))

    async def _await_cue(self, action):
        begun = asyncio.Queue()
        self.ground.on_run = lambda r: action in ("*", r.step.action) and begun.put_nowait(r.robot)
        with contextlib.suppress(TimeoutError):
            return await asyncio.wait_for(begun.get(), 4)
        return "scout"

    async def _see_to_the_end(self):
        """Play the operator, who acts only on a pause that has lasted."""
        deadline, since = self.sim.now + _LONGEST, {}
        while True:
            await asyncio.sleep(2)
            records = [
                each for each in await self.fleet.client.missions() if each.id in self.missions
            ]
            whole = len(records) == len(self.missions)
            if whole and all(record.state in ENDED for record in records):
                return records
            if self.sim.now > deadline:
                assert whole, "a mission is lost"
                raise AssertionError(f"a mission hangs: {[(r.state, r.reason) for r in records]}")
            for record in records:
                if since.get(record.id, (None,))[0] != (record.state, record.reason):
                    since[record.id] = (record.state, record.reason), self.sim.now
                lasting = record.state == "paused" and self.sim.now > since[record.id][1] + _QUIET
                if lasting and await self._mend(record, records):
                    deadline, since = self.sim.now + _LONGEST, {}
                    break

    async def _mend(self, record, records):
        """Check that the reason for a pause is true, and do what it asks for."""
        client, reason = self.fleet.client, record.reason
        if "cordee resume" in reason:
            ids = {step.id for step in record.unsure()}
            runs = [r for r in self.ground.runs if r.mission == record.id and r.step.id in ids]
            assert runs and all(r.outcome == "cut short" for r in runs), f"untrue pause: {reason}"
            self.tally["paused: half-done step"] += 1
            await client.resume(record)
            return True
        ahead = [each for each in records if each is not record and each.id in reason]
        if ahead and all(each.state == "paused" for each in ahead):
            return False
        said = re.findall(r"(\w+)(?:, which owns \S+,)? is not answering", reason)
        said += re.findall(r"may be on (\w+)|Not answering: ([\w, ]+)\.", reason)
        named = {name for name in ROBOTS if name in str(said)}
        assert named and named <= self._dead - self.fleet.gone, f"untrue pause: {reason}"
        for name in sorted(named):
            if self.sim.random.random() < 0.5:
                self.tally["paused: robot returns"] += 1
                self._dead.remove(name)
                await self.fleet.start(name)
            else:
                self.tally["paused: robot declared lost"] += 1
                self.fleet.gone.add(name)
                self.ground.bodies.pop(name, None)
                # A zone whose owner is down cannot be cleared, and is closed anyway.
                with contextlib.suppress(CordeeError):
                    await client.declare_lost(name, clear_zones=True)
        return True

    def _check_end(self, record):
        goals = self.missions[record.id].mission.goals
        left = [goal for goal in goals if not self._is_reached(record, goal)]
        if record.state == "done":
            assert not left, f"done, but goal {left[0].number} is not reached"
            assert all(record.status(step).state == "done" for step in record.steps)
        else:
            assert record.state == "failed"
            possible = all(map(self._is_possible, goals))
            assert not possible, f"failed with no true reason: {record.reason}"

    def _is_reached(self, record, goal):
        if goal.kind == "deliver":
            return self.ground.objects[goal.subject] == goal.place
        action = "dock" if goal.kind == "dock" else goal.subject
        runs = [run for run in self.ground.done(action) if goal.place in (None, run.step.place)]
        return any(run.mission == record.id or goal.kind == "dock" for run in runs)

    def _is_possible(self, goal):
        """By this fleet's own make-up, and without the planner."""
        gone = self.fleet.gone
        if goal.kind == "dock":
            needed = {"eye", "scout"}
        elif goal.subject == "take-image":
            needed = {"scout"} if "rover" in gone else set()
        else:
            needed = {self.ground.objects.get(goal.subject)}
        # The lander owns the dock, which is the only way off its deck, where the others start.
        return not gone & {"lander", *needed} and bool(MOBILE - gone)


def main(first, wanted):
    logging.getLogger("cordee").setLevel(logging.ERROR)
    tally, seed = collections.Counter(), first
    with tempfile.TemporaryDirectory() as scratch:
        arena = Arena(Path(scratch, "lab"))
        while tally["missions"] < wanted and tally["broken runs"] < 8:
            try:
                tally += arena.run(seed)
            except Exception as error:
                print(f"seed {seed}: {error!r}", flush=True)
                tally["broken runs"] += 1
            seed += 1
            if seed % 25 == 0:
                print(f"{tally['missions']} missions so far", file=sys.stderr, flush=True)
    print(f"seeds {first} to {seed - 1}", *sorted(tally.items()), sep="\n")
    return tally


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))["broken runs"]))
