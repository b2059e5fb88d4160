"""The registrations with the AMS and DF, which ride in the nodes' directory entries.

A fleet's agent is registered on its own node, for as long as it runs. A foreign agent's
registration is copied by every gateway, so it outlives the one that took it. Of two copies the one
with the higher stamp counts, and at equal stamps the one that has ended.
"""

import asyncio
import functools
import logging
import math
from collections.abc import Iterator

import msgspec

from cordee.agents.descriptions import DF_FRAME, Description, from_term, to_term
from cordee.directory import AgentInfo, Change, Directory, NodeInfo
from cordee.directory.registry import Registry
from cordee.errors import InputError
from cordee.fipa import sl
from cordee.transport.alarm import Alarm

log = logging.getLogger("cordee")

MIRROR = "mirror"
"""Not a frame: what a federated DF lists."""
MAX_ENTRIES = 1000
MAX_DESCRIPTION = 8192
_MAX_SIZE = 400_000
_KEY = "cordee.register"
_VERSION = 1
_TOMBSTONE_LIFETIME = 600.0


class Entry(msgspec.Struct, array_like=True, frozen=True):
    """One version of a registration, as nodes announce it. The highest `rank` counts."""

    stamp: int
    text: str | None
    """The description in SL, or None once the registration has ended."""
    lease: float | None = None

    @property
    def rank(self) -> tuple[int, bool, str]:
        return self.stamp, self.text is None, self.text or ""


class _Announced(msgspec.Struct):
    """A node's registrations, with the version of their format, as its directory entry has them."""

    version: int
    entries: dict[str, Entry]


class Register:
    """One node's replica of the AMS and DF registrations.

    Keys are a frame and a name, such as ``df-agent-description bob@jade``.
    """

    def __init__(self, registry: Registry, fleet: str) -> None:
        self._copies_all = False
        self._registry = registry
        self._suffix = f"@{fleet}"
        self._directory = Directory(registry)
        self._clock = asyncio.get_running_loop().time
        self._own: dict[str, Entry] = {}
        self._ends: dict[str, float] = {}
        self._others: dict[str, tuple[object, dict[str, Entry]]] = {}
        self._alarm = Alarm(self._expire)
        self._stop_listening = self._directory.listen(self._on_change)

    def copy_all(self) -> None:
        """From now on, keep a copy of every foreign agent's registration."""
        self._copies_all = True
        for _, entries in list(self._others.values()):
            self._copy(entries)

    def listed(self, frame: str) -> dict[str, Description]:
        """The present registrations, by the names in their keys."""
        return {name: each for name, _, each in self._present(frame)}

    def guests(self) -> list[AgentInfo]:
        """The agents with services that the DF knows of, for the directory's searches."""
        if not self._own and not self._others:
            return []
        found: dict[str, AgentInfo] = {}
        for frame in (MIRROR, DF_FRAME):
            for key, node, each in self._present(frame):
                name = key.removesuffix(self._suffix) if self.is_ours(key) else each.name
                types = tuple(dict.fromkeys(service.type or "" for service in each.services))
                found[key] = AgentInfo(name or key, node, types)
        return list(found.values())

    def is_ours(self, name: str) -> bool:
        """Whether a full name, or a key, is that of an agent of this fleet."""
        return name.endswith(self._suffix)

    def key_name(self, name: str) -> str:
        """A name as keys have it: a foreign one in lower case, as other platforms ignore case."""
        return str(name) if self.is_ours(name) else name.lower()

    def put(self, frame: str, description: Description, lease: float | None = None) -> None:
        """Add or replace a registration. Raises `InputError` if there is no room."""
        key = f"{frame} {self.key_name(description.name or '')}"
        text = sl.dumps(to_term(description, DF_FRAME if frame == MIRROR else frame))
        if len(text) > MAX_DESCRIPTION:
            raise InputError(f"a description is limited to {MAX_DESCRIPTION:,} characters")
        entry = Entry(self._next_stamp(key), text, lease)
        if not self._make_room(key, entry):
            raise InputError("the register is full")
        self._keep(key, entry)
        self._announce()

    def remove(self, frame: str, name: str) -> None:
        """End a registration. A foreign agent's leaves a tombstone, which outranks the copies."""
        key = f"{frame} {self.key_name(name)}"
        if self.is_ours(name):
            self._ends.pop(key, None)
            if self._own.pop(key, None) is None:
                return
        else:
            self._keep(key, Entry(self._next_stamp(key), None))
        self._announce()

    def _make_room(self, key: str, entry: Entry) -> bool:
        """Forget ended registrations until this one fits. Returns whether it does."""
        others = {other: each for other, each in self._own.items() if other != key}
        size = len(msgspec.json.encode(others | {key: entry}))
        ended = [other for other, each in others.items() if each.text is None]
        for other in ended:
            if len(others) < MAX_ENTRIES and size <= _MAX_SIZE:
                break
            size -= len(other)
            del others[other], self._own[other], self._ends[other]
        return len(others) < MAX_ENTRIES and size <= _MAX_SIZE

    def _tables(self) -> Iterator[tuple[str, dict[str, Entry]]]:
        yield self._registry.name, self._own
        for node, (_, entries) in self._others.items():
            yield node, entries

    def _present(self, frame: str) -> list[tuple[str, str, Description]]:
        """The name, node and description of each registration in a frame that has not ended."""
        best: dict[str, tuple[Entry, str]] = {}
        for node, entries in self._tables():
            for key, entry in entries.items():
                kind, _, name = key.partition(" ")
                if kind == frame and (name not in best or entry.rank > best[name][0].rank):
                    best[name] = (entry, node)
        read = ((name, node, _read(entry.text)) for name, (entry, node) in sorted(best.items()))
        return [(name, node, each) for name, node, each in read if each is not None]

    def _next_stamp(self, key: str) -> int:
        return 1 + max((each[key].stamp for _, each in self._tables() if key in each), default=0)

    def _keep(self, key: str, entry: Entry) -> None:
        lasts = _TOMBSTONE_LIFETIME if entry.text is None else entry.lease
        self._own[key] = entry
        self._ends[key] = math.inf if lasts is None else self._clock() + lasts
        self._alarm.ring_by(self._ends[key])

    def _expire(self) -> None:
        now = self._clock()
        for key in [key for key, end in self._ends.items() if end <= now]:
            entry = self._own.pop(key)
            del self._ends[key]
            if entry.text is not None and not self.is_ours(key):
                self._keep(key, Entry(entry.stamp, None))
        self._alarm.ring_by(min(self._ends.values(), default=math.inf))
        self._announce()

    def _announce(self) -> None:
        self._directory.announce(_KEY, _Announced(_VERSION, self._own))

    def _on_change(self, change: Change) -> None:
        node = change.node
        announced = node.info.get(_KEY) if node.alive else None
        if announced is None or node.name == self._registry.name:
            self._others.pop(node.name, None)
        elif announced != self._others.get(node.name, (None,))[0]:
            entries = _entries(node, announced)
            self._others[node.name] = (announced, entries)
            self._copy(entries)

    def _copy(self, entries: dict[str, Entry]) -> None:
        """Adopt another node's foreign entries: newer versions, and on a gateway new ones too."""
        changed = False
        for key, entry in entries.items():
            if (own := self._own.get(key)) is not None:
                wanted = entry.rank > own.rank
            else:
                wanted = self._copies_all and entry.text is not None
            if not wanted or self.is_ours(key) or key.startswith(MIRROR):
                continue
            if entry.text is None or self._make_room(key, entry):
                self._keep(key, entry)
                changed = True
        if changed:
            self._announce()

    def close(self) -> None:
        self._alarm.cancel()
        self._stop_listening()


def _entries(node: NodeInfo, announced: object) -> dict[str, Entry]:
    try:
        if isinstance(announced, dict) and announced.get("version") != _VERSION:
            raise ValueError("they have a newer format. Upgrade Cordee on this node")
        return msgspec.convert(announced, _Announced).entries
    except (msgspec.ValidationError, ValueError) as error:
        log.warning("cannot read the DF's registrations on %s: %s.", node.name, error)
        return {}


@functools.lru_cache(maxsize=4 * MAX_ENTRIES)
def _read(text: str | None) -> Description | None:
    try:
        term = sl.loads(text, sl.Term)
        return from_term(term, term.name)
    except InputError:
        return None
