"""Whole daemons on random maps, under faults and an operator's commands.

No two bodies may touch, every mission must end once all is mended, and one that is done must have
brought each robot's body to its goal.

python -m tests.planning.traffic.storm FIRST_SEED RUNS
"""

import asyncio
import collections
import contextlib
import gc
import logging
import math
import random
import sys
import tempfile
from pathlib import Path

from cordee.directory import Timing
from cordee.errors import CordeeError
from cordee.planning.execution.halt import Halt
from cordee.planning.execution.record import ENDED
from tests.planning.traffic.scenarios import FAULTS, draw
from tests.planning.traffic.shift import Shift, furnish

# Half the usual heartbeats, which are most of what a simulation computes.
_TIMING = Timing(heartbeat=0.8, lease=2.4)
_LONGEST_REST, _LONGEST = 45, 600


class Storm:
    """One run of a scenario. `tally` counts what came of it."""

    def __init__(self, scenario, path, seed=0):
        robots = {
            name: f'start = "{each.start}"\nspeed = {each.speed}\n'
            f"[base]\nradius = {each.radius}\nacceleration = {each.acceleration}"
            for name, each in scenario.robots.items()
        }
        folder = furnish(path, scenario.site, robots)
        self.shift = Shift(folder, seed, timing=_TIMING, drift=0.01)
        self.tally = collections.Counter()
        self._scenario, self._sim = scenario, self.shift.sim
        self._goals, self._unreached, self._cancelled = {}, [], set()
        self._struck, self._dead, self._undo = set(), set(), []
        self._points, self._moved_at = {}, 0.0
        self.shift.on_look = self._on_look

    def run(self):
        """Returns the tally, and raises AssertionError for a broken promise."""
        self.shift.play(self._story)
        return self.tally

    async def _story(self, shift):
        scenario, links = self._scenario, self._sim.links
        links.delay, links.jitter, links.loss = scenario.delay, scenario.jitter, scenario.loss
        for body in shift.bodies.values():
            body.braking_time = scenario.braking_time
        await shift.client.traffic.status()
        await asyncio.gather(*map(self._order, scenario.orders), *map(self._play, scenario.events))
        if self._undo:
            await asyncio.sleep(2 * _TIMING.suspect_after)
        for undo in self._undo:
            await undo()
        for robot in sorted(self._dead):
            await self._take_away(robot)
        self._check(await self._see_to_the_end())

    async def _order(self, order):
        await asyncio.sleep(order.time)
        goals = [f'send = "{robot}"; to = "{place}"' for robot, place in order.goals]
        pending = list(order.goals)
        self._unreached.append(pending)
        with contextlib.suppress(CordeeError):
            record = await self.shift.submit(self.shift.folder.mission(*goals))
            self._goals[record.id] = order.goals, pending

    async def _play(self, event):
        await asyncio.sleep(event.time)
        if event.kind in FAULTS and self._struck.intersection(event.robots):
            return
        self.tally[f"event: {event.kind}"] += 1
        logging.getLogger("cordee.storm").info("%s", event)
        if event.kind in FAULTS:
            self._struck.update(event.robots)
            await self._strike(event)
            self._struck.difference_update(set(event.robots) - self._dead)
        elif event.kind == "push":
            self._push(*event.robots, event.where)
        else:
            await self._command(event)

    async def _strike(self, event):
        sim, kind = self._sim, event.kind
        others = [name for name in self.shift.bodies if name not in event.robots]
        for name in event.robots:
            if kind in ("split", "mute"):
                for other in others:
                    sim.links.cut(name, other, one_way=kind == "mute")
            elif kind == "freeze":
                sim.pause(name, event.seconds)
            elif kind == "stop":
                await sim.stop(name)
            else:
                sim.crash(name)
            if kind == "wipe":
                sim._wipe_disk(name)
        if kind == "die":
            self._dead.update(event.robots)
        await asyncio.sleep(event.seconds)
        if kind in ("split", "mute"):
            sim.links.heal()
        elif kind in ("crash", "stop", "wipe"):
            await asyncio.gather(*map(self.shift.start, event.robots))

    async def _command(self, event):
        client, robot = self.shift.client, event.robots[0]
        own = (name for name, (goals, _) in self._goals.items() if robot in dict(goals))
        mission = next(own, None)

        async def say(active):
            with contextlib.suppress(CordeeError):
                if event.kind == "drain":
                    await client.drain(robot, active)
                elif event.kind == "block":
                    await client.block(*event.where, self._scenario.site, active)
                elif mission and event.kind == "pause":
                    await (client.pause if active else client.resume)(await client.find(mission))
                elif mission and active:
                    self._cancelled.add(mission)
                    await client.cancel(await client.find(mission))

        if event.kind == "halt":
            with contextlib.closing(Halt(self.shift.node)) as halt:
                halt.engage("operator")
                await asyncio.sleep(event.seconds)
                halt.release()
                await asyncio.sleep(_TIMING.heartbeat)
            self._undo.append(self._release_halt)
            return
        await say(True)
        await asyncio.sleep(event.seconds)
        await say(False)
        self._undo.append(lambda: say(False))

    async def _release_halt(self):
        with contextlib.closing(Halt(self.shift.node)) as halt:
            await asyncio.sleep(_TIMING.heartbeat)
            if halt.engaged:
                halt.release()
                await asyncio.sleep(_TIMING.suspect_after)

    def _push(self, robot, point):
        """Nobody puts a robot right in front of one that drives."""
        shift, robots = self.shift, self._scenario.robots
        for name, other in robots.items():
            room = robots[robot].radius + other.radius + 0.3
            room += (
                shift.bodies[name].state.moving * other.speed * (0.5 + self._scenario.braking_time)
            )
            if name != robot and math.dist(shift.point(name), point) < room:
                return
        if not shift.bodies[robot].state.moving:
            shift.push(robot, *point)

    async def _take_away(self, robot):
        client = self.shift.client
        self.shift.taken_away.add(robot)
        await asyncio.sleep(2 * _TIMING.suspect_after)
        self.tally["way out: traffic start"] += await client.traffic.start()
        await client.declare_lost(robot, clear_zones=True)
        for mission, (goals, _) in self._goals.items():
            if robot in dict(goals):
                self._cancelled.add(mission)
                await client.cancel(await client.find(mission))

    async def _see_to_the_end(self):
        """Wait for the missions for as long as any robot moves."""
        began = self._moved_at = self._sim.now
        while True:
            records = [r for r in await self.shift.client.missions() if r.id in self._goals]
            left = [record for record in records if record.state not in ENDED]
            if len(records) == len(self._goals) and not left:
                return records
            reasons = [(each.state, each.reason or _waits(each)) for each in left]
            assert self._sim.now < self._moved_at + _LONGEST_REST, f"a deadlock: {reasons}"
            assert self._sim.now < began + _LONGEST, f"a livelock: {reasons}"
            assert not self.shift.touches
            await asyncio.sleep(1)
            while self._sim.now < min(self._moved_at + 0.5, began + _LONGEST):
                await asyncio.sleep(0.5)

    def _check(self, records):
        for record in records:
            self.tally[record.state] += 1
            goals, unreached = self._goals[record.id]
            if record.state == "done":
                assert not unreached, f"done, but no body was seen at {unreached}"
                self.tally["goals"] += len(goals)
            elif record.state == "failed":
                # A mission that could not be planned at its dispatch is refused, and does not wait.
                is_refused = not record.planned and self._scenario.events
                assert is_refused or record.id in self._cancelled, f"failed: {record.reason}"
            else:
                assert record.id in self._cancelled, f"nobody cancelled it: {record.reason}"

    def _on_look(self, points):
        if points != self._points:
            self._points, self._moved_at = points, self._sim.now
        places = self._scenario.site.places
        for pending in self._unreached:
            for robot, place in [each for each in pending if each[0] in points]:
                if math.dist(points[robot], (places[place].x, places[place].y)) <= 0.4:
                    pending.remove((robot, place))


def _waits(record):
    return [each.reason for each in record.statuses.values() if each.reason]


def run(seed):
    with tempfile.TemporaryDirectory() as scratch:
        scenario = draw(random.Random(seed))
        storm = Storm(scenario, Path(scratch, "site"), seed)
        storm.tally.update({"runs": 1, scenario.kind: 1, "robots": len(scenario.robots)})
        return storm.run()


def main(first, runs):
    logging.getLogger("cordee").setLevel(logging.ERROR)
    gc.set_threshold(100_000)
    tally = collections.Counter()
    for seed in range(first, first + runs):
        try:
            tally += run(seed)
        except Exception as error:
            print(f"seed {seed}: {error!r:.600}", flush=True)
            tally["broken runs"] += 1
        if seed % 50 == 49:
            print(f"up to seed {seed}", file=sys.stderr, flush=True)
    print(f"seeds {first} to {first + runs - 1}", *sorted(tally.items()), sep="\n")
    return tally


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))["broken runs"]))
