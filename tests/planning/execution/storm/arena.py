"""Runs one simulation to its end, or many."""

import asyncio
import collections
import contextlib
import dataclasses
import logging
import math
import sys
import tempfile
from pathlib import Path

from cordee.directory import Timing
from cordee.errors import CordeeError
from cordee.planning.execution.journal import Memory
from cordee.planning.execution.messages import Submit
from cordee.planning.execution.record import ENDED
from cordee.robots.body import SimulatedBody
from cordee.testing import Simulation
from tests.fleets import Folder, SimulatedFleet
from tests.planning.execution.ground import Ground
from tests.planning.execution.stories import CAPABILITIES
from tests.planning.execution.storm import checker
from tests.planning.execution.storm.faults import RECOVERY, Faults
from tests.planning.execution.storm.operator import Operator
from tests.planning.execution.storm.pauses import Pauses
from tests.planning.execution.storm.people import People
from tests.planning.execution.storm.schedule import COMMANDS, EDITS, FAULTS, MOBILE, ROBOTS, draw

_FLASH = """import asyncio
import cordee

class Flash(cordee.Capability):
    duration = 2
    async def run(self, step):
        await asyncio.sleep(2)
"""

# Half the usual heartbeats and lock renewals, which are most of what a simulation computes.
_TIMING = Timing(heartbeat=0.75, lease=2.4)
_LONGEST_UNTRUE = 30
_LONGEST = 120
_CUE_TIMEOUT = 8


class Arena:
    """A fleet folder that many simulations share."""

    def __init__(self, path):
        self.folder = folder = Folder(path)
        folder.give_dock_to("lander")
        folder.add_module()
        folder.give_capability("rover scout", CAPABILITIES)
        folder.write("flash.py", _FLASH)
        folder.edit("robots/eye.toml", "[devices]", 'capabilities = ["flash.py"]\n[devices]')
        self.setups = {name: folder.setup(name) for name in ROBOTS}
        self.brief = folder.brief()

    def run(self, seed, schedule=None):
        """Returns a tally of what came of it, and raises AssertionError for a broken promise."""
        sim = Simulation(seed, timing=_TIMING, drift=0.01)
        with tempfile.TemporaryDirectory() as machines:
            storm = Storm(self, sim, schedule or draw(sim.random), Path(machines))
            logging.getLogger("cordee").addHandler(errors := _Errors(storm.ground))
            try:
                with storm.ground.watching():
                    return sim.run(storm.run())
            finally:
                logging.getLogger("cordee").removeHandler(errors)


class _Errors(logging.Handler):
    def __init__(self, ground):
        super().__init__(logging.ERROR)
        self._ground = ground

    def emit(self, record):
        self._ground.offend(f"an error is logged: {self.format(record)}")


class Storm:
    """One simulation. Each robot, and each of the operator's two machines, has its own folder."""

    def __init__(self, arena, sim, schedule, machines):
        self.sim, self.tally, self.is_over = sim, collections.Counter(), False
        self.fleet = fleet = SimulatedFleet(arena.folder, sim, kinds=["auction"])
        self.ground = ground = Ground(fleet, arena.brief.site)
        self.faults, self.people = Faults(self), People(self)
        self.operator = Operator(self, arena.brief)
        self.moved, self.carriers = set(), collections.defaultdict(set)
        self._schedule, self._cues = schedule, []
        self._stays = {item: [[at, math.inf]] for item, at in ground.objects.items()}
        """Each place where an object has lain, and until when the fleet could believe that."""
        settings = arena.setups["scout"].fleet
        self._folder = lambda name: dataclasses.replace(settings, folder=machines / name)
        for name, setup in arena.setups.items():
            body = fleet.bodies[name] = SimulatedBody(
                setup.config, setup.position(Memory()), lambda: sim.now
            )
            body.braking_time = schedule.braking_time
            fleet._setups[name] = dataclasses.replace(setup, body=body, fleet=self._folder(name))
        if schedule.lossy:
            sim.links.loss, sim.links.jitter = 0.02, 0.03
        ground.on_run, ground.on_placed = self._on_run, self._on_placed
        ground.on_request = self._on_request

    async def run(self):
        operator, orders = self.operator, self._schedule.orders
        await self.fleet.up()
        await operator.sit_down(self._folder("desk"), self._folder("laptop"))
        self._images = {name: self.sim._copy_disk(name) for name in ROBOTS}
        work = [*map(operator.dispatch, orders)]
        tasks = [asyncio.create_task(each) for each in work]
        await self._until(lambda: any(request.ids for request in operator.requests))
        tracks = [asyncio.create_task(self._play(track)) for track in self._schedule.tracks]
        await asyncio.gather(*tracks[:1])
        if not self.was_calm(self.sim.now):
            await asyncio.sleep(RECOVERY)
        self.is_over = True
        await asyncio.gather(*tasks, *tracks)
        await operator.repeat_doubtful()
        if not self.was_calm(0):
            await operator.publish()
        records = await self._see_to_the_end()
        checker.check_dispatches(self, records)
        checker.check_maps(self)
        for record in records.values():
            checker.check_end(self, record)
            self.tally.update(
                [record.state, "missions"] if record.confirmed else ["never confirmed"]
            )
            self.tally.update(replans=len(record.replans), epochs=max(0, record.epoch - 1))
        return self.tally

    def running(self):
        return [name for name in ROBOTS if name not in self.faults.dead]

    def was_calm(self, since):
        """Whether every node has been running and in touch, from that time on."""
        spans = (span for spans in self.ground.motion.outages.values() for span in spans)
        return all(end <= since for _, end in spans)

    def request_of(self, record):
        return next(each for each in self.operator.requests if each.file == record.file)

    def was_at(self, item, place, since):
        """Whether the object has lain at the place since then, or was not known to have left."""
        return any(at == place and until >= since for at, until in self._stays[item])

    def note_report(self, item):
        """The fleet has been told where an object is. A step that was under way may yet miss it."""
        self.moved.add(item)
        stays = self._stays[item]
        for stay in stays[:-1]:
            stay[1] = min(stay[1], self.sim.now)
        asyncio.get_running_loop().call_later(1, self._settle, item, len(stays))

    async def take_stock(self, robot):
        """Look at a robot whose records cannot be trusted, and say where its objects are."""
        if robot not in self.fleet.gone and robot not in self.ground.lost_disks:
            return
        for item in (item for item, robots in list(self.carriers.items()) if robot in robots):
            at = self.ground.objects[item]
            if at == robot:
                self.people.lay(item, "apron")
            if at == robot or at not in MOBILE:
                await self.operator.report(item)

    def _settle(self, item, stays):
        if len(self._stays[item]) == stays:
            self.ground.unreported.discard(item)

    def _on_placed(self, item):
        if item not in self.ground.unreported:
            self._stays[item][-1][1] = self.sim.now
        self._stays[item].append([self.ground.objects[item], math.inf])

    def _on_run(self, run):
        if run.step.action == "pick":
            self.carriers[run.step.arguments["item"]].add(run.robot)
        for words, cued in self._cues:
            if (words == "*" or run.step.label.startswith(words)) and not cued.done():
                cued.set_result(run)

    def _on_request(self, content):
        for words, cued in self._cues:
            if words == "submit" and isinstance(content, Submit) and not cued.done():
                cued.set_result(None)

    async def _until(self, condition):
        while not condition():
            await asyncio.sleep(0.05)

    async def _play(self, track):
        for event in track:
            if event.kind == "restore" and self.sim.random.random() < 0.7:
                self._images = {name: self.sim._copy_disk(name) for name in ROBOTS}
            run = await self._await_cue(event.cue) if event.cue else None
            await asyncio.sleep(event.delay)
            victims = event.victims or (run.robot if run else "scout",)
            self.tally[f"event: {event.kind}"] += 1
            logging.getLogger("cordee.storm").info("%s on %s", event, victims)
            if event.kind in FAULTS:
                await self.faults.strike(event, victims, self._images)
            elif event.kind in COMMANDS:
                await self.operator.command(event, victims[0], run and run.mission)
            elif event.kind in EDITS:
                await self.operator.edit(event)
            elif event.kind == "push":
                await self.people.push(event, victims[0])
            elif item := self.people.move_object(event.where):
                await asyncio.sleep(min(event.seconds, 1))
                await self.operator.report(item)

    async def _await_cue(self, words):
        self._cues.append((words, cued := asyncio.get_running_loop().create_future()))
        with contextlib.suppress(TimeoutError):
            return await asyncio.wait_for(cued, _CUE_TIMEOUT)
        return None

    async def _see_to_the_end(self):
        """Play the operator, who mends each pause that has lasted, until all missions end."""
        pauses, patience = Pauses(self), self.sim.random.choice([1, 1, 1, 25])
        deadline, since = self.sim.now + _LONGEST, {}
        while True:
            await asyncio.sleep(1.5)
            assert not self.ground.offences, self.ground.offences[0]
            records = {record.id: record for record in await self.operator.client.missions()}
            lost = {name for each in self.operator.requests for name in each.ids} - set(records)
            left = [record for record in records.values() if record.state not in ENDED]
            if not lost and not left:
                return records
            if self.sim.now > deadline:
                assert not lost, f"mission {min(lost)} is lost"
                raise AssertionError(
                    f"a mission hangs: {[(r.id, r.state, r.reason) for r in left]}"
                )
            for record in left:
                if since.get(record.id, (None,))[0] != (record.state, record.reason):
                    since[record.id] = (record.state, record.reason), self.sim.now
                lasted = self.sim.now - since[record.id][1]
                if record.state != "paused" or lasted < patience:
                    continue
                remedies = pauses.remedies(record, records)
                is_believed = remedies is not None or lasted < _LONGEST_UNTRUE
                assert is_believed, f"untrue pause of {record.id}: {record.reason}"
                if remedies:
                    await self._mend(remedies)
                    deadline, since = self.sim.now + _LONGEST, {}
                    break

    async def _mend(self, remedies):
        for remedy in remedies:
            self.tally[key := f"way out: {remedy.__name__.replace('_', ' ')}"] += 1
            assert self.tally[key] < 15, f"this does not work, the {key}"
            logging.getLogger("cordee.storm").info(key)
            # The pause may have ended since the operator looked.
            with contextlib.suppress(CordeeError):
                await remedy()


def main(first, wanted):
    """Run simulations from the seed `first` on, until they have had `wanted` missions."""
    logging.getLogger("cordee").setLevel(logging.ERROR)
    tally, seed = collections.Counter(), first
    with tempfile.TemporaryDirectory() as scratch:
        arena = Arena(Path(scratch, "lab"))
        while tally["missions"] < wanted and tally["broken runs"] < 30:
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
