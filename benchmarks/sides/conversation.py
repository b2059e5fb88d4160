"""The conversation that every framework has, and how it is timed."""

import json
import os
import sys
import time
from collections.abc import Awaitable, Callable

SIZE = 200
PING, COUNT, REPORT = "p" * SIZE, "c" * SIZE, "r" * SIZE
WARM_UP, ROUND_TRIPS = 500, 3000


def resident_mb() -> float:
    with open("/proc/self/statm") as statm:
        return int(statm.read().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


class Echo:
    """Sends a ping back, counts the one-way messages, and reports the count when asked."""

    def __init__(self) -> None:
        self._count = 0

    def answer(self, content: str) -> str | None:
        if content == COUNT:
            self._count += 1
            return None
        return content if content == PING else str(self._count).ljust(SIZE)


def is_echo() -> bool:
    return sys.argv[1] == "echo"


def ready() -> None:
    print("ready", flush=True)


async def drive(
    send: Callable[[str], Awaitable[object]], receive: Callable[[], Awaitable[str]], burst: int
) -> None:
    times = []
    for _ in range(WARM_UP + ROUND_TRIPS):
        start = time.perf_counter()
        await send(PING)
        answer = await receive()
        times.append(time.perf_counter() - start)
        assert answer == PING
    times = sorted(times[WARM_UP:])
    talking = resident_mb()
    start = time.perf_counter()
    for _ in range(burst):
        await send(COUNT)
    await send(REPORT)
    counted = int(await receive())
    rate = burst / (time.perf_counter() - start)
    assert counted == burst, f"{counted} of {burst} arrived"
    result = {
        "round trip us": times[len(times) // 2] * 1e6,
        "p99 us": times[len(times) * 99 // 100] * 1e6,
        "one-way /s": rate,
        "talking MB": talking,
        "after burst MB": resident_mb(),
    }
    print(json.dumps(result), flush=True)
