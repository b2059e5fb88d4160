"""Frames and a database made with version 1 of the formats. Never make these files again."""

import contextlib
import sqlite3
from pathlib import Path

import msgspec

import cordee
from cordee.directory.beat import Beat
from cordee.directory.entry import decode_entry
from cordee.transport import codec
from cordee.transport.channel import Channel, RecordKind
from cordee.transport.post.letters import decode_batch
from cordee.transport.seal import Sealer

HERE = Path(__file__).parent


def test_a_heartbeat_and_a_message_of_version_1_are_understood():
    receiver = Sealer("lab", "b", b"B" * 16, [bytes(32)])
    frames = map(bytes.fromhex, (HERE / "frames-1.hex").read_text().split())
    heartbeat, packet = map(receiver.open, frames)
    beat = msgspec.msgpack.decode(heartbeat.payload, type=Beat)
    assert (heartbeat.name, beat.heard, beat.reach[0].name) == ("a", b"h" * 8, "c")
    assert decode_entry(beat.entry).agents == {"x": ("cam",)}

    [(lane, data, _)] = Channel(1200).receive(packet.payload, now=0)
    agent, [message] = decode_batch(data)
    assert (lane, agent) == (RecordKind.LETTERS, "y")
    assert codec.unpack(message) == cordee.Message(
        "inform", sender="x@lab", receivers=["y"], content="hi", ontology="o"
    )


async def test_a_database_of_version_1_gives_up_its_message_and_its_history(fleet, tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "a.sqlite")) as database:
        database.executescript((HERE / "node-1.sql").read_text())
    async with cordee.Node("a", fleet, state_dir=tmp_path) as node:
        assert (await (await node.spawn(cordee.Agent("y"))).receive()).content == "kept"
        async with node.subscribe("map") as samples:
            assert (await samples.next()).value == {"v": 1}
