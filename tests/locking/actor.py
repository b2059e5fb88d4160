"""One real process of the namespace tests. It prints its part of the history, a line an event.

The owner has a device and a zone. Holders send commands to the device without ever looking at their
grant first, so that only the fence stands between a stale one and the device.
"""

import asyncio
import json
import sys
import time
from pathlib import Path

import cordee

DEVICE, ZONE = "owner/arm", "owner/door"
name, fleet, folder, algorithm, resource, seconds = sys.argv[1:]


def record(kind, resource, token=0, when=None):
    print(json.dumps([when or time.monotonic(), name, kind, resource, token]), flush=True)


async def own(node):
    await node.locks.own("door", algorithm, zone=True)
    await node.locks.own("arm", algorithm, stop=lambda: record("stop", DEVICE))
    async with node.subscribe("commands") as commands:
        record("ready", DEVICE)
        async for command in commands:
            when = time.monotonic()
            try:
                node.locks.check("arm", command.value["token"])
                record("use", DEVICE, command.value["token"], when)
            except cordee.StaleToken:
                record("fenced", DEVICE, command.value["token"])


async def use_resource(node, grant):
    kind, until = "enter", time.monotonic() + float(seconds)
    try:
        while time.monotonic() < until or Path(folder, "stay").exists():
            # Taken first, so that a pause between these lines cannot make the record false.
            when = time.monotonic()
            if grant.valid:
                record(kind, resource, grant.token, when)
                kind = "inside"
            await asyncio.sleep(0.02)
            if resource == DEVICE:
                await node.publish("commands", {"token": grant.token})
        if resource == ZONE:
            record("vacate", resource, grant.token)
    except asyncio.CancelledError:
        await node.publish("commands", {"token": grant.token})
        raise


async def contend(node):
    while True:
        record("want", resource)
        try:
            async with node.locks.hold(resource, timeout=None) as grant:
                await use_resource(node, grant)
        except cordee.LockLost as loss:
            record(type(loss).__name__, resource)


async def main():
    network = cordee.Network(interfaces=["eth0"])
    async with cordee.Node(name, fleet, state_dir=folder, network=network) as node:
        await (own if name == "owner" else contend)(node)


asyncio.run(main())
