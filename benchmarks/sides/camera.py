"""A camera that publishes 1080p arrays at 30 Hz, or its viewer. Each holds the other's lock."""

import asyncio
import itertools
import json
import sys
import time

import numpy as np

import cordee
from benchmarks.scale import beat_times

RATE, SHAPE = 30, (1080, 1920, 3)


async def film(node: cordee.Node, frames: int) -> dict[str, float]:
    frame, began = np.zeros(SHAPE, np.uint8), time.monotonic()
    for number in range(frames):
        frame[-1, -1] = number % 256
        await node.publish("frames", frame)
        await asyncio.sleep(began + (number + 1) / RATE - time.monotonic())
    return {"frames": frames, "Hz": frames / (time.monotonic() - began)}


async def view(node: cordee.Node, frames: int) -> dict[str, float]:
    ages = []
    async with node.subscribe("frames") as samples:
        await node.publish("viewer", "ready")
        while len(ages) + samples.missed < frames:
            sample = await samples.next()
            assert sample.value.shape == SHAPE and sample.value.dtype == np.uint8
            ages.append(sample.age)
        assert sample.value[-1, -1, 0] == (frames - 1) % 256
    return {"frames": len(ages), "median age, s": np.median(ages), "greatest age, s": max(ages)}


async def main(name: str, seconds: float) -> None:
    other = "viewer" if name == "camera" else "camera"
    async with cordee.Node(name, "bench", network=cordee.Network(("eth0",))) as node:
        await node.locks.own("device")
        print("ready", flush=True)
        async with node.locks.hold(f"{other}/device", timeout=30) as grant:
            if name == "camera":
                async with node.subscribe("viewer") as news:
                    await news.next()
            beats, cpu = beat_times(node), time.process_time()
            result = await (film if name == "camera" else view)(node, round(seconds * RATE))
            assert grant.valid
        result["longest gap between beats, s"] = max(b - a for a, b in itertools.pairwise(beats))
        result["CPU, %"] = 100 * (time.process_time() - cpu) / seconds
        print(json.dumps({k: round(v, 3) for k, v in result.items()}), "lock kept", flush=True)
        await asyncio.sleep(600)


if __name__ == "__main__":
    cordee.run(main(sys.argv[1], float(sys.argv[2])))
