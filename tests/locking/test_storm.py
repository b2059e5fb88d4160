"""The public API on whole nodes, under random faults and cancellations, judged by the checker."""

import asyncio
import contextlib

import pytest

import cordee
from cordee.testing import Event, Simulation, check_history

ROBOTS = ["a", "b", "c"]
DEVICES, ZONE = ["a/x", "b/x"], "c/x"
ALGORITHMS = {"a": "ricart-agrawala", "b": "suzuki-kasami", "c": "suzuki-kasami"}


class Storm:
    def __init__(self, seed):
        self.sim = Simulation(seed, drift=0.01)
        self.random = self.sim.random
        self.history, self.nodes = [], {}
        self.calm = False

    def record(self, node, kind, resource, token=0):
        self.history.append(Event(self.sim.now, node, kind, resource, token))

    async def start(self, name):
        self.nodes[name] = await self.sim.start(name, self.robot)

    async def robot(self, node):
        def stop():
            self.record(node.name, "stop", f"{node.name}/x")

        await node.locks.own("x", ALGORITHMS[node.name], zone=node.name == "c", stop=stop)
        await asyncio.gather(self.work(node), self.work(node))

    async def work(self, node):
        while not self.calm:
            with contextlib.suppress(cordee.LockLost, cordee.Deadlock, TimeoutError):
                async with asyncio.timeout(self.random.choice([0.003, 0.02, 0.3, 3, 3])):
                    await self.use_resource(node)
            await asyncio.sleep(self.random.choice([0.01, 0.5]))

    async def use_resource(self, node):
        wanted = self.random.sample([*DEVICES, ZONE], self.random.choice([1, 1, 2]))
        async with node.locks.hold(*wanted, timeout=self.random.choice([0, 2, 2])) as grant:
            for resource, token in grant.tokens.items():
                self.record(node.name, "enter", resource, token)
            await asyncio.sleep(self.random.choice([0, 0.05, 0.4]))
            for resource, token in grant.tokens.items():
                if grant.valid:
                    self.record(node.name, "inside", resource, token)
                with contextlib.suppress(cordee.StaleToken, cordee.InputError, KeyError):
                    self.nodes[resource[0]].locks.check("x", token)
                    self.record(resource[0], "use", resource, token)
            if self.random.random() < 0.2:
                await self.use_resource(node)
            self.record(node.name, "vacate", ZONE, grant.tokens.get(ZONE, 0))

    async def strike(self):
        sim, name = self.sim, self.random.choice(ROBOTS)
        fault = self.random.choice(["crash", "stop", "pause", "cut", "none"])
        if fault in ("crash", "stop"):
            del self.nodes[name]
            sim.crash(name) if fault == "crash" else await sim.stop(name)
            await self.start(name)
        elif fault == "pause":
            sim.pause(name, self.random.uniform(0, 2))
        elif fault == "cut":
            sim.links.cut(name, one_way=self.random.random() < 0.5)
        await asyncio.sleep(2)
        sim.links.heal()
        await asyncio.sleep(3)

    async def main(self):
        self.sim.links.jitter = 0.005
        for name in ROBOTS:
            await self.start(name)
        for _ in range(6):
            await self.strike()
        self.calm = True
        await asyncio.sleep(10)
        for name, node in self.nodes.items():
            assert await self.sim.run_on(name, node.locks.release(ZONE))
        for name, node in self.nodes.items():
            grant = await self.sim.run_on(name, node.locks.acquire(*DEVICES, ZONE, timeout=1))
            assert await self.sim.run_on(name, grant.release())
        check_history(self.history, zones=[ZONE], stopped=DEVICES)
        return self.history


@pytest.mark.parametrize("seed", range(10))
def test_whole_nodes_keep_every_promise_and_end_with_nothing_held(seed):
    storm = Storm(seed)
    assert sum(event.kind == "enter" for event in storm.sim.run(storm.main())) > 10
