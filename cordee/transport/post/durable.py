"""Durable messages on disk: those we sent and nobody has read, and those we have read.

A letter is known by its origin and its serial. The origin is the run of the node that wrote it, and
is random, so a disk that is wiped or put back to an older copy never gives two letters one name.
"""

import asyncio
import logging

import msgspec

from cordee.storage import Database, Statement
from cordee.transport.post.letters import Letter

log = logging.getLogger("cordee")

_PRUNE_EVERY = 64
_MAX_ORIGINS = 4096
_RUN = "run-"
"""How an origin starts. In version 1 the origin was the database, whose serials can go back."""
_SCHEMA = (
    """
    CREATE TABLE unsent (serial INTEGER PRIMARY KEY AUTOINCREMENT, agent TEXT NOT NULL,
                         message BLOB NOT NULL, lifetime REAL NOT NULL);
    CREATE TABLE already_read (origin TEXT, serial INTEGER, PRIMARY KEY (origin, serial))
    """,
    """
    ALTER TABLE unsent ADD COLUMN origin TEXT;
    UPDATE unsent SET origin = (SELECT identity FROM store);
    CREATE TABLE floors (origin TEXT PRIMARY KEY, floor INTEGER NOT NULL)
    """,
)


class Durable(msgspec.Struct, array_like=True):
    """A durable letter on the wire. All of its `origin` below `floor` are read or have failed."""

    agent: str
    origin: str
    serial: int
    floor: int
    attempt: int
    """Rises each time that the sender starts again from its oldest unread letter."""
    message: msgspec.Raw
    lifetime: float = 300.0
    """Seconds left when it was wrapped, for a gateway, which may have to keep it waiting."""
    sent_by: str = ""
    """The run that sends it now, and counts the attempts. Version 1 leaves it out."""

    @property
    def flow(self) -> tuple[str, str]:
        """What the letters that must stay in order have in common."""
        return self.sent_by or self.origin, self.agent


class DurableStore:
    def __init__(self, database: Database, run: bytes) -> None:
        self._origin = _RUN + run.hex()
        self.durable = database.durable
        self._database = database
        database.migrate("post", _SCHEMA)
        last = database.query("SELECT seq FROM sqlite_sequence WHERE name = 'unsent'")
        self._serial: int = last[0][0] if last else 0
        self._open: dict[int, str] = {}
        """The origin of each letter that is on our disk, by serial."""
        self._read: dict[str, set[int]] = {}
        for row in database.query("SELECT origin, serial FROM already_read ORDER BY rowid"):
            self._note_read(*row)
        self._floors: dict[str, int] = dict(database.query("SELECT origin, floor FROM floors"))

    def left_over(self, now: float) -> list[tuple[str, Letter]]:
        """The letters of earlier runs. No clock spans a restart, so their lifetimes start anew."""
        rows = self._database.query("SELECT * FROM unsent ORDER BY serial")
        letters = []
        for serial, agent, data, lifetime, origin in rows:
            self._open[serial] = origin
            letters.append((agent, Letter(data, now + lifetime, serial)))
        return letters

    def store(self, agent: str, data: bytes, lifetime: float) -> "tuple[int, asyncio.Future[None]]":
        self._serial += 1
        self._open[self._serial] = self._origin
        row = (self._serial, agent, data, lifetime, self._origin)
        stored = self._database.commit(("INSERT INTO unsent VALUES (?, ?, ?, ?, ?)", row))
        return self._serial, stored

    def strike(self, serial: int) -> None:
        if serial <= 0:
            return
        # The floor passes a letter only once no restart can bring that letter back.
        struck = self._commit(("DELETE FROM unsent WHERE serial = ?", (serial,)))
        struck.add_done_callback(lambda _: self._open.pop(serial, None))

    def wrap(self, agent: str, attempt: int, letter: Letter, now: float) -> bytes:
        floor = next(iter(self._open), letter.serial)
        origin, message = self._open.get(letter.serial, self._origin), msgspec.Raw(letter.data)
        lifetime = letter.deadline - now
        return msgspec.msgpack.encode(
            Durable(agent, origin, letter.serial, floor, attempt, message, lifetime, self._origin)
        )

    def was_read(self, letter: Durable) -> bool:
        """Only an older copy of the sender's disk brings back a letter from below the floor."""
        origin, serial = letter.origin, letter.serial
        is_settled = origin.startswith(_RUN) and 0 < serial < self._floors.get(origin, 0)
        return is_settled or serial in self._read.get(origin, ())

    def mark_read(self, letter: Durable) -> "asyncio.Future[None]":
        origin, read = letter.origin, self._note_read(letter.origin, letter.serial)
        statements: list[Statement] = [
            ("REPLACE INTO already_read VALUES (?, ?)", (origin, letter.serial))
        ]
        floor = letter.floor
        if floor > self._floors.get(origin, 0) + _PRUNE_EVERY:
            self._floors[origin] = floor
            read -= {serial for serial in read if serial < floor}
            prune = "DELETE FROM already_read WHERE origin = ? AND serial < ?"
            statements.append((prune, (origin, floor)))
            statements.append(("REPLACE INTO floors VALUES (?, ?)", (origin, floor)))
        if len(self._read) > _MAX_ORIGINS:
            oldest = next(iter(self._read))
            del self._read[oldest]
            self._floors.pop(oldest, None)
            statements.append(("DELETE FROM already_read WHERE origin = ?", (oldest,)))
            statements.append(("DELETE FROM floors WHERE origin = ?", (oldest,)))
        return self._commit(*statements)

    def _note_read(self, origin: str, serial: int) -> set[int]:
        """The origins stay in the order in which they were last heard."""
        read = self._read[origin] = self._read.pop(origin, set())
        read.add(serial)
        return read

    def _commit(self, *statements: Statement) -> "asyncio.Future[None]":
        written = self._database.commit(*statements)
        written.add_done_callback(_report)
        return written


def _report(written: "asyncio.Future[None]") -> None:
    if not written.cancelled() and written.exception():
        log.error("a durable message may be delivered twice: %s", written.exception())
