"""Each way in which a capability starts a thread is noticed."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from cordee.planning.execution.executor.threads import Threads
from tests.helpers import until


async def by_to_thread(work):
    await asyncio.to_thread(work)


async def by_own_pool(work):
    await asyncio.get_running_loop().run_in_executor(ThreadPoolExecutor(1), work)


async def by_own_thread(work):
    threading.Thread(target=work).start()
    await asyncio.sleep(60)


async def by_daemon_thread(work):
    threading.Thread(target=work, daemon=True).start()
    await asyncio.sleep(60)


@pytest.mark.parametrize("start", [by_to_thread, by_own_pool, by_own_thread, by_daemon_thread])
async def test_a_thread_counts_for_its_capability_until_it_ends(start):
    threads, began, may_end = Threads(), threading.Event(), threading.Event()

    def work():
        began.set()
        may_end.wait(30)

    task = asyncio.create_task(start(work), context=threads.context_for("drill"))
    await until(began.is_set)
    task.cancel()
    await asyncio.wait([task])
    running = threads.are_running("drill"), threads.are_running("another")
    may_end.set()
    assert running == (start is not by_daemon_thread, False)
    await until(lambda: not threads.are_running())
