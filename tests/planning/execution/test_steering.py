"""What an operator can do while missions run."""

import asyncio
import contextlib

import pytest

from cordee.errors import CordeeError, InputError
from cordee.planning.candidates.generate import KINDS
from cordee.planning.execution.halt import Halt
from tests.fleets import labels
from tests.planning.execution.stories import (
    SCOUT_TO_RIDGE,
    doers,
    equip,
    paused,
    reasons,
    says,
    states,
)

ASKING = '[policy]\napprove = true\n[[goal]]\nimage = "ridge"\n[[goal]]\nimage = "canyon"\n'


@pytest.fixture
def slow_scout(lab):
    lab.edit("robots/scout.toml", "speed = 5.0", "speed = 1.0")


async def stands_still(fleet, robot):
    before = (await fleet.world("pose"))[robot]
    await asyncio.sleep(20)
    after = (await fleet.world("pose"))[robot]
    return (after["x"], after["y"]) == (before["x"], before["y"])


def test_nothing_moves_before_approval_and_the_named_candidate_runs(lab, play):
    async def story(fleet):
        record = await fleet.follow(await fleet.submit(lab.write("ask.toml", ASKING)), paused)
        fleet.sim.crash(record.coordinator)
        await fleet.start(record.coordinator)
        await asyncio.sleep(10)
        record = await fleet.latest(record)
        assert ("cordee approve" in record.reason, fleet.ground.runs) == (True, [])
        assert not any(robot.busy for robot in await fleet.client.observe())
        with pytest.raises(InputError, match='no candidate "best"'):
            await fleet.client.approve(record, "best")
        other = next(each for each in record.candidates if f'"{each.name}"' not in record.choice)
        record = await fleet.follow(await fleet.client.approve(record, other.name))
        assert (record.state, labels(record.steps)) == ("done", labels(other.steps))
        assert record.choice.endswith("the operator chose it")

    play(story, kinds=KINDS)


def test_a_plan_that_has_gone_stale_is_not_run_on_its_approval(lab, play):
    async def story(fleet):
        record = await fleet.follow(await fleet.submit(lab.write("ask.toml", ASKING)), paused)
        await fleet.dispatch(lab.mission(SCOUT_TO_RIDGE, 'send = "rover"; to = "canyon"'))
        again = await fleet.follow(await fleet.client.approve(record), paused)
        assert (again.candidates != record.candidates, again.planned) == (True, False)
        assert (await fleet.follow(await fleet.client.approve(again))).state == "done"

    play(story)


def test_a_pause_stops_a_drive_and_resuming_goes_on_with_the_same_plan(lab, play, slow_scout):
    async def story(fleet):
        record = await fleet.submit(lab.mission(SCOUT_TO_RIDGE))
        record = await fleet.client.pause(await fleet.reach(record, "scout", "drive to apron"))
        assert await stands_still(fleet, "scout")
        assert (await fleet.world("pose"))["scout"]["toward"] == "apron"
        record = await fleet.follow(await fleet.client.resume(await fleet.follow(record, paused)))
        assert (record.state, record.replans) == ("done", [])
        with pytest.raises(CordeeError, match="has ended"):
            await fleet.client.pause(record)

    play(story)


def test_a_pause_lets_a_step_end_that_cannot_be_repeated(lab, play):
    equip(lab, "scout")

    async def story(fleet):
        record = await fleet.submit(lab.mission('do = "drill"', 'do = "drill"'))
        await fleet.client.pause(await fleet.reach(record, "scout", "drill"))
        await asyncio.sleep(20)
        assert [run.outcome for run in fleet.ground.runs] == ["done"]

    play(story)


@pytest.mark.parametrize("coordinator_dies", [False, True])
def test_cancelling_stops_a_running_step_and_frees_the_robots(
    lab, play, slow_scout, coordinator_dies
):
    async def story(fleet):
        record = await fleet.submit(lab.mission(SCOUT_TO_RIDGE))
        record = await fleet.reach(record, "scout", "drive to ridge")
        if coordinator_dies:
            fleet.sim.crash("lander")
        record = await fleet.follow(await fleet.client.cancel(record))
        assert (record.state, states(record)) == ("cancelled", {"done", "cancelled"})
        assert (await fleet.world("pose"))["scout"]["toward"] == "ridge"
        assert (await fleet.dispatch(lab.mission(SCOUT_TO_RIDGE))).state == "done"

    play(story)


def test_a_waiting_mission_can_be_cancelled(play):
    async def story(fleet):
        first, second = await fleet.submit(), await fleet.submit()
        second = await fleet.follow(await fleet.client.cancel(second))
        assert (second.state, (await fleet.follow(first)).state) == ("cancelled", "done")

    play(story)


def test_a_drained_robot_finishes_its_step_and_gets_no_other_even_after_a_restart(lab, play):
    equip(lab)

    async def story(fleet):
        mission = lab.mission(*['do = "drill"'] * 4)
        record = await fleet.reach(await fleet.submit(mission), "scout", "drill")
        await fleet.client.drain("Scout")
        record = await fleet.follow(record)
        assert (record.state, reasons(record)) == ("done", ["scout is drained."])
        for name in fleet.nodes:
            await fleet.sim.stop(name)
        await asyncio.gather(*map(fleet.start, fleet.nodes))
        await asyncio.sleep(3)
        await fleet.dispatch(mission)
        assert doers(fleet, "drill").count("scout") == 1
        await fleet.client.drain("scout", False)
        await fleet.dispatch(mission)
        assert (doers(fleet, "drill").count("scout"), await fleet.client.notices()) == (3, [])

    play(story)


def test_a_robot_turns_back_from_a_blocked_lane(lab, play, slow_scout):
    async def story(fleet):
        site = lab.brief().site
        record = await fleet.submit(lab.mission(SCOUT_TO_RIDGE))
        record = await fleet.reach(record, "scout", "drive to ridge")
        await asyncio.sleep(3)
        await fleet.client.block("ridge", "apron", site)
        record = await fleet.follow(record)
        assert "the lane between apron and ridge is blocked" in reasons(record)[0]
        assert [step.place for step in record.steps] == ["dock", "apron", "apron", "dune", "ridge"]
        with pytest.raises(InputError, match="no lane joins .* lanes to apron and lander"):
            await fleet.client.block("dock", "ridge", site)

    play(story)


def test_a_mission_with_no_other_way_waits_for_its_lane(lab, play, slow_scout):
    async def story(fleet):
        site = lab.brief().site
        record = await fleet.reach(await fleet.submit(lab.mission(SCOUT_TO_RIDGE)), "scout", "")
        await fleet.client.block("dock", "apron", site)
        record = await fleet.follow(record, paused)
        assert record.reason.startswith("the lane between apron and dock is blocked.")
        await fleet.client.block("dock", "apron", site, False)
        assert (await fleet.follow(record)).state == "done"

    play(story)


def test_a_broken_part_is_planned_around_and_a_robot_that_was_away_hears_of_it(lab, play):
    async def story(fleet):
        model = lab.brief().model
        record = await fleet.submit(lab.mission('image = "ridge"; robot = "scout"'))
        record = await fleet.reach(record, "scout", "drive")
        await fleet.client.report_broken("rover", "Camera", model)
        record = await fleet.follow(record)
        assert reasons(record) == ["rover's camera is broken."]
        assert record.steps[-1].devices == {"lander/camera": "Camera"}
        with pytest.raises(InputError, match='no part of scout called "Camera"'):
            await fleet.client.report_broken("scout", "Camera", model)
        await fleet.client.report_broken("scout", "locomotion", model)
        assert (
            "Locomotion"
            in (await fleet.dispatch(lab.mission('send = "scout"; to = "dune"'))).reason
        )
        await fleet.sim.stop("scout")
        await fleet.client.drain("scout")
        await fleet.start("scout")
        await asyncio.sleep(3)
        health = (await fleet.world("health"))["scout"]
        assert (health["drained"], health["broken"]) == (True, {"Locomotion": 1})

    play(story)


def test_only_a_silent_robot_can_be_lost_and_it_is_found_when_it_returns(play):
    async def story(fleet):
        with pytest.raises(CordeeError, match="scout is running"):
            await fleet.client.declare_lost("scout")
        with pytest.raises(InputError, match='Did you mean "scout"'):
            await fleet.client.declare_lost("scuot")
        fleet.sim.crash("scout")
        await asyncio.sleep(3)
        await fleet.client.declare_lost("scout")
        assert [each.subject for each in await fleet.client.notices()] == [("scout",)]
        await fleet.start("scout")
        await asyncio.sleep(4)
        assert await fleet.client.notices() == []

    play(story)


def test_a_halt_stops_every_step_and_is_confirmed_only_then(lab, play, slow_scout):
    lab.give_capability(
        "rover",
        "class Brake(cordee.Capability):\n"
        "    async def run(self, step):\n"
        "        try:\n"
        "            await asyncio.sleep(5)\n"
        "        finally:\n"
        "            await asyncio.sleep(3)\n",
    )

    async def story(fleet):
        record = await fleet.submit(lab.mission(SCOUT_TO_RIDGE, 'do = "brake"'))
        record = await fleet.reach(record, "rover", "brake")
        with contextlib.closing(Halt(fleet.node)) as halt:
            halt.engage("ann", "smoke")
            await asyncio.sleep(2)
            assert halt.robots() == {"lander": True, "rover": False, "scout": True}
            later = await fleet.submit(lab.mission('image = "lander"'))
            assert await stands_still(fleet, "scout")
            assert (all(halt.robots().values()), len(fleet.ground.runs)) == (True, 2)
            shown = {(each.state, each.reason) for each in await fleet.client.missions()}
            assert shown == {("paused", "ann halted the fleet: smoke")}
            halt.release()
            assert (await fleet.follow(later)).state == "done"
        record = await fleet.follow(record, says("cordee resume"))
        assert (await fleet.follow(await fleet.client.resume(record))).state == "done"

    play(story)
