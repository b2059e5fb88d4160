"""What a robot measures outranks what the fleet has on record."""

import asyncio
import contextlib

from cordee.planning.execution.halt import Halt
from cordee.service.robot_diagnosis import about_the_robots
from tests.planning.execution.stories import SCOUT_TO_RIDGE, doers, equip


def test_a_halt_is_confirmed_only_once_a_slow_robot_has_come_to_rest(lab, play):
    lab.edit("robots/scout.toml", "speed = 5.0", "speed = 0.3")

    async def story(fleet):
        body = fleet.bodies["scout"]
        body.braking_time = 4
        await fleet.submit(lab.mission(SCOUT_TO_RIDGE))
        await fleet.until(lambda: body.state.x > 0.5)
        with contextlib.closing(Halt(fleet.node)) as halt:
            halt.engage("me")
            await asyncio.sleep(3)
            assert body.state.moving and halt.robots()["rover"] and not halt.robots()["scout"]
            await fleet.until(lambda: halt.robots()["scout"])
            assert not body.state.moving

    play(story)


def test_nobody_drives_onto_a_robot_that_was_pushed_into_a_zone(lab, play):
    equip(lab, "rover")

    async def story(fleet):
        rover, scout = fleet.bodies["rover"], fleet.bodies["scout"]
        await fleet.client.drain("rover")
        rover.push(3, 0)
        await asyncio.sleep(2)
        record = await fleet.submit(lab.mission('send = "scout"; to = "dock"'))
        await asyncio.sleep(60)
        assert scout.state.x == 0 and (await fleet.latest(record)).state != "done"
        await fleet.client.drain("rover", drained=False)
        assert (await fleet.dispatch(lab.mission('do = "drill"; at = "lander"'))).state == "done"
        assert (doers(fleet, "drill"), rover.state.x) == (["rover"], 0)

    play(story)


def test_a_mission_waits_for_a_robot_that_is_off_the_map_until_it_is_put_back(lab, play):
    async def story(fleet):
        fleet.bodies["scout"].push(0, 9)
        await asyncio.sleep(2)
        record = await fleet.submit(lab.mission(SCOUT_TO_RIDGE))
        await asyncio.sleep(60)
        waiting = await fleet.latest(record)
        assert waiting.state == "paused" and "Move it to a place" in waiting.reason
        assert "drained" not in waiting.reason and '""' not in waiting.reason
        assert "scout is out of service" in (await about_the_robots(fleet.client))[0].problem
        fleet.bodies["scout"].push(6, 0)
        assert (await fleet.follow(record)).state == "done"

    play(story)
