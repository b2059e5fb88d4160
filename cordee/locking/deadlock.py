"""Deadlock detection: finds a cycle of waits by asking owners what their holders wait for.

Every waiter in a cycle finds it. The one that holds the cycle's last resource in alphabetical order
gets the error, so exactly one does, and it is one that asked out of order.
"""

import asyncio
import importlib
from typing import Any, NamedTuple

from cordee.locking.errors import Deadlock, ResourceGone
from cordee.locking.local_queue import LocalQueue, Ticket
from cordee.locking.messages import LockStatus
from cordee.locking.runner import Runner

_MAX_RESOURCES = 256


class _CycleLink(NamedTuple):
    """One resource in a cycle of waits, with its holder and that grant's token."""

    resource: str
    holder: str
    token: int | None


async def wait_unless_deadlocked(queue: LocalQueue, ticket: Ticket) -> None:
    """Wait for the ticket's outcome, or raise `Deadlock`."""
    search = queue.runner.loop.create_task(_find_deadlock(queue, ticket))
    either: list[asyncio.Future[Any]] = [ticket.ready, search]
    try:
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
    finally:
        search.cancel()
    if ticket.outcome is None:
        raise search.result()


async def _find_deadlock(queue: LocalQueue, ticket: Ticket) -> Deadlock:
    """Search until the ticket's wait is the one that must break a cycle. Returns its error."""
    runner = queue.runner
    suspected = None
    await asyncio.sleep(runner.beat)
    while True:
        cycle = await _cycle(runner, ticket.resource, queue.held_by(ticket.holder))
        # Owners answer at different moments and from the last beat. The same grants seen again two
        # beats later show that all these waits stood at once.
        if cycle is not None and cycle == suspected:
            return Deadlock([link.resource for link in cycle], [link.holder for link in cycle])
        suspected = cycle
        await asyncio.sleep(2 * runner.beat)


async def _cycle(runner: Runner, wanted: str, held: list[str]) -> list[_CycleLink] | None:
    """The cycle of waits from `wanted` back to a `held` resource that sorts last in it, if any."""
    found = await _follow_waits(runner, wanted) if any(name > wanted for name in held) else {}
    for start in sorted(found.keys() & held):
        # Its import takes longer than a holder may block the event loop.
        networkx = await asyncio.to_thread(importlib.import_module, "networkx")
        waits = networkx.DiGraph({name: status.awaits for name, status in found.items()})
        earlier = waits.subgraph(name for name in found if name <= start)
        if wanted in earlier and networkx.has_path(earlier, wanted, start):
            names = [start, *networkx.shortest_path(earlier, wanted, start)[:-1]]
            return [_CycleLink(name, str(found[name].holder), found[name].token) for name in names]
    return None


async def _follow_waits(runner: Runner, first: str) -> dict[str, LockStatus]:
    """The status of each resource that can be reached from `first` by following waits."""
    found: dict[str, LockStatus] = {}
    names = [first]
    for name in names:
        try:
            found[name] = await runner.status(name, runner.lease)
        except (TimeoutError, ResourceGone):
            continue
        names += [other for other in found[name].awaits if other not in names]
        del names[_MAX_RESOURCES:]
    return found
