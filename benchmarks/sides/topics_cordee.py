"""A publisher or a subscriber of Cordee's topics, with their defaults: sealed and reliable."""

import asyncio
import json
import sys
import time

import cordee

NETWORK = cordee.Network(("eth0",))


async def publish(size: int, seconds: float) -> None:
    payload, count = bytes(size), 0
    async with cordee.Node("publisher", "bench", network=NETWORK) as node:
        await node.publish("data", b"hello")
        print("ready", flush=True)
        await asyncio.to_thread(sys.stdin.readline)
        await asyncio.sleep(1)
        began = time.monotonic()
        while time.monotonic() < began + seconds:
            await node.publish("data", payload)
            count += 1
        await node.publish("data", b"")
        print(json.dumps({"count": count, "began": began}), flush=True)
        await asyncio.sleep(600)


async def subscribe(number: str) -> None:
    count = 0
    node = cordee.Node(f"subscriber{number}", "bench", network=NETWORK)
    async with node, node.subscribe("data") as samples:
        await samples.next()
        print("ready", flush=True)
        async for sample in samples:
            if not sample.value:
                print(json.dumps({"count": count, "ended": time.monotonic()}), flush=True)
            count += 1


if __name__ == "__main__":
    role, _, *rest = sys.argv[1:]
    cordee.run(publish(int(rest[0]), float(rest[1])) if role == "publish" else subscribe(rest[0]))
