"""A robot with a step half done stays put until an operator has looked, whatever else happens."""

import asyncio
import contextlib

import pytest

from cordee.errors import CordeeError
from cordee.planning.execution.halt import Halt
from tests.planning.execution.stories import paused, says

DRILL = """
class Drill(cordee.Capability):
    async def run(self, step, jam: bool = False):
        await asyncio.sleep(20)
        if jam:
            raise OSError("the bit has jammed")
"""
AT_RIDGE = 'do = "drill"; at = "ridge"'


@pytest.fixture(autouse=True)
def _drill(lab):
    lab.give_capability("rover", DRILL)


def drills(fleet):
    return [run for run in fleet.ground.runs if run.step.action == "drill"]


async def begun(fleet, *goals):
    record = await fleet.submit(fleet.folder.mission(*goals or [AT_RIDGE]))
    await fleet.until(lambda: drills(fleet))
    await asyncio.sleep(2)
    return record


async def stays_until_resumed(fleet, record):
    """Send the rover away. It goes only once `record` is resumed."""
    body = fleet.bodies["rover"]
    before = body.state.x, body.state.y
    second = await fleet.submit(fleet.folder.mission('send = "rover"; to = "canyon"'))
    await asyncio.sleep(60)
    second = await fleet.latest(second)
    assert (body.state.x, body.state.y) == before
    assert second.state == "paused" and f"cordee resume {record.id}" in second.reason
    await fleet.client.resume(await fleet.latest(record))
    assert (await fleet.follow(second)).state == "done"
    assert (body.state.x, body.state.y) != before


def test_a_cancel_does_not_free_the_robot_and_nor_does_a_restart(play):
    async def story(fleet):
        record = await fleet.follow(await fleet.client.cancel(await begun(fleet)))
        assert record.state == "cancelled"
        await fleet.sim.stop("rover")
        await fleet.start("rover")
        await stays_until_resumed(fleet, record)
        with pytest.raises(CordeeError, match="has ended"):
            await fleet.client.resume(record)

    play(story)


def test_a_power_cut_does_not_free_it_even_if_its_mission_has_no_majority(play):
    async def story(fleet):
        record = await begun(fleet)
        for name in fleet.nodes:
            fleet.sim.crash(name)
        await asyncio.sleep(30)
        await fleet.start("rover")
        await fleet.until(fleet.client.robots_online)
        await stays_until_resumed(fleet, record)

    play(story)


def test_the_failure_of_another_goal_does_not_free_it(lab, play):
    lab.edit("robots/scout.toml", "[driver]", "[driver]\nfail = { pick = 99 }")
    lab.edit("robots/scout.toml", "speed = 5.0", "speed = 0.6")

    async def story(fleet):
        goals = 'do = "drill"; at = "lander"', 'deliver = "ice"; to = "ridge"; robot = "scout"'
        record = await begun(fleet, *goals)
        with contextlib.closing(Halt(fleet.node)) as halt:
            halt.engage("me")
            await asyncio.sleep(3)
            halt.release()
            assert (await fleet.follow(record)).state == "failed"
        await stays_until_resumed(fleet, record)

    play(story)


def test_an_unforeseen_error_leaves_the_step_half_done(play):
    async def story(fleet):
        record = await fleet.follow(await begun(fleet, f"{AT_RIDGE}; with = {{ jam = true }}"))
        assert record.state == "failed"
        await stays_until_resumed(fleet, record)

    play(story, errors=1)


def test_a_robot_is_freed_after_the_fleet_has_forgotten_the_mission(lab, play):
    lab.edit("fleet.toml", "[planning]", "[planning]\nhistory = 10")

    async def story(fleet):
        record = await fleet.follow(await fleet.client.cancel(await begun(fleet)))
        for _ in range(11):
            await fleet.dispatch(lab.mission('send = "scout"; to = "lander"'))
        await asyncio.sleep(2)
        assert record.id not in [each.id for each in await fleet.client.missions()]
        await stays_until_resumed(fleet, record)

    play(story)


@pytest.mark.parametrize("away", [0.1, 60])
@pytest.mark.parametrize("disk", ["new", "from before the mission", "from just before the step"])
def test_a_robot_that_has_lost_its_disk_does_not_repeat_the_step(lab, play, disk, away):
    async def story(fleet):
        image = fleet.sim._copy_disk("rover")
        record = await fleet.submit(lab.mission(AT_RIDGE))
        await fleet.until(lambda: any(run.step.place == "ridge" for run in fleet.ground.runs))
        if disk == "from just before the step":
            image = fleet.sim._copy_disk("rover")
        # It dies as the step begins, before any report of its own accord has left.
        fleet.ground.on_run = lambda run: fleet.sim.links.cut("rover", "lander")
        await fleet.until(lambda: drills(fleet))
        fleet.sim.crash("rover")
        fleet.ground.on_run = lambda run: None
        fleet.ground.halt("rover")
        fleet.sim.links.heal()
        await asyncio.sleep(away)
        fleet.sim._wipe_disk("rover") if disk == "new" else fleet.sim._restore_disk("rover", image)
        await fleet.start("rover")
        record = await fleet.follow(record, says("cordee resume"))
        await asyncio.sleep(60)
        assert paused(await fleet.latest(record)) and len(drills(fleet)) == 1
        # The knowledge is on its disk again, so it outlasts the mission.
        await stays_until_resumed(fleet, await fleet.follow(await fleet.client.cancel(record)))
        assert len(drills(fleet)) == 1

    play(story)


def test_a_zone_stays_occupied_when_its_owner_loses_its_disk(lab, play):
    async def story(fleet):
        await fleet.dispatch(lab.mission('send = "scout"; to = "dock"'))
        await asyncio.sleep(2)
        fleet.sim.crash("scout")
        await fleet.sim.stop("lander")
        fleet.sim._wipe_disk("lander")
        await fleet.start("lander")
        await asyncio.sleep(10)
        record = await fleet.submit(lab.mission('send = "rover"; to = "apron"'))
        await asyncio.sleep(120)
        assert fleet.bodies["rover"].state.x == 0
        assert "scout" in (await fleet.latest(record)).reason

    play(story)
