"""Watching a fleet: its nodes, its halt and its world model, turned into events."""

import asyncio
import contextlib
import logging
import weakref
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable
from typing import Any

import msgspec

from cordee.console.all_topics import all_topics
from cordee.console.events import STATE, Clock, Event, Sink, from_sample
from cordee.console.view_model import DRAWN
from cordee.directory.records import Change, NodeInfo
from cordee.errors import CordeeError
from cordee.fleet import Fleet
from cordee.node import Node
from cordee.planning.client import audit_log
from cordee.planning.execution.halt import Halt

log = logging.getLogger("cordee")

ALWAYS = tuple(f"world.{kind}" for kind in DRAWN)

_POLL_INTERVAL = 0.5
_SETTLE = 0.08
_MOST_AGENTS = 200

Work = Callable[[], Coroutine[Any, Any, None]]


class Watch:
    """What every watcher shares: the node, the sink, and the memory of what it has been told."""

    def __init__(self, fleet: Fleet, node: Node, clock: Clock, sink: Sink) -> None:
        self.fleet, self.node, self.clock, self.sink = fleet, node, clock, sink
        self.halt = Halt(node, fleet.state_dir)
        self.sources: weakref.WeakSet[Any] = weakref.WeakSet()
        self.overhearing = asyncio.Event()
        self._told: dict[str, dict[str, Any]] = {}
        self._heard: dict[str, float] = {}
        self._changed = asyncio.Event()
        self._stop_listening = node.directory.listen(self._on_change)

    @property
    def missed(self) -> int:
        """How many samples and messages came faster than they could be taken."""
        return sum(source.missed for source in self.sources)

    def close(self) -> None:
        self._stop_listening()
        self.halt.close()

    def told(self, table: str) -> dict[str, Any]:
        return self._told.setdefault(table, {})

    def tell(self, table: str, key: str, value: Any, time: float | None = None) -> None:
        """Set a row, or with None remove it. One that has not changed makes no event."""
        told = self.told(table)
        if told.get(key) != value:
            self.sink(Event(time or self.clock(), STATE + table, key, self.node.name, value))
        told[key] = value
        if value is None:
            del told[key]

    def tell_all(self, table: str, rows: dict[str, Any]) -> None:
        for key, value in (dict.fromkeys(self.told(table)) | rows).items():
            self.tell(table, key, value)

    async def topic(self, pattern: str, but: Iterable[str] = ()) -> None:
        """Pass on the samples that match `pattern` and none of the patterns in `but`."""
        async with (
            all_topics(self.node, pattern, (*but, f"{STATE}*")) as samples,
            samples.merged() as queue,
        ):
            self.sources.add(samples)
            while True:
                self.sink(from_sample(await queue.get(), self.clock()))

    async def members(self) -> None:
        while True:
            self._changed.clear()
            self.tell_members()
            await until_set(self._changed, _POLL_INTERVAL)
            await asyncio.sleep(_SETTLE)

    def tell_members(self) -> None:
        nodes = [each for each in self.node.directory.nodes() if each.info.get("role") != "command"]
        self.tell_all("nodes", {each.name: self._described(each) for each in nodes})
        self._heard = {each.name: self._heard[each.name] for each in nodes if not each.alive}
        halt = self.halt
        state = {"halted": halt.engaged, "orders": msgspec.to_builtins(halt.requests)}
        unaware = [] if halt.engaged else halt.unaware()
        self.tell("halt", "", state | {"confirmed": halt.robots(), "still_halted": unaware})

    def _on_change(self, change: Change) -> None:
        if change.node.alive:
            self._heard.pop(change.node.name, None)
        self._changed.set()

    def _described(self, node: NodeInfo) -> dict[str, Any]:
        if not node.alive:
            silence = self.fleet.timing.suspect_after if node.state == "silent" else 0.0
            self._heard.setdefault(node.name, self.clock() - silence)
        return {
            "state": node.state,
            "last_heard": self._heard.get(node.name),
            "role": node.info.get("role"),
            "type": node.info.get("type"),
            "host": node.host,
            "pid": node.pid,
            "via": node.via,
            "agents": dict(sorted(node.agents.items())[:_MOST_AGENTS]),
        }

    async def actions(self) -> None:
        """Those of this folder come from its log, and those of other machines by their topic."""
        path, size = audit_log.log_file(self.fleet), 0
        async with self.node.subscribe(audit_log.TOPIC, type=audit_log.Action) as samples:
            while True:
                found = [sample.value for sample in samples.take()]
                if size != (size := path.stat().st_size if path.exists() else 0):
                    found += audit_log.latest_actions(path)[-audit_log.SHOWN :]
                if found:
                    self._tell_actions(found)
                await asyncio.sleep(_POLL_INTERVAL)

    def _tell_actions(self, actions: list[audit_log.Action]) -> None:
        told = self.told("actions")
        known = {name: msgspec.convert(each, audit_log.Action) for name, each in told.items()}
        known |= {each.id: each for each in actions}
        latest = sorted(known.values(), key=lambda each: each.time.timestamp())[-audit_log.SHOWN :]
        for each in latest:
            self.tell("actions", each.id, msgspec.to_builtins(each), each.time.timestamp())
        for name in told.keys() - {each.id for each in latest}:
            del told[name]


async def until_set(event: asyncio.Event, seconds: float) -> None:
    """Wait until the event is set, or the time is up."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


@contextlib.asynccontextmanager
async def running(works: Iterable[Work]) -> AsyncIterator[None]:
    """Keep each at work while the block lasts. One that fails must not take the halt with it."""
    tasks = [asyncio.create_task(_persist(work)) for work in works]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=5)


async def _persist(work: Work) -> None:
    last = ""
    while True:
        try:
            return await work()
        except Exception as error:
            if last != (last := repr(error)):
                expected = isinstance(error, CordeeError | OSError)
                log.error("the console misses some news: %s", error, exc_info=not expected)
        await asyncio.sleep(2)
