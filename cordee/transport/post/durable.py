"""Durable messages on disk: those we sent and nobody has read, and those we have read."""

import asyncio
import logging

import msgspec

from cordee.storage import Database, Statement
from cordee.transport.post.letters import Letter

log = logging.getLogger("cordee")

_PRUNE_EVERY = 64
_MAX_ORIGINS = 4096
_SCHEMA = (
    """
    CREATE TABLE unsent (serial INTEGER PRIMARY KEY AUTOINCREMENT, agent TEXT NOT NULL,
                         message BLOB NOT NULL, lifetime REAL NOT NULL);
    CREATE TABLE already_read (origin TEXT, serial INTEGER, PRIMARY KEY (origin, serial))
    """,
)


class Durable(msgspec.Struct, array_like=True):
    """A durable letter on the wire. Its `origin` will never again send one below `floor`."""

    agent: str
    origin: str
    serial: int
    floor: int
    attempt: int
    """Rises each time that the sender starts again from its oldest unread letter."""
    message: msgspec.Raw
    lifetime: float = 300.0
    """Seconds left when it was wrapped, for a gateway, which may have to keep it waiting."""


class DurableStore:
    def __init__(self, database: Database) -> None:
        self.durable = database.durable
        self._database = database
        database.migrate("post", _SCHEMA)
        last = database.query("SELECT seq FROM sqlite_sequence WHERE name = 'unsent'")
        self._serial: int = last[0][0] if last else 0
        self._open: dict[int, None] = {}
        self._read: dict[str, set[int]] = {}
        for row in database.query("SELECT origin, serial FROM already_read ORDER BY rowid"):
            self._note_read(*row)
        self._floors: dict[str, int] = {}

    def left_over(self, now: float) -> list[tuple[str, Letter]]:
        """The letters of earlier runs. No clock spans a restart, so their lifetimes start anew."""
        rows = self._database.query("SELECT * FROM unsent ORDER BY serial")
        letters = []
        for serial, agent, data, lifetime in rows:
            self._open[serial] = None
            letters.append((agent, Letter(data, now + lifetime, serial)))
        return letters

    def store(self, agent: str, data: bytes, lifetime: float) -> "tuple[int, asyncio.Future[None]]":
        self._serial += 1
        self._open[self._serial] = None
        row = (self._serial, agent, data, lifetime)
        return self._serial, self._database.commit(("INSERT INTO unsent VALUES (?, ?, ?, ?)", row))

    def strike(self, serial: int) -> None:
        if serial <= 0:
            return
        # The floor passes a letter only once no restart can bring that letter back.
        struck = self._commit(("DELETE FROM unsent WHERE serial = ?", (serial,)))
        struck.add_done_callback(lambda _: self._open.pop(serial, None))

    def wrap(self, agent: str, attempt: int, letter: Letter, now: float) -> bytes:
        floor = next(iter(self._open), letter.serial)
        origin, message = self._database.identity, msgspec.Raw(letter.data)
        return msgspec.msgpack.encode(
            Durable(agent, origin, letter.serial, floor, attempt, message, letter.deadline - now)
        )

    def was_read(self, letter: Durable) -> bool:
        return letter.serial in self._read.get(letter.origin, ())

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
        if len(self._read) > _MAX_ORIGINS:
            oldest = next(iter(self._read))
            del self._read[oldest]
            self._floors.pop(oldest, None)
            statements.append(("DELETE FROM already_read WHERE origin = ?", (oldest,)))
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
