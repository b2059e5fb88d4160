"""What the page shows, as bounded tables. Events go in; nothing here ever waits for a reader."""

import asyncio
import itertools
import math
from collections.abc import Callable
from typing import Any

from cordee.console.events import MESSAGES, STATE, Event, as_json
from cordee.console.table import Table
from cordee.planning.client import audit_log
from cordee.planning.execution.messages import ONTOLOGY

DRAWN = ("pose", "health", "step", "object", "found", "load")
"""The kinds of the world model that the page draws. Each has a table of its name."""
STANDING = (
    *("fleet", "site", "nodes", "robots", "locks", "missions", "halt", "actions", "replay"),
    *DRAWN,
)
"""The tables that every viewer gets. The others go to those who ask."""
TALK = ("messages", "mission-messages", "lock-messages")
"""Kept apart, so that the fleet's own chatter does not push out what its users' agents said."""
SERIES = "series "

_LIMITS = dict.fromkeys(TALK, 2000) | {"actions": audit_log.SHOWN, "topics": 500}
_ROWS = 10_000
_POINTS = 600
_POINT_SPACING = 0.045
_FIELDS = 32
_SHOWN_SIZE = 8192
_RATE_WINDOW = 2.0


class ViewModel:
    """The tables that the page shows, kept up to date by `apply`."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self.clock = clock
        self.tables: dict[str, Table] = {}
        self.viewers: set[asyncio.Event] = set()
        self._revisions = itertools.count(1)
        self._serials = itertools.count(1)
        self._meters: dict[str, _Meter] = {}
        self.clear()

    def clear(self) -> None:
        self._meters.clear()
        self.tables = {
            name: Table(_LIMITS.get(name, _ROWS), self._revisions)
            for name in (*STANDING, *TALK, "topics")
        }
        self._wake()

    def values(self, table: str) -> dict[str, Any]:
        return {key: row.value for key, row in self.tables[table].rows().items()}

    def apply(self, event: Event) -> None:
        if event.topic == MESSAGES:
            self.tables[_talk_of(event.value)].put(str(next(self._serials)), event, event.value)
        elif event.topic.startswith(STATE):
            self._set(event.topic.removeprefix(STATE), event)
        else:
            self._sample(event)
        self._wake()

    def _wake(self) -> None:
        for viewer in self.viewers:
            viewer.set()

    def _set(self, name: str, event: Event) -> None:
        if name not in STANDING:
            return
        if event.value is None:
            self.tables[name].remove(event.key)
        else:
            self.tables[name].put(event.key, event, event.value)

    def _sample(self, event: Event) -> None:
        kind = event.topic.removeprefix("world.")
        if event.topic != kind and kind in DRAWN and isinstance(event.value, dict):
            old = self.tables[kind].get(event.key)
            # One node's samples come in order. Between nodes, only their times can tell.
            if old is None or old.source == event.source or event.time >= old.time:
                self.tables[kind].put(event.key, event, event.value)
        if event.topic != audit_log.TOPIC:
            self._browse(event)

    def _browse(self, event: Event) -> None:
        name = f"{event.topic} {event.key}"
        meter = self._meters.get(name) or self._meters.setdefault(name, _Meter(event.time))
        meter.count(event.time)
        size = len(as_json(event.value))
        shown = event.value if size <= _SHOWN_SIZE else None
        summary = {"count": meter.total, "rate": meter.rate, "size": size, "value": shown}
        if dropped := self.tables["topics"].put(name, event, summary):
            del self._meters[dropped]
            self.tables.pop(SERIES + dropped, None)
        if event.time - meter.plotted >= _POINT_SPACING and (numbers := numbers_in(event.value)):
            meter.plotted = event.time
            if SERIES + name not in self.tables:
                self.tables[SERIES + name] = Table(_POINTS, self._revisions)
            self.tables[SERIES + name].put(str(meter.total), event, numbers)


def _talk_of(message: Any) -> str:
    told = message if isinstance(message, dict) else {}
    if told.get("kind") == "lock":
        return "lock-messages"
    return "mission-messages" if told.get("ontology") == ONTOLOGY else "messages"


class _Meter:
    """Counts the samples of one partition and key."""

    def __init__(self, now: float) -> None:
        self.total, self.rate, self.plotted = 0, 0.0, -math.inf
        self._since, self._before = now, 1

    def count(self, now: float) -> None:
        self.total += 1
        if now - self._since >= _RATE_WINDOW:
            self.rate = round((self.total - self._before) / (now - self._since), 2)
            self._since, self._before = now, self.total


def numbers_in(value: Any) -> dict[str, float]:
    """The first few numbers in a value, by path. Long arrays, such as scans, are passed over."""
    found: dict[str, float] = {}

    def visit(each: Any, path: str, depth: int) -> None:
        if hasattr(each, "dtype") and each.size <= _FIELDS:
            each = each.tolist()
        if isinstance(each, int | float):
            if len(found) < _FIELDS and abs(each) < 1e300:
                found[path[:80] or "value"] = float(each)
        elif depth and isinstance(each, dict):
            for key, inner in itertools.islice(each.items(), _FIELDS):
                visit(inner, f"{path}.{key}" if path else str(key), depth - 1)
        elif depth and isinstance(each, list | tuple) and len(each) <= _FIELDS // 2:
            for index, inner in enumerate(each):
                visit(inner, f"{path}[{index}]", depth - 1)

    visit(value, "", 3)
    return found
