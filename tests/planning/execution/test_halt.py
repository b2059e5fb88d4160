import asyncio

import pytest

from cordee import CordeeError, Node
from cordee.planning.execution.halt import Halt
from tests.helpers import simulated


async def start(sim, name, role="robot", folder=None):
    node = await sim.start(name)

    async def make():
        node.directory.announce("role", role)
        return Halt(node, folder)

    return await sim.run_on(name, make())


@simulated
async def test_a_halt_reaches_robots_that_join_after_its_sender_has_gone(sim):
    first, desk = await start(sim, "first"), await start(sim, "desk", "console")
    first.listen(first.confirm)
    desk.engage("desk", "a person in the lane")
    await asyncio.sleep(1)
    assert first.engaged and desk.robots() == {"first": True}
    sim.crash("desk")
    late = await start(sim, "late")
    await asyncio.sleep(1)
    assert [order.reason for order in late.requests] == ["a person in the lane"]
    assert late.robots() == {"first": True, "late": False}


@simulated
async def test_a_robot_that_restarts_alone_is_still_halted_until_a_release(sim):
    (await start(sim, "robot")).engage("robot")
    sim.crash("robot")
    robot = await start(sim, "robot")
    assert robot.engaged
    desk = await start(sim, "desk", "console")
    await asyncio.sleep(1)
    desk.release()
    assert desk.unaware() == ["robot"]
    await asyncio.sleep(1)
    assert not robot.engaged and not desk.unaware()


@simulated
async def test_a_release_does_not_end_a_halt_from_beyond_a_cut(sim):
    here, there = await start(sim, "here"), await start(sim, "there")
    sim.links.cut("here", "there")
    there.engage("there", "smoke")
    for _ in range(3):
        here.engage("here")
        here.release()
    await asyncio.sleep(5)
    assert not here.engaged
    sim.links.heal()
    await asyncio.sleep(5)
    assert [order.reason for order in here.requests] == ["smoke"]


@simulated
async def test_a_halt_of_a_fleet_that_is_not_running_waits_in_its_folder(sim, tmp_path):
    (await start(sim, "desk", "console", tmp_path)).engage("desk")
    await asyncio.sleep(1)
    sim.crash("desk")
    assert (await start(sim, "robot", folder=tmp_path)).engaged
    (tmp_path / "halt.json").write_text('{"version": 2}')
    (await start(sim, "desk", "console", tmp_path)).engage("desk")
    await asyncio.sleep(1)
    assert "desk" in (tmp_path / "halt.json").read_text()


async def test_a_robot_does_not_start_beside_a_note_that_it_cannot_read(fleet, tmp_path):
    (tmp_path / "halt.json").write_text('{"version": 2}')
    async with Node("robot", fleet, state_dir=tmp_path) as node:
        with pytest.raises(CordeeError, match="halt.json: cannot tell"):
            Halt(node)
