"""Plain topics against programs that know nothing of Cordee."""

import asyncio
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import dataclass

import pytest
from cyclonedds.idl import IdlStruct
from cyclonedds.idl.annotations import key
from cyclonedds.idl.types import sequence, uint8, uint32
from cyclonedds.qos import Policy, Qos
from mcap.reader import make_reader

import cordee
from cordee.transport.dds.plain import types
from tests.fleets import Folder, eventually
from tests.helpers import until
from tests.needs import need
from tests.netns import Lab
from tests.robots.ros2.conftest import inside
from tests.transport.plain.conftest import HERE, Peer
from tests.transport.plain.cyclone_peer import Image, Pose

CYCLONE = (sys.executable, "-I", HERE / "cyclone_peer.py", "17")


async def started(host, *command):
    peer = Peer(host, *command)
    await until(lambda: "ready" in peer.said)
    return peer


async def next_values(samples, count):
    return [(await samples.next(10)).value for _ in range(count)]


@pytest.mark.parametrize("vendor", ["cyclone", "fast_dds"])
async def test_history_passes_both_ways_through_wildcard_partitions(island, request, vendor):
    command = CYCLONE if vendor == "cyclone" else (request.getfixturevalue("fast_dds_peer"), "17")
    async with cordee.Node("a", "lab") as node:
        for x in range(5):
            for robot, partition in (("left", "orders.a"), ("right", "orders.a"), ("no", "other")):
                await node.dds.publish("goals", Pose(robot, x), partition=partition, history=2)
        peer = await started(island, *command)
        async with node.dds.subscribe("poses", Pose, partition="sensors.*", history=5) as poses:
            assert await next_values(poses, 3) == [Pose("peer", x) for x in (2, 3, 4)]
        await until(lambda: len(peer.said) == 5)
        await node.dds.publish("goals", Pose("right", 5), partition="orders.a", history=2)
        await until(lambda: len(peer.said) == 6)
        heard = sorted((robot, float(x)) for robot, x in map(str.split, peer.said[1:]))
        assert heard == [("left", 3), ("left", 4), ("right", 3), ("right", 4), ("right", 5)]

        async with node.dds.subscribe("po*", partition="*", history=1) as discovered:
            await until(lambda: any(each.value.x == 4 for each in discovered.read()))
            [last] = discovered.take()
            assert (last.topic, last.partition, last.key) == ("poses", "sensors.peer", "peer")
            assert last.source.startswith("dds:") and last.age < 30
        assert node.dds.mismatches == []


async def test_a_type_with_uint8_passes_both_ways_with_cyclone_11(island):
    peer = await started(island, *CYCLONE)
    async with cordee.Node("a", "lab") as node:
        await node.dds.publish("maps", Image([7]), partition="orders.a", history=1)
        for kind in (Image, None):
            async with node.dds.subscribe("images", kind, partition="*", history=1) as images:
                assert list((await images.next(10)).value.pixels) == [1, 200]
        await until(lambda: "map 0" in peer.said)


@dataclass
class KeyedSeq(IdlStruct, typename="KeyedSeq"):
    """The type of Cyclone's own `ddsperf`, whose `baggage` is a sequence<octet>."""

    seq: uint32
    keyval: uint32
    key("keyval")
    baggage: sequence[uint8]


@pytest.mark.parametrize("guarded", [True, False])
async def test_cyclone_0_10_survives_uint8_only_as_we_announce_it(island, monkeypatch, guarded):
    version = shutil.which("idlc") and subprocess.check_output(["idlc", "-v"], text=True)
    need(version and " 0.10." in version, "needs Debian's cyclonedds-tools 0.10")
    if not guarded:
        monkeypatch.setattr(types, "is_withheld", lambda _: False)
    command = ("ddsperf", "-i", "17", "-D", "30", "pub", "20Hz", "size", "20", "sub")
    old = Peer(island, *command, env={"PATH": os.environ["PATH"]}, stderr=subprocess.DEVNULL)
    async with (
        cordee.Node("a", "lab") as node,
        node.dds.subscribe("DDSPerfRDataKS", KeyedSeq) as samples,
    ):
        if guarded:
            assert len((await samples.next(10)).value.baggage) == 8
            await node.dds.publish("DDSPerfRDataKS", KeyedSeq(1, 0, [9] * 111))
            await until(lambda: any("size 123" in line for line in old.said))
            assert old.process.poll() is None
        else:
            await until(lambda: old.process.poll() == -signal.SIGSEGV)


async def test_a_stopped_reader_never_blocks_the_loop(island):
    peer = await started(island, *CYCLONE)
    loop, turns = asyncio.get_running_loop(), []

    async def tick():
        while True:
            turns.append(loop.time())
            await asyncio.sleep(0.01)

    everything = {"history": 1, "qos": Qos(Policy.History.KeepAll), "partition": "orders.all"}
    async with cordee.Node("a", "lab") as node:
        await node.dds.publish("goals", Pose("a", 0), **everything)
        await until(lambda: len(peer.said) == 2)
        peer.process.send_signal(signal.SIGSTOP)
        ticking = asyncio.create_task(tick())
        for x in range(2000):
            await node.dds.publish("goals", Pose("a" * 500, x), partition="orders.a", history=3)
        with pytest.raises(TimeoutError, match="has taken nothing for 1 s"):
            for x in range(100_000):
                before = len(turns)
                await node.dds.publish("goals", Pose("a" * 500, x), **everything, timeout=1)
        assert len(turns) - before > 10
        ticking.cancel()
        peer.process.send_signal(signal.SIGCONT)
        await node.dds.publish("goals", Pose("after", 1), **everything)
        await until(lambda: "after 1.0" in peer.said)


async def test_topics_cross_hosts_and_follow_a_change_of_address():
    def last_poses(poses):
        """Each peer's history ends with one, which must not come again after the move."""
        return sum(each.value.x == 4 for each in poses.read())

    with Lab() as lab:
        here, there = lab.host("here"), lab.host("there")
        with inside(here):
            async with cordee.Node("a", "lab", network=cordee.Network(("eth0",))) as node:
                await node.dds.publish("goals", Pose("a", 1), partition="orders.a", history=1)
                poses = node.dds.subscribe("poses", Pose, partition="*", history=50)
                async with poses:
                    await started(there, *CYCLONE, there.address)
                    await until(lambda: last_poses(poses) == 1)
                    here.move_to("10.77.0.99")
                    await until(lambda: node._mesh.wire.addresses == ("10.77.0.99",))
                    late = await started(there, *CYCLONE, there.address)
                    await until(lambda: "a 1.0" in late.said)
                    await until(lambda: last_poses(poses) > 1)
                    await asyncio.sleep(0.5)
                    assert last_poses(poses) == 2


def test_the_commands_and_the_recorder_show_plain_topics(island, tmp_path):
    peer, folder = Peer(island, *CYCLONE), Folder(tmp_path / "lab")
    eventually(lambda: "ready" in peer.said)
    recording = folder.start("record", tmp_path / "run.mcap", "--duration", "2.5")
    listed = folder.json("topic", "list")["topics"]
    assert [(each["topic"], each["key"], each["type"]) for each in listed] == [
        ("images", "sensors.peer", "lab::Image"),
        ("poses", "sensors.peer peer", "lab::Pose"),
    ]
    echoed = folder.json("topic", "echo", "poses", "-n", "3")["samples"]
    poses = [{"robot": "peer", "x": x} for x in (2, 3, 4)]
    assert [each["value"] for each in echoed] == poses
    assert time.time() - 60 < echoed[0]["time"] < time.time()
    assert recording.wait(30) == 0
    with open(tmp_path / "run.mcap", "rb") as file:
        recorded = make_reader(file).iter_messages(["poses"])
        assert [json.loads(message.data)["value"] for *_, message in recorded] == poses
