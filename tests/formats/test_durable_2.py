"""Version 2 of durable messages and samples: its database, and its dealings with the release."""

import asyncio
import contextlib
import os
import shutil
import sqlite3
import sys
from pathlib import Path

import cordee
from tests.formats import test_mixed_fleet
from tests.helpers import inform

released = test_mixed_fleet.released

ECHO = """
import asyncio, sys, cordee

async def main():
    async with cordee.Node("old", sys.argv[1], state_dir=".") as node, node.subscribe("map") as map:
        agent = await node.spawn(cordee.Agent("old"))
        while True:
            message, sample = await agent.receive(timeout=60), await map.next()
            await node.publish("echo", sample.value, durable=True)
            await agent.send(message.reply("inform", message.content), durable=True)

cordee.run(main())
"""


async def test_a_database_of_version_2_gives_up_its_message_and_its_history(fleet, tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "a.sqlite")) as database:
        database.executescript((Path(__file__).parent / "node-2.sql").read_text())
    async with cordee.Node("a", fleet, state_dir=tmp_path) as node:
        assert (await (await node.spawn(cordee.Agent("y"))).receive()).content == "kept"
        async with node.subscribe("map") as samples:
            assert (await samples.next()).value == {"v": 2}


async def test_a_node_of_the_release_gets_the_news_of_a_restored_one(fleet, tmp_path, released):
    state, copy = tmp_path / "state", tmp_path / "copy"

    async def run_once(text):
        async with cordee.Node("new", fleet, state_dir=state) as node:
            agent = await node.spawn(cordee.Agent("new"))
            await node.publish("map", text, durable=True)
            await agent.send(inform("old", text), durable=True)
            assert (await agent.receive()).content == text
            async with node.subscribe("echo") as echoes:
                assert (await echoes.next()).value == text
            assert not {"malformed", "newer_version"} & node.dropped.keys()

    environment = os.environ | {"PYTHONPATH": str(released)}
    old = await asyncio.create_subprocess_exec(
        sys.executable, "-c", ECHO, fleet, cwd=tmp_path, env=environment
    )
    try:
        await run_once("first")
        shutil.copytree(state, copy)
        await run_once("second")
        shutil.rmtree(state)
        shutil.copytree(copy, state)
        await run_once("third")
    finally:
        old.kill()
        await old.wait()
