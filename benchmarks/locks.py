"""Locks between real processes on loopback: messages, hand-overs and the cost of an acquire.

python -m benchmarks.locks
"""

import asyncio
import contextlib
import json
import os
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import cordee
from benchmarks.processes import python, read_line
from cordee.locking import messages

ALGORITHMS = ("ricart-agrawala", "suzuki-kasami")
SIZES = (2, 5, 20)
SECONDS = 3.0
RUNS = 3

Order = Callable[..., list[Any]]


class Echo(cordee.Agent):
    @cordee.on("request")
    async def answer(self, message: cordee.Message) -> None:
        await self.send(message.reply("inform", content=message.content))


class Worker:
    """One process. Its methods are the orders that it takes on standard input."""

    def __init__(self, node: cordee.Node, agent: cordee.Agent) -> None:
        self.node, self.agent = node, agent
        self.sent: list[cordee.Message] = []
        self.syncs = 0
        port, database = node.locks._port, node.database
        send, write = port.send, database.write

        def counted_send(message: cordee.Message, expires_in: float) -> None:
            self.sent.append(message)
            send(message, expires_in)

        def counted_write(*statements: Any) -> None:
            self.syncs += 1
            write(*statements)

        port.send, database.write = counted_send, counted_write

    async def own(self) -> None:
        for algorithm in ALGORITHMS:
            await self.node.locks.own(algorithm, algorithm)
            await self.node.locks.own(f"{algorithm}-zone", algorithm, zone=True)

    async def reset(self) -> None:
        self.sent, self.syncs = [], 0

    async def counts(self) -> dict[str, int]:
        kinds = Counter(_kind(messages.read(message)[2]) for message in self.sent)
        return {**kinds, "syncs": self.syncs}

    async def refusals(self, resource: str) -> int:
        return (await self.node.locks.status(resource)).refusals

    async def contend(self, resource: str, until: float) -> int:
        entries = 0
        while time.monotonic() < until:
            async with self.node.locks.hold(resource):
                entries += 1
        return entries

    async def time_once(self, resource: str, who: str) -> list[float]:
        """The seconds for a round trip between agents, and for an acquire."""
        if who != self.node.name:
            return []
        message = cordee.Message("request", receivers=["owner"], content="x" * 200)
        for _ in range(2):
            await asyncio.sleep(0.002)
            began = time.perf_counter()
            await self.agent.send(message)
            await self.agent.receive(timeout=5)
            trip = time.perf_counter() - began
        await asyncio.sleep(0.002)
        began = time.perf_counter()
        async with self.node.locks.hold(resource):
            return [trip, time.perf_counter() - began]


def _kind(body: messages.Body) -> str:
    if isinstance(body, messages.PeerMessage):
        return "algorithm"
    if isinstance(body, messages.ContenderReport) and body.beat and body.member_number:
        return "beat"
    return "owner"


async def work(name: str, fleet: str, folder: str) -> None:
    async with cordee.Node(name, fleet, state_dir=folder) as node:
        worker = Worker(node, await node.spawn((Echo if name == "owner" else cordee.Agent)(name)))
        orders = asyncio.StreamReader()
        loop = asyncio.get_running_loop()
        await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(orders), sys.stdin)
        async for line in orders:
            method, *arguments = json.loads(line)
            print(json.dumps(await getattr(worker, method)(*arguments)), flush=True)


@contextlib.contextmanager
def fleet_of(size: int) -> Iterator[tuple[Order, Order]]:
    """An owner and `size` contenders. Yields how to give orders to the one and to the others."""
    with contextlib.ExitStack() as stack:
        place = (f"locks-{os.urandom(4).hex()}", stack.enter_context(tempfile.TemporaryDirectory()))
        owner, *contenders = (
            stack.enter_context(python("-m", "benchmarks.locks", name, *place))
            for name in ("owner", *(f"n{number}" for number in range(size)))
        )

        def order(processes: list[Any], *words: object) -> list[Any]:
            for process in processes:
                process.stdin.write(json.dumps(words).encode() + b"\n")
            return [json.loads(read_line(process)) for process in processes]

        order([owner], "own")
        order(contenders, "reset")
        time.sleep(1 + size / 4)
        yield lambda *words: order([owner], *words), lambda *words: order(contenders, *words)


def _counted(owner: Order, contenders: Order, *words: object) -> tuple[list[Any], Counter[str]]:
    owner("reset"), contenders("reset")
    results, totals = contenders(*words), Counter[str]()
    for counts in owner("counts") + contenders("counts"):
        totals.update(counts)
    return results, totals


def contention(size: int) -> None:
    with fleet_of(size) as (owner, contenders):
        for name in (*ALGORITHMS, f"{ALGORITHMS[0]}-zone"):
            resource, rates, entries, totals = f"owner/{name}", [], 0, Counter[str]()
            for _ in range(RUNS):
                # So that every contender is a member when the counting starts.
                contenders("contend", resource, time.monotonic() + 0.5)
                until = time.monotonic() + SECONDS
                each, counts = _counted(owner, contenders, "contend", resource, until)
                rates.append(sum(each) / SECONDS)
                entries += sum(each)
                totals += counts
            # Each beat is answered by one message from the owner.
            beats, rest = 2 * totals["beat"], totals["owner"] - totals["beat"]
            print(
                f"{name:<21}{size:>3}{statistics.median(rates):>13.0f}"
                f"{totals['algorithm'] / entries:>11.2f}{rest / entries:>7.2f}"
                f"{beats / RUNS / SECONDS / size:>16.1f}{totals['syncs'] / entries:>7.2f}"
                f"{min(each) / max(each):>14.2f}{owner('refusals', resource)[0]:>10}",
                flush=True,
            )


def uncontended() -> None:
    print("\nuncontended          last used by   round trip   acquire  ratio  algorithm  syncs")
    with fleet_of(2) as (owner, contenders):
        for name in (*ALGORITHMS, f"{ALGORITHMS[0]}-zone"):
            for user in ("itself", "nobody", "another"):
                times, totals = _acquires(owner, contenders, f"owner/{name}", user)
                trip, acquire = (statistics.median(column) for column in zip(*times, strict=True))
                print(
                    f"{name:<21}{user:<13}{trip * 1e6:>9.0f} us{acquire * 1e6:>7.0f} us"
                    f"{acquire / trip:>7.2f}{totals['algorithm'] / len(times):>11.2f}"
                    f"{totals['syncs'] / len(times):>7.2f}",
                    flush=True,
                )


def _acquires(
    owner: Order, contenders: Order, resource: str, user: str
) -> tuple[list[Any], Counter[str]]:
    """A node stays a member for a moment after a release, so it matters who came just before."""
    times, totals = [], Counter[str]()
    for _ in range(21):
        time.sleep(0.65)
        if user != "nobody":
            contenders("time_once", resource, "n0" if user == "itself" else "n1")
        (pair, _), counts = _counted(owner, contenders, "time_once", resource, "n0")
        times.append(pair)
        totals += counts
    return times, totals


def main() -> None:
    print("                                       messages an entry  beats a second  syncs")
    print(
        "contended              N  hand-overs/s  algorithm  grant     a contender  /entry", end=""
    )
    print("  fewest/most  refusals")
    for size in SIZES:
        contention(size)
    uncontended()


if __name__ == "__main__":
    asyncio.run(work(*sys.argv[1:])) if sys.argv[1:] else main()
