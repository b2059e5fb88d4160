"""A robot heeds a notice by itself, whenever that was given."""

import asyncio
import contextlib

import pytest

from cordee.planning.execution.halt import Halt
from cordee.testing.loop import VirtualLoop
from tests.planning.execution.stories import doers, equip, paused


@contextlib.asynccontextmanager
async def held_up(fleet, record, how):
    """Halt the fleet, or pause the mission, while the block lasts."""
    with contextlib.closing(Halt(fleet.node)) as halt:
        halt.engage("me") if how == "halt" else await fleet.client.pause(record)
        await asyncio.sleep(5)
        yield
        await asyncio.sleep(10)
        halt.release() if how == "halt" else await fleet.client.resume(await fleet.latest(record))
        await asyncio.sleep(1)


@pytest.mark.parametrize("how", ["halt", "pause"])
def test_a_lane_that_is_blocked_during_a_stop_is_driven_only_back(lab, play, how):
    lab.edit("robots/rover.toml", 'start = "lander"', 'start = "apron"')
    lab.edit("robots/rover.toml", "speed = 3.0", "speed = 0.2")

    async def story(fleet):
        body = fleet.bodies["rover"]
        record = await fleet.submit(lab.mission('send = "rover"; to = "ridge"'))
        await fleet.until(lambda: body.state.x > 7)
        async with held_up(fleet, record, how):
            await fleet.client.block("apron", "ridge", lab.brief().site)
            furthest = body.state.x
        # A second stop, on the way back, must not turn it round again.
        await fleet.until(lambda: body.state.x < furthest - 0.2)
        async with held_up(fleet, record, how):
            await fleet.client.drain("scout")
        while body.state.x > 6.01:
            assert body.state.x <= furthest
            await asyncio.sleep(0.2)
        record = await fleet.follow(record)
        assert record.state == "done"
        assert [step.place for step in record.steps] == ["apron", "dune", "ridge"]

    play(story)


def test_a_robot_that_is_drained_during_a_pause_starts_no_step(lab, play):
    equip(lab, "rover")

    async def story(fleet):
        record = await fleet.submit(lab.mission(*['do = "drill"; at = "lander"'] * 2))
        await fleet.until(lambda: fleet.ground.runs)
        async with held_up(fleet, record, "pause"):
            await fleet.client.drain("rover")
        await asyncio.sleep(30)
        assert len(fleet.ground.runs) == 1
        assert "rover is drained" in (await fleet.follow(record, paused)).reason
        await fleet.client.drain("rover", drained=False)
        assert (await fleet.follow(record)).state == "done"
        assert doers(fleet, "drill") == ["rover"] * 2

    play(story)


def test_a_wall_clock_that_steps_does_not_use_up_a_missions_time(lab, play, monkeypatch):
    lab.edit("robots/scout.toml", "[driver]", "[driver]\nfail = { pick = 1 }")
    goal = '[[goal]]\ndeliver = "basalt"\nto = "apron"\nrobot = "scout"\n'

    async def story(fleet):
        record = await fleet.submit(lab.write("m.toml", f"[policy]\nmax_time = 300\n{goal}"))
        await fleet.until(lambda: fleet.ground.runs)
        wall_time = VirtualLoop.wall_time
        monkeypatch.setattr(VirtualLoop, "wall_time", lambda loop: wall_time(loop) + 3600)
        record = await fleet.follow(record)
        assert (record.state, len(record.replans)) == ("done", 1), record.reason

    play(story)
