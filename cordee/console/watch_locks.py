"""Asking each owner who holds its resources, and who waits."""

import asyncio
from typing import Any

import msgspec

from cordee.console.watch import Watch
from cordee.errors import CordeeError
from cordee.locking import LockStatus

_QUICKEST = 0.25
_QUESTIONS_A_SECOND = 50
_SAME_MOMENT = 0.5


async def watch_locks(watch: Watch) -> None:
    """An owner that is slow to answer does not hold up the others."""
    asking: dict[str, asyncio.Task[None]] = {}
    async with asyncio.TaskGroup() as group:
        while True:
            resources = watch.node.locks.resources()
            asking = {name: task for name, task in asking.items() if not task.done()}
            for gone in watch.told("locks").keys() - set(resources):
                watch.tell("locks", gone, None)
            for name in set(resources) - asking.keys():
                asking[name] = group.create_task(look_at(watch, name))
            await asyncio.sleep(max(_QUICKEST, len(resources) / _QUESTIONS_A_SECOND))


async def look_at(watch: Watch, resource: str) -> None:
    """Ask a resource's owner for its status, and update its row in the table `locks`."""
    owner = resource.partition("/")[0]
    unknown: dict[str, Any] = {"resource": resource, "owner": owner, "holder": None, "queue": []}
    last = watch.told("locks").get(resource, unknown)
    try:
        if not ((info := watch.node.directory.node(owner)) and info.alive):
            raise TimeoutError
        row = _row(await watch.node.locks.status(resource), last, watch.clock())
    except (TimeoutError, CordeeError):
        row = last | {"state": "unreachable"}
    watch.tell("locks", resource, row)


def _row(status: LockStatus, last: dict[str, Any], now: float) -> dict[str, Any]:
    """Ages become times, so that a lock that has not changed makes no news."""

    def since(age: float | None, before: float | None) -> float | None:
        if age is None:
            return None
        return before if before and abs(now - age - before) < _SAME_MOMENT else now - age

    row: dict[str, Any] = msgspec.to_builtins(status)
    waited = {each["node"]: each["since"] for each in last["queue"]}
    queue = [{"node": w.node, "since": since(w.age, waited.get(w.node))} for w in status.queue]
    del row["age"]
    return row | {"since": since(status.age, last.get("since")), "queue": queue}
