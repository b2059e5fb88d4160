"""Durable messages and samples when a node's disk is wiped, or put back to an older copy."""

import asyncio
import shutil

import pytest

import cordee
from cordee.testing import Simulation
from tests.helpers import contents, drain, inform, numbers, simulated, start_agent, until


async def send(agent, to, texts):
    for text in texts:
        await agent.send(inform(to, text), durable=True)


async def restart(sim, name, image=None, *, wipe=False):
    """Cut the power, and start the node again, perhaps with another disk."""
    sim.crash(name)
    if wipe:
        sim._wipe_disk(name)
    elif image is not None:
        sim._restore_disk(name, image)
    agent = await start_agent(sim, name)
    await asyncio.sleep(3)
    return agent


def warnings(caplog):
    said = (each.getMessage().partition(". ")[0] for each in caplog.records)
    return [each for each in said if "disk" in each or "older copy" in each]


@pytest.mark.parametrize("between", [3, 200])
@simulated
async def test_a_restored_senders_new_messages_arrive_even_if_they_equal_old_ones(sim, between):
    a, b = await start_agent(sim, "a"), await start_agent(sim, "b")
    image = sim._copy_disk("a")
    for _ in range(3):
        await send(a, "b", numbers(between))
        assert contents(await drain(b)) == numbers(between)
        a = await restart(sim, "a", image)


@pytest.mark.parametrize("between", [3, 200])
@simulated
async def test_what_was_unread_in_the_copy_and_has_been_read_since_does_not_come_again(
    sim, between
):
    a, b = await start_agent(sim, "a"), await start_agent(sim, "b")
    await send(a, "b", ["drill"])
    image = sim._copy_disk("a")
    assert (await b.receive()).content == "drill"
    for text in numbers(between):
        await send(a, "b", [text])
        assert (await b.receive()).content == text
    await asyncio.sleep(1)
    b, a = await restart(sim, "b"), await restart(sim, "a", image)
    await send(a, "b", ["new"])
    assert contents(await drain(b)) == ["new"]
    assert a.node.database.query("SELECT * FROM unsent") == []


@simulated
async def test_the_messages_of_two_runs_keep_their_order_when_their_agent_restarts_among_them(sim):
    a = await start_agent(sim, "a")
    await send(a, "b", ["0"])
    a = await restart(sim, "a")
    sim.links.delay = 0.1
    b = await start_agent(sim, "b")
    await until(lambda: a.node.directory.search(name="b"))
    await b.stop()
    await asyncio.sleep(0.05)
    await send(a, "b", ["1"])
    await asyncio.sleep(0.06)
    await b.node.spawn(b)
    assert contents(await drain(b)) == ["0", "1"]


@pytest.mark.parametrize("wipe", [True, False])
@simulated
async def test_a_receiver_that_loses_its_disk_still_gets_all_that_it_has_not_read(sim, wipe):
    a, b = await start_agent(sim, "a"), await start_agent(sim, "b")
    image = sim._copy_disk("b")
    await send(a, "b", numbers(4))
    assert (await b.receive()).content == "0"
    await asyncio.sleep(1)
    assert contents(await drain(await restart(sim, "b", image, wipe=wipe))) == numbers(1, 4)


@simulated
async def test_a_restored_publishers_new_samples_arrive_and_its_old_ones_do_not_again(sim):
    a, b = (await start_agent(sim, "a")).node, await sim.start("b")
    async with b.subscribe("world.door") as samples:
        for number in range(4):
            await a.world.put("door", "front", number, durable=True)
            if number == 0:
                image = sim._copy_disk("a")
        await asyncio.sleep(1)
        assert (await b.world.get("door", "front")).value == 3
        a = (await restart(sim, "a", image)).node
        await a.world.put("door", "front", "new", durable=True)
        await asyncio.sleep(1)
        assert [sample.value for sample in samples.take()] == [0, 1, 2, 3, "new"]
        assert (await b.world.get("door", "front")).value == "new"


@simulated
async def test_a_restored_disk_does_not_turn_the_others_world_model_back(sim):
    a, b = (await start_agent(sim, "a")).node, await sim.start("b")
    await a.world.put("door", "front", "old", durable=True)
    image = sim._copy_disk("a")
    await (await restart(sim, "a")).node.world.put("door", "front", "newer", durable=True)
    assert (await b.world.get("door", "front")).value == "newer"
    await restart(sim, "a", image)
    assert (await b.world.get("door", "front")).value == "newer"


@pytest.mark.parametrize("witness_restarts", [False, True])
@pytest.mark.parametrize(("wipe", "what"), [(True, "a new disk"), (False, "an older copy")])
@simulated
async def test_a_loss_is_said_once_on_both_nodes(sim, wipe, what, witness_restarts, caplog):
    a, _ = await start_agent(sim, "a"), await start_agent(sim, "b")
    image = sim._copy_disk("a")
    await send(a, "absent", ["never to arrive"])
    await asyncio.sleep(10)
    if witness_restarts:
        await restart(sim, "b")
    await restart(sim, "a", image, wipe=wipe)
    await restart(sim, "a")
    there, here = warnings(caplog)
    assert there.startswith(f"node a has come back with {what}")
    assert here.startswith("this node, a,") and "are lost" in caplog.text


@simulated
async def test_restarts_raise_no_alarm_and_idle_nodes_write_nothing(sim, caplog):
    agents = {name: await start_agent(sim, name) for name in "ab"}
    for name in "abba":
        await send(agents[name], ["a", "b"], ["hello"])
        await asyncio.gather(*map(drain, agents.values()))
        agents[name] = await restart(sim, name, sim._copy_disk(name))
    await asyncio.sleep(20)
    before = sim._copy_disk("a")
    await asyncio.sleep(60)
    assert sim._copy_disk("a") == before
    assert warnings(caplog) == []


def test_a_running_nodes_disk_cannot_be_swapped():
    sim = Simulation()

    async def main():
        await sim.start("a")
        sim._restore_disk("a", sim._copy_disk("a"))

    with pytest.raises(cordee.InputError, match="Stop or crash it first"):
        sim.run(main())


async def test_a_real_state_folder_that_is_put_back(fleet, tmp_path, caplog):
    state, copy = tmp_path / "state", tmp_path / "copy"

    async def run_once(text):
        async with cordee.Node("a", fleet, state_dir=state) as a:
            await send(await a.spawn(cordee.Agent("a")), "b", [text])
            await a.publish("map", text, durable=True)
            assert (await b.receive(timeout=10)).content == text
            assert (await samples.next(timeout=10)).value == text

    async with cordee.Node("b", fleet) as node, node.subscribe("map") as samples:
        b = await node.spawn(cordee.Agent("b"))
        await run_once("first")
        shutil.copytree(state, copy)
        await run_once("second")
        shutil.rmtree(state)
        shutil.copytree(copy, state)
        await run_once("third")
    assert "node a has come back with an older copy" in caplog.text
