"""Six real daemons deliver totes, judged by a process that owns the true positions."""

import asyncio
import contextlib
import math
import os
import random
import signal

import pytest
from msgspec.structs import replace

from cordee.cli._client import await_robots, join
from cordee.planning.execution.record import ENDED
from cordee.planning.site.map import Item
from cordee.planning.site.map_file import load_map
from tests.needs import shared
from tests.planning.traffic.plant import Plant
from tests.planning.traffic.scenarios import Robot

FULL = bool(os.environ.get("CORDEE_FULL"))
DELIVERIES, SPEED = (40, 1.5) if FULL else (6, 4.0)
SHELVES = [f"{aisle}{number}" for aisle in "abc" for number in "123"]


async def strike(plant, client, chance):
    """Kill and freeze daemons whose robots drive, the leader's first. Returns what was done."""
    struck = []
    for kind, leads in [("kill", True), ("freeze", True), ("kill", False), ("freeze", False)][
        : 4 if FULL else 2
    ]:
        await asyncio.sleep(12 if FULL else 1)
        while not (leader := (await client.traffic.status()).leader):
            await asyncio.sleep(1)
        victim = leader if leads else chance.choice(sorted(plant.daemons.keys() - {leader}))
        for _ in range(100 if FULL else 20):
            if await asyncio.to_thread(plant.is_driving, victim):
                break
            await asyncio.sleep(0.1)
        plant.daemons[victim].send_signal(signal.SIGKILL if kind == "kill" else signal.SIGSTOP)
        await asyncio.sleep(10 if FULL else 5)
        if kind == "kill":
            await asyncio.to_thread(plant.start, victim)
        else:
            plant.daemons[victim].send_signal(signal.SIGCONT)
        struck.append((kind, victim))
    return struck


@pytest.mark.timeout(1800 if FULL else 300)
@pytest.mark.parametrize("faults", [False, True] if FULL else [True])
async def test_all_totes_are_delivered_and_no_robots_touch(tmp_path, faults):
    chance = random.Random(0)
    totes = {f"tote{number}": Item(chance.choice(SHELVES)) for number in range(DELIVERIES)}
    drops = {name: chance.choice(["drop1", "drop2"]) for name in totes}
    site = replace(load_map(shared("faults/tote-site/map.toml")), objects=totes)
    robots = {f"amr{n}": Robot(f"park{n}", 0.3, SPEED, 1.0 if FULL else 10.0) for n in range(1, 7)}
    settings = '[traffic]\n[timing]\npreset = "wifi"'
    with contextlib.closing(Plant(tmp_path / "totes", site, robots, settings)) as plant:
        plant.start(*robots)
        folder = plant.folder
        briefs = [
            folder.brief(folder.mission(f'deliver = "{t}"; to = "{to}"')) for t, to in drops.items()
        ]
        async with join(folder.fleet) as client:
            assert await await_robots(folder.fleet, client, 30) == []
            began = asyncio.get_running_loop().time()
            for brief in briefs:
                await client.submit(brief)
            struck = await strike(plant, client, chance) if faults else []
            while left := [each for each in await client.missions() if each.state not in ENDED]:
                # A pick that a kill has cut short waits for an operator to look.
                for record in (each for each in left if each.unsure()):
                    await check_half_done(plant, client, record, site)
                await asyncio.sleep(1)
            records, truth = await client.missions(), plant.truth()
            seconds = asyncio.get_running_loop().time() - began
    print(f"{seconds:.0f} s, least room {truth['least_room']:.3f} m, faults {struck}")
    assert [each.reason for each in records if each.state != "done"] == []
    assert len(records) == DELIVERIES and truth["least_room"] > 0
    for tote, drop in drops.items():
        assert math.dist(truth["objects"][tote], (site.places[drop].x, site.places[drop].y)) < 0.4


async def check_half_done(plant, client, record, site):
    step = record.unsure()[0]
    tote = step.arguments["item"]
    await client.report_moved(
        tote, step.place if tote in plant.truth()["objects"] else step.robot, site
    )
    await client.resume(record)
