"""Two robots swap places through a corridor of Open-RMF's office that has room for one."""

import asyncio
import os
import shutil

import pytest

from tests.needs import shared

RUNS, SWAPS = (4, 50) if os.environ.get("CORDEE_FULL") else (1, 4)
CORRIDOR = ("point-60", "point-61")
ENDS = ("tinyRobot1_charger", "pantry")
OTHER_WAYS = (("point-48", "patrol_A2"), ("point-54", "point-57"))


def furnish(lab, zones):
    shutil.copy(shared("maps/rmf_office/office.building.yaml"), lab.path)
    places = "".join(f'{name} = {{ owner = "lander" }}\n' for name in zones)
    lab.write("map.toml", f'base = "office.building.yaml"\n[places]\n{places}')
    lab.write("robots/lander.toml", 'type = "Lander"\nstart = "lounge"')
    for name, start, speed in zip(("rover", "scout"), ENDS, (3, 4), strict=True):
        config = f'type = "Scout"\nstart = "{start}"\nspeed = {speed}\nrange = 1e6'
        lab.write(f"robots/{name}.toml", config)


async def swap(fleet, number, as_one):
    ends = dict(
        zip(("scout", "rover") if number % 2 == 0 else ("rover", "scout"), ENDS, strict=True)
    )
    goals = [f'send = "{robot}"; to = "{place}"' for robot, place in ends.items()]
    fleet.sim.random.shuffle(goals)
    fleet.ground.runs.clear()
    submitted = []
    for mission in [goals] if as_one else [[goal] for goal in goals]:
        submitted.append(await fleet.submit(fleet.folder.mission(*mission)))
        await asyncio.sleep(fleet.sim.random.uniform(0, 0.5))
    for record in [await fleet.follow(each) for each in submitted]:
        assert (record.state, record.replans) == ("done", []), record.reason
    for robot, place in ends.items():
        way = [run.step.place for run in fleet.ground.runs if run.robot == robot]
        assert (set(CORRIDOR) <= set(way), fleet.ground.place_of(robot)) == (True, place)


async def close_other_ways(fleet):
    fleet.sim.links.jitter = 0.02
    for lane in OTHER_WAYS:
        await fleet.client.block(*lane, fleet._setups["scout"].site)


@pytest.mark.timeout(3600)
@pytest.mark.parametrize("seed", range(RUNS))
def test_they_swap_again_and_again_in_one_mission_or_in_two(lab, play, seed):
    furnish(lab, CORRIDOR)

    async def story(fleet):
        await close_other_ways(fleet)
        for number in range(SWAPS):
            await swap(fleet, number, as_one=number % 4 < 2)

    play(story, seed)


def test_they_swap_when_the_ends_too_have_room_for_one(lab, play):
    furnish(lab, CORRIDOR + ENDS)

    async def story(fleet):
        await close_other_ways(fleet)
        await swap(fleet, 0, as_one=True)

    play(story)


def test_they_would_meet_in_the_corridor_without_its_locks(lab, play, monkeypatch):
    async def barge_in(self, *_):
        return {}

    furnish(lab, CORRIDOR)
    monkeypatch.setattr("cordee.planning.execution.executor.locks.StepLocks.occupy", barge_in)
    monkeypatch.setattr("cordee.planning.execution.executor.barriers._intruder", lambda *_: "")

    async def story(fleet):
        await close_other_ways(fleet)
        await swap(fleet, 0, as_one=False)

    play(story, offences=True)
