"""Traffic control goes on with a majority, and small fleets stay usable."""

import asyncio
import shutil

import pytest

from cordee.planning.execution.traffic_control.voter import attach_voter
from tests.planning.execution.stories import paused, says
from tests.planning.traffic.shift import Shift, furnish
from tests.planning.traffic.sites import site_of

COMB = site_of(
    "a 0 0, b 4 0, c 8 0, d 12 0, end 40 0, a1 0 3, b1 4 3, c1 8 3, d1 12 3",
    "a-b-c-d-end a-a1 b-b1 c-c1 d-d1",
)
STARTS = {"ann": "a1", "bob": "b1", "cy": "c1", "di": "d1"}


@pytest.fixture
def fleet_of(tmp_path):
    return lambda count: Shift(furnish(tmp_path / "site", COMB, dict([*STARTS.items()][:count])))


async def leader(shift):
    return (await shift.client.traffic.status()).leader


async def longest_stop(shift, robot, place):
    """The longest time for which a robot that has set off stands, until it is at the place."""
    longest, since = 0.0, shift.sim.now
    while not shift.is_at(robot, place):
        since = shift.sim.now if shift.bodies[robot].state.moving else since
        longest = max(longest, shift.sim.now - since)
        assert longest < 60
        await asyncio.sleep(0.05)
    return longest


def test_grants_resume_soon_after_the_leader_dies(fleet_of):
    async def story(shift):
        await shift.send("cy", "end")
        await shift.until(lambda: shift.point("cy")[0] > 14)
        assert await leader(shift) == "ann"
        shift.sim.crash("ann")
        assert await longest_stop(shift, "cy", "end") < 1

    fleet_of(3).play(story)


@pytest.mark.parametrize("leaver", ["ann", "bob"])
def test_of_two_robots_one_is_shut_down_and_the_other_goes_on(fleet_of, leaver):
    other = "bob" if leaver == "ann" else "ann"

    async def story(shift):
        record = await shift.send(other, "end")
        await shift.until(lambda: shift.point(other)[0] > 14)
        await shift.sim.stop(leaver)
        await shift.finish(record)
        await shift.finish(await shift.send(other, "a"))
        await shift.start(leaver)
        await asyncio.sleep(3)
        assert set((await shift.client.traffic.status()).acceptors) == {"ann", "bob"}

    fleet_of(2).play(story)


def test_robots_that_are_shut_down_together_all_keep_their_votes(fleet_of):
    async def story(shift):
        await shift.finish(await shift.send("cy", "c"))
        await asyncio.gather(*map(shift.sim.stop, ("ann", "bob", "cy")))
        await asyncio.gather(shift.start("bob"), shift.start("cy"))
        await asyncio.sleep(2)
        await shift.finish(await shift.send("cy", "c1"))

    fleet_of(3).play(story)


def test_of_two_robots_one_dies_and_the_other_waits_for_the_operators_word(fleet_of):
    async def story(shift):
        await shift.finish(await shift.send("ann", "a"))
        shift.sim.crash("ann")
        await asyncio.sleep(3)
        record = await shift.follow(await shift.send("bob", "a1"), paused)
        assert "lacks the votes of ann" in record.reason and "traffic start" in record.reason
        assert shift.is_at("bob", "b1") and await shift.client.traffic.start()
        await shift.follow(record, says("ann is in the way at a"))
        await shift.start("ann")
        await shift.finish(record)
        assert not await shift.client.traffic.start()

    fleet_of(2).play(story)


@pytest.mark.parametrize("victim", ["ann", "bob"])
def test_with_a_third_vote_either_of_two_robots_may_die(fleet_of, victim):
    other = "bob" if victim == "ann" else "ann"

    async def vote(node):
        async with attach_voter(node, 10):
            await asyncio.Event().wait()

    async def story(shift):
        await shift.sim.start("voter", vote)
        await asyncio.sleep(3)
        record = await shift.send(other, "end")
        await shift.until(lambda: shift.point(other)[0] > 14)
        shift.sim.crash(victim)
        await shift.finish(record)

    fleet_of(2).play(story)


def test_one_robot_of_four_needs_one_command_and_the_others_are_taken_to_be_at_their_starts(
    fleet_of,
):
    async def story(shift):
        record = await shift.follow(await shift.send("ann", "end"), paused)
        assert "lacks the votes of bob, cy and di" in record.reason
        await shift.client.traffic.start()
        await shift.finish(record)
        record = await shift.follow(await shift.send("ann", "d1"), says("di is in the way at d1"))
        await asyncio.gather(*map(shift.start, ("bob", "cy", "di")))
        await shift.finish(record)

    fleet_of(4).play(story, running=["ann"])


def test_robots_that_began_apart_stop_when_they_meet(fleet_of):
    async def story(shift):
        await shift.finish(await shift.send("ann", "a"))
        shift.sim.links.cut("bob")
        robots = shift.folder.path / "robots"
        shutil.move(robots / "ann.toml", robots.parent)
        shift.folder.write("robots/bob.toml", 'type = "Tug"\nstart = "b1"')
        await shift.start("bob")
        await asyncio.sleep(5)
        shift.sim.links.heal()
        await asyncio.sleep(5)
        record = await shift.follow(await shift.send("ann", "b1"), paused)
        assert "ann and bob have begun traffic control apart" in record.reason
        await shift.client.traffic.start()
        await shift.finish(record)

    fleet_of(1).play(story)


def test_nothing_is_granted_while_a_robot_runs_without_traffic_control(fleet_of):
    async def story(shift):
        shift.folder.edit("fleet.toml", "[traffic]", "")
        await shift.start("cy")
        await asyncio.sleep(2)
        record = await shift.follow(await shift.send("ann", "end"), paused)
        assert "Copy fleet.toml with its [traffic] to cy" in record.reason
        assert shift.is_at("ann", "a1")

    fleet_of(3).play(story, running=["ann", "bob"])
