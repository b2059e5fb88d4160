"""Nodes on real DDS and mDNS, on loopback."""

import asyncio
import os
import subprocess
import sys
import threading

import pytest

import cordee
from cordee.directory.mdns import Mdns
from cordee.transport.keys import new_key, write_key_file
from tests.helpers import contents, drain, inform, nodes, numbers, until


async def test_the_documented_api_works_between_two_nodes(fleet, tmp_path):
    async with nodes(fleet, "coyote", "sherpa", state_dir=tmp_path) as (coyote, sherpa):
        scout = await coyote.spawn(cordee.Agent("scout"))
        await scout.send(cordee.Message("request", receivers=["pilot"], content="status"))
        pilot = await sherpa.spawn(cordee.Agent("pilot"))
        message = await pilot.receive(timeout=20)
        assert (message.sender, message.content) == (f"scout@{fleet}", "status")
        await pilot.send(message.reply("inform", content="thanks"))
        assert (await scout.receive(timeout=20)).content == "thanks"
        with pytest.raises(TimeoutError):
            await scout.receive(timeout=0.05)

        await coyote.publish("sensors.coyote.pose", {"x": 1.0}, history=5)
        async with sherpa.subscribe("sensors.*") as samples:
            sample = await anext(samples)
        assert (sample.partition, sample.value) == ("sensors.coyote.pose", {"x": 1.0})

        large = os.urandom(16 << 20)
        await scout.send(inform("pilot", large))
        assert (await pilot.receive(timeout=60)).content == large


async def test_a_node_that_sends_and_exits_at_once_loses_nothing_and_is_seen_to_leave(fleet):
    async with cordee.Node("stays", fleet) as stays:
        reader = await stays.spawn(cordee.Agent("reader"))
        async with cordee.Node("brief", fleet) as brief:
            writer = await brief.spawn(cordee.Agent("writer"))
            for content in numbers(500):
                await writer.send(inform("reader", content))
        assert contents(await drain(reader, 0.2)) == numbers(500)
        await until(lambda: stays.directory.node("brief").state == "left")


async def test_a_duplicate_name_is_refused_and_the_original_goes_on(fleet):
    async with nodes(fleet, "rover", "other") as (rover, other):
        with pytest.raises(cordee.NameTaken, match='"rover" is already running'):
            async with cordee.Node("rover", fleet):
                await asyncio.sleep(30)
        seen = other.directory.node("rover")
        assert (seen.alive, seen.incarnation) == (True, rover.incarnation)


async def test_a_duplicate_that_is_found_late_is_interrupted(fleet, tmp_path):
    key, other_key = new_key(), new_key()
    for name, keys in (("old", [key]), ("young", [other_key])):
        write_key_file(tmp_path / name, keys, replace=False)
    async with cordee.Node("rover", fleet, key_file=tmp_path / "old"):
        with pytest.raises(cordee.NameTaken):
            async with cordee.Node("rover", fleet, key_file=tmp_path / "young"):
                write_key_file(tmp_path / "young", [key], replace=True)
                await asyncio.sleep(30)
    assert asyncio.current_task().cancelling() == 0


async def test_a_durable_message_outlives_both_nodes_on_a_real_disk(fleet, tmp_path):
    async with cordee.Node("a", fleet, state_dir=tmp_path) as a:
        await (await a.spawn(cordee.Agent("a"))).send(inform("b", "kept"), durable=True)
        await a.publish("map", {"v": 1}, durable=True)
    for expected in (["kept"], []):
        async with nodes(fleet, "a", "b", state_dir=tmp_path) as (_, b):
            assert contents(await drain(await b.spawn(cordee.Agent("b")), 2)) == expected
            async with b.subscribe("map") as samples:
                assert (await samples.next()).value == {"v": 1}


async def test_keys_rotate_in_a_running_fleet_and_shut_out_the_node_left_behind(fleet, tmp_path):
    old, new = new_key(), new_key()
    for name in "abc":
        write_key_file(tmp_path / name, [old], replace=False)
    a, b, c = (cordee.Node(name, fleet, key_file=tmp_path / name) for name in "abc")
    async with a, b, c:
        writer, reader = (
            await a.spawn(cordee.Agent("writer")),
            await b.spawn(cordee.Agent("reader")),
        )
        steps = ((a, [new, old]), (b, [new, old]), (a, [new]), (b, [new]))
        for number, (node, keys) in enumerate(steps):
            before = node._mesh.sealer.key_ids
            write_key_file(tmp_path / node.name, keys, replace=True)
            await until(lambda: node._mesh.sealer.key_ids != before)  # noqa: B023
            await writer.send(inform("reader", str(number)))
            assert (await reader.receive(timeout=20)).content == str(number)
        await until(lambda: a.strangers == ["c"] and not b.directory.node("c").alive)
        assert a.directory.node("b").alive


async def test_zeroconf_finds_the_fleets_nodes_and_trusts_only_those_with_the_key(fleet):
    async with cordee.Node("rover", fleet) as node:
        liar = Mdns(fleet, "liar", ("127.0.0.1",), 17, lambda claim: ["0" * 16])
        ours = Mdns(fleet, "looker", ("127.0.0.1",), 17, node._mesh.sealer.proofs)
        try:
            await asyncio.gather(liar.start(), ours.start())
            await until(lambda: "rover" in ours.found() and "liar" in liar.found())
            assert ours.found() == {"rover": ("127.0.0.1",), "looker": ("127.0.0.1",)}
        finally:
            await asyncio.gather(liar.close(), ours.close())


async def test_zeroconf_closes_fully_after_a_close_that_was_cancelled(fleet):
    mdns = Mdns(fleet, "rover", ("127.0.0.1",), 17, lambda claim: ["0" * 16])
    await mdns.start()
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(mdns.close(), 0.02)
    await mdns.close()
    assert mdns._zeroconf.zeroconf.done


async def test_a_closed_node_leaves_no_task_thread_or_file_open(fleet, tmp_path):
    async def live():
        async with nodes(fleet, "a", "b", state_dir=tmp_path) as (a, b):
            await b.spawn(cordee.Agent("y"))
            await (await a.spawn(cordee.Agent("x"))).send(inform("y"))
            await asyncio.sleep(0.5)
        await asyncio.sleep(0.05)
        native_threads = len(os.listdir("/proc/self/task")) - threading.active_count()
        return len(asyncio.all_tasks()), native_threads, len(os.listdir("/proc/self/fd"))

    first = await live()
    assert first[0] == 1
    assert all(now <= before for now, before in zip(await live(), first, strict=True))


async def test_a_misspelt_interface_is_refused_before_anything_starts(fleet):
    with pytest.raises(cordee.InputError, match='no network interface "loo". Did you mean "lo"'):
        async with cordee.Node("a", fleet, network=cordee.Network(interfaces=["loo"])):
            pass


def test_a_node_that_talks_and_locks_loads_nothing_heavy(fleet):
    program = f"""
import sys, cordee
assert "asyncio" not in sys.modules
async def main():
    async with cordee.Node("a", "{fleet}") as node:
        await node.locks.own("arm")
        async with node.locks.hold("a/arm", timeout=20):
            pass
cordee.run(main())
assert not {{"networkx", "owlready2", "lxml", "click", "cordee.planning"}} & set(sys.modules)
assert all(getattr(cordee, name) for name in cordee.__all__)
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=60)
