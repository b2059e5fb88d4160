"""What goes wrong with the robots' computers, disks and radios."""

import asyncio
import math
import shutil

from tests.planning.execution.storm.schedule import ROBOTS

# The seconds after a fault in which the nodes find each other again.
RECOVERY = 3.0


class Faults:
    """Strikes one fault at a time. The `dead` robots stay down until `revive`."""

    def __init__(self, storm):
        self.dead = set()
        self._storm, self._fleet, self._sim = storm, storm.fleet, storm.sim
        self._ground = storm.ground

    async def strike(self, event, victims, image):
        """`image` is the earlier copy of each disk that a restore puts back."""
        kind, fleet = event.kind, self._fleet
        victims = [name for name in victims if name not in self.dead]
        others = [name for name in ROBOTS if name not in victims]
        robots = [name for name in victims if name in ROBOTS]
        if kind in ("wipe", "restore") and (self.dead or self._ground.lost_disks):
            # Paxos survives the loss of a minority, which is one of these four.
            kind = "crash"
        # Whoever is on the small side of a cut is not heard either.
        fleet.troubled |= {*robots, *others * (len(others) <= len(robots))}
        is_cut = kind in ("split", "mute")
        affected = {*victims, *others * (is_cut and len(victims) > 1)}
        for name in affected:
            self._ground.motion.outages[name].append([self._sim.now, math.inf])
        for name in victims:
            await self._begin(kind, name, event.seconds, others)
            if kind in ("wipe", "restore"):
                self._lose_disk(name, image.get(name) if kind == "restore" else None)
        if kind in ("die", "lost"):
            self.dead.update(victims)
        if kind == "die":
            return
        await asyncio.sleep(event.seconds)
        self._sim.links.heal()
        if kind == "lost":
            for name in victims:
                await self._storm.operator.declare_lost(name)
                await asyncio.sleep(event.seconds)
                await self.revive(name)
                await self._storm.take_stock(name)
            return
        if kind in ("crash", "stop", "wipe", "restore"):
            await asyncio.gather(*map(fleet.start, victims))
        for name in affected:
            self._end_outage(name)

    async def revive(self, name):
        self.dead.remove(name)
        self._storm.operator.lost.discard(name)
        await self._fleet.start(name)
        self._end_outage(name)

    async def _begin(self, kind, name, seconds, others):
        if kind in ("split", "mute"):
            # The operator hears both sides, unless it is among the victims or all robots are.
            for other in others or ["operator"]:
                self._sim.links.cut(name, other, one_way=kind == "mute")
            return
        if kind == "stop":
            await self._sim.stop(name)
        elif kind == "freeze":
            self._sim.pause(name, seconds)
        else:
            self._sim.crash(name)
        self._ground.halt(name)

    def _lose_disk(self, name, image):
        if image is None:
            self._sim._wipe_disk(name)
            shutil.rmtree(self._fleet._setups[name].fleet.state_dir, ignore_errors=True)
        else:
            self._sim._restore_disk(name, image)
        self._ground.lost_disks[name] = self._sim.now
        self._ground.motion.forget_way(name)

    def _end_outage(self, name):
        for span in self._ground.motion.outages[name]:
            span[1] = min(span[1], self._sim.now + RECOVERY)
