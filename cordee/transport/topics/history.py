"""The last samples that this node published, kept for late joiners and, if asked, on disk."""

import asyncio
from collections import OrderedDict, deque
from collections.abc import Callable

import msgspec

from cordee.storage import Database, Statement
from cordee.transport.clock import wall_time
from cordee.transport.topics.sample import DURABLE

_MAX_SAMPLES = 100_000
_MAX_SIZE = 256 << 20
_ITEM_SIZE = 42
_SCHEMA = (
    """
    CREATE TABLE samples (serial INTEGER PRIMARY KEY AUTOINCREMENT, partition TEXT NOT NULL,
                          key TEXT NOT NULL, value BLOB NOT NULL, published REAL NOT NULL,
                          depth INTEGER NOT NULL, sealed INTEGER NOT NULL)
    """,
    f"""
    ALTER TABLE samples ADD COLUMN origin TEXT;
    UPDATE samples SET origin = (SELECT substr(identity, 1, 16) || '{DURABLE}' FROM store)
    """,
)


class Published(msgspec.Struct, gc=False):
    partition: str
    key: str
    value: bytes
    born: float
    depth: int
    sealed: bool = True
    reliable: bool = True
    durable: bool = False
    serial: int = 0
    origin: str = ""
    """The run that published it. An older copy of the disk repeats serials, but never a run."""
    cost: int = 0
    """About how many bytes it takes on the wire."""
    order: int = 0
    kept: bool = False


class History:
    """Past its limits, the key that has gone longest without a new sample is forgotten."""

    def __init__(self, database: Database, now: float) -> None:
        self.count = 0
        self._database = database
        self._keys: OrderedDict[tuple[str, str], deque[Published]] = OrderedDict()
        self._size = self._order = 0
        self._stale: list[Statement] = []
        database.migrate("topics", _SCHEMA)
        last = database.query("SELECT seq FROM sqlite_sequence WHERE name = 'samples'")
        self._durable_serial: int = last[0][0] if last else 0
        for row in database.query("SELECT * FROM samples ORDER BY serial"):
            serial, partition, key, value, published, depth, sealed, origin = row
            # Only the wall clock spans a restart.
            born = now - max(wall_time() - published, 0.0)
            self.keep(
                Published(partition, key, value, born, depth, sealed, True, True, serial, origin)
            )

    def store(self, sample: Published) -> "asyncio.Future[None]":
        """Start writing a durable sample. Nobody may see it before that is done."""
        self._durable_serial = sample.serial = self._durable_serial + 1
        row = (sample.serial, sample.partition, sample.key, sample.value, wall_time())
        insert = "INSERT INTO samples VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
        stale, self._stale = self._stale, []
        rest = (sample.depth, sample.sealed, sample.origin)
        return self._database.commit(*stale, (insert, (*row, *rest)))

    def keep(self, sample: Published) -> None:
        self._order = sample.order = self._order + 1
        sample.cost = len(sample.value) + len(sample.partition) + len(sample.key) + _ITEM_SIZE
        if not sample.durable:
            sample.serial = sample.order
        name = (sample.partition, sample.key)
        samples = self._keys.pop(name, None) or deque()
        samples.append(sample)
        sample.kept = True
        self.count += 1
        self._size += len(sample.value)
        while len(samples) > sample.depth:
            self._forget(samples.popleft())
        if samples:
            self._keys[name] = samples
        while self.count > _MAX_SAMPLES or self._size > _MAX_SIZE:
            for old in self._keys.popitem(last=False)[1]:
                self._forget(old)

    def has(self, partition: str, key: str) -> bool:
        return (partition, key) in self._keys

    def drop(self, partition: str, key: str) -> "asyncio.Future[None] | None":
        """Forget a key. If that takes a write, return it."""
        for sample in self._keys.pop((partition, key), ()):
            self._forget(sample)
        stale, self._stale = self._stale, []
        return self._database.commit(*stale) if stale else None

    def _forget(self, sample: Published) -> None:
        sample.kept = False
        self.count -= 1
        self._size -= len(sample.value)
        if sample.durable:
            self._stale.append(("DELETE FROM samples WHERE serial = ?", (sample.serial,)))

    def matching(self, matches: Callable[[str], object]) -> list[Published]:
        found = [s for (name, _), samples in self._keys.items() if matches(name) for s in samples]
        return sorted(found, key=lambda sample: sample.order)
