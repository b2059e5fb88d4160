"""Many nodes, many agents, and large contents. As a program, one node of a measurement."""

import asyncio
import contextlib
import itertools
import json
import os
import statistics
import sys
import time

import cordee
from benchmarks.processes import python, read_line
from benchmarks.sides.conversation import resident_mb


def _say(**values: float) -> None:
    print(json.dumps(values), flush=True)


async def _until_told() -> None:
    await asyncio.to_thread(sys.stdin.readline)


async def member(name: str, size: str) -> None:
    """Say when the whole fleet is in sight; then what idling cost between two signals."""
    started = time.monotonic()
    async with cordee.Node(name, fleet="scale") as node:
        await node.spawn(cordee.Agent(name, services=["idle"]))
        async for agents in node.directory.follow("idle"):
            if len(agents) == int(size):
                break
        _say(started=started, complete=time.monotonic())
        await _until_told()
        changes: list[str] = []
        node.directory.listen(lambda change: changes.append(change.kind))
        cpu, start = time.process_time(), time.monotonic()
        await _until_told()
        share = (time.process_time() - cpu) / (time.monotonic() - start)
        alive = sum(each.alive for each in node.directory.nodes())
        _say(cpu=100 * share, suspicions=changes.count("silent"), alive=alive, mb=resident_mb())
        await _until_told()


def fleet(size: int, idle: float) -> None:
    with contextlib.ExitStack() as stack:
        nodes = []
        for number in range(size):
            arguments = ("-m", "benchmarks.scale", "member", f"n{number}", str(size))
            nodes.append(stack.enter_context(python(*arguments)))
        launched = time.monotonic()
        joins = [json.loads(read_line(node)) for node in nodes]
        for pause in (10, idle):
            time.sleep(pause)
            for node in nodes:
                assert node.stdin is not None
                os.write(node.stdin.fileno(), b"\n")
        idles = [json.loads(read_line(node)) for node in nodes]
    assert all(each["alive"] == size for each in idles)
    complete, cpu = max(each["complete"] for each in joins), [each["cpu"] for each in idles]
    print(
        f"{size} nodes: all see all {complete - max(each['started'] for each in joins):.1f} s "
        f"after the last node starts ({complete - launched:.1f} s after its Python is launched); "
        f"idle for {idle:.0f} s at {statistics.median(cpu):.2f} % of a core each "
        f"(most {max(cpu):.2f} %), {statistics.median(each['mb'] for each in idles):.0f} MB each, "
        f"{sum(each['suspicions'] for each in idles)} false suspicions"
    )


class Answerer(cordee.Agent):
    @cordee.serve()
    async def measure(self, message: cordee.Message) -> str:
        return str(len(message.content or ""))


def beat_times(node: cordee.Node) -> list[float]:
    """From now on, the times at which the node takes in a heartbeat. No public call shows them."""
    times: list[float] = []
    take = node._mesh.on_heartbeat

    def timed(name: str, incarnation: bytes, payload: bytes) -> None:
        times.append(time.monotonic())
        take(name, incarnation, payload)

    node._mesh.on_heartbeat = timed
    return times


async def host(count: str) -> None:
    async with cordee.Node("host", fleet="scale") as node:
        await asyncio.sleep(1.5)
        before, start = resident_mb(), time.monotonic()
        for number in range(int(count)):
            await node.spawn(Answerer(f"a{number}", services=["answer"]))
        _say(seconds=time.monotonic() - start, mb=resident_mb() - before)
        await _until_told()


async def agents(count: int) -> None:
    with python("-m", "benchmarks.scale", "host", str(count)) as process:
        spawned = json.loads(read_line(process))
        async with cordee.Node("asker", fleet="scale") as node:
            asker = await node.spawn(cordee.Agent("asker"))
            await node.directory.find(name=f"a{count - 1}")
            start = time.monotonic()
            answers = await asyncio.gather(*(asker.request(f"a{n}", "abc") for n in range(count)))
            assert [answer.content for answer in answers] == ["3"] * count
            print(
                f"{count:,} agents in one node: spawned in {spawned['seconds']:.2f} s and "
                f"{spawned['mb']:.0f} MB; all answer a request from another process in "
                f"{time.monotonic() - start:.1f} s"
            )


async def large_content(megabytes: int) -> None:
    content = os.urandom(megabytes << 20)
    with python("-m", "benchmarks.scale", "host", "1") as process:
        read_line(process)
        async with cordee.Node("sender", fleet="scale") as node:
            agent = await node.spawn(cordee.Agent("sender"))
            await asyncio.sleep(2)
            beats, start, sent = beat_times(node), time.monotonic(), 0
            while time.monotonic() < start + 10:
                assert (await agent.request("a0", content)).content == str(len(content))
                sent += 1
            each = (time.monotonic() - start) / sent
            gap = max(later - earlier for earlier, later in itertools.pairwise(beats))
            too_large = cordee.Message("inform", receivers=["a0"], content=bytes(33 << 20))
            start = time.monotonic()
            try:
                await agent.send(too_large)
            except cordee.InputError:
                refusal = f"refused in {1e6 * (time.monotonic() - start):.0f} us"
            else:
                refusal = "NOT refused"
    print(
        f"{megabytes} MB contents back to back for 10 s: {each:.2f} s each; longest gap between "
        f"heartbeats {gap:.2f} s (period {node.timing.heartbeat} s); 33 MB {refusal}"
    )


def report(sizes: list[int], idle: float) -> None:
    cordee.run(agents(10_000))
    cordee.run(large_content(16))
    for size in sizes:
        fleet(size, idle)


if __name__ == "__main__":
    cordee.run(member(*sys.argv[2:]) if sys.argv[1] == "member" else host(sys.argv[2]))
