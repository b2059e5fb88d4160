"""A node's durable state: one SQLite file, in which each part keeps its own versioned tables."""

import asyncio
import contextlib
import os
import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from cordee.errors import CordeeError, NameTaken
from cordee.platforms import lock_file

Statement = tuple[str, Sequence[Any]]
Query = Callable[[str], list[tuple[Any, ...]]]

_CLOSE_TIMEOUT = 10.0
# Without a limit the write-ahead log stays as large as the largest burst made it.
_KEPT_WAL = 4 << 20
_WRITES = ("CREATE TABLE writes (count INTEGER); INSERT INTO writes VALUES (0)",)
DAMAGED = (
    " It is left as it is. Put back a copy, or move it aside together with its -wal file; the "
    "node then starts with no memory of its steps and locks."
)
_NO_ROOM = " What it held is kept. See that the disk has room and can be written."
_ADVICE = {
    sqlite3.SQLITE_CORRUPT: DAMAGED,
    sqlite3.SQLITE_NOTADB: DAMAGED,
    sqlite3.SQLITE_CANTOPEN: _NO_ROOM,
    sqlite3.SQLITE_FULL: _NO_ROOM,
    sqlite3.SQLITE_IOERR: _NO_ROOM,
    sqlite3.SQLITE_READONLY: _NO_ROOM,
}


class Database:
    """With no `path` it lives in memory, uses no thread, and is not `durable`.

    `identity` names this store for as long as it exists; give one only to make a test repeatable.
    """

    def __init__(self, path: Path | None = None, *, identity: str | None = None) -> None:
        self.path = path
        self.durable = path is not None
        self.writes = 0
        """How many transactions are on the disk, in all runs that called `count_writes`."""
        self._counting = False
        self._guard = threading.Lock()
        self._writer = ThreadPoolExecutor(1, "cordee-database") if path else None
        self._claim = _claim(path) if path else None
        try:
            self._open(identity or os.urandom(16).hex())
        except BaseException:
            self._unclaim()
            raise
        self.identity: str = self.query("SELECT identity FROM store")[0][0]

    def _open(self, identity: str) -> None:
        with self._access():
            self._sql = sqlite3.connect(self.path or ":memory:", check_same_thread=False)
            self._sql.isolation_level = None
            if self._sql.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
                raise CordeeError(f"{self.path}: the file is damaged.{DAMAGED}")
            self._sql.execute("PRAGMA journal_mode = WAL")
            self._sql.execute("PRAGMA synchronous = FULL")
            self._sql.execute(f"PRAGMA journal_size_limit = {_KEPT_WAL}")
        self.write(
            ("CREATE TABLE IF NOT EXISTS schemas (part TEXT PRIMARY KEY, version INTEGER)", ()),
            ("CREATE TABLE IF NOT EXISTS store (identity TEXT)", ()),
            ("INSERT INTO store SELECT ? WHERE NOT EXISTS (SELECT 1 FROM store)", (identity,)),
        )

    def migrate(self, part: str, steps: Sequence[str]) -> None:
        """Run the `steps` (SQL scripts) that `part` has not had yet. Only ever append to them."""
        rows = self.query("SELECT version FROM schemas WHERE part = ?", (part,))
        version = rows[0][0] if rows else 0
        if version > len(steps):
            raise CordeeError(
                f"{self.path}: its {part} tables have version {version}, and this Cordee reads "
                f"up to {len(steps)}. Upgrade Cordee."
            )
        if version < len(steps):
            with self._access(), self._sql:
                self._sql.executescript(";".join(("BEGIN IMMEDIATE", *steps[version:])))
                self._sql.execute("REPLACE INTO schemas VALUES (?, ?)", (part, len(steps)))

    def count_writes(self) -> None:
        """Keep `writes` from now on. An older copy of the file has a lower count."""
        self.migrate("writes", _WRITES)
        [(self.writes,)] = self.query("SELECT count FROM writes")
        self._counting = True

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        """Return the rows of a query. Blocks."""
        with self._access():
            return self._sql.execute(sql, parameters).fetchall()

    def write(self, *statements: Statement) -> None:
        """Run the statements as one transaction, which is on the disk on return. Blocks."""
        self._write(*statements, counted=self._counting)

    def _write(self, *statements: Statement, counted: bool = False) -> None:
        with self._access():
            with self._sql:
                self._sql.execute("BEGIN IMMEDIATE")
                for sql, parameters in statements:
                    self._sql.execute(sql, parameters)
                if counted:
                    self._sql.execute("UPDATE writes SET count = count + 1")
            self.writes += counted

    def commit(self, *statements: Statement, counted: bool = True) -> "asyncio.Future[None]":
        """Start a `write` off the event loop. Writes run in call order, even if cancelled.

        One that is not `counted` is left out of `writes`.
        """
        loop = asyncio.get_running_loop()
        write = self.write if counted else self._write
        if self._writer is not None:
            return asyncio.shield(loop.run_in_executor(self._writer, write, *statements))
        write(*statements)
        done = loop.create_future()
        done.set_result(None)
        return done

    def close(self) -> None:
        """Finish the writes that were started, and let another process open the file."""
        if self._writer is not None:
            self._writer.submit(lambda: None).result(_CLOSE_TIMEOUT)
            self._writer.shutdown()
            self._writer = None
        with self._access():
            self._sql.close()
        self._unclaim()

    def _unclaim(self) -> None:
        if self._claim is not None:
            os.close(self._claim)
            self._claim = None

    @contextlib.contextmanager
    def _access(self) -> Iterator[None]:
        try:
            with self._guard:
                yield
        except sqlite3.Error as error:
            raise _explained(error, self.path) from error


@contextlib.contextmanager
def peek(path: Path) -> Iterator[Query]:
    """Query a database without disturbing, or needing, the node that keeps it."""
    try:
        with contextlib.closing(_reader(path)) as reader:
            yield lambda sql: reader.execute(sql).fetchall()
    except sqlite3.Error as error:
        raise _explained(error, path) from error


def _reader(path: Path) -> sqlite3.Connection:
    """Even a reader makes a file of shared memory, for which the disk may have no room."""
    address = f"{path.absolute().as_uri()}?mode=ro"
    reader = sqlite3.connect(address, uri=True, timeout=2)
    try:
        reader.execute("PRAGMA schema_version")
    except sqlite3.Error:
        reader.close()
        if (wal := Path(f"{path}-wal")).exists() and wal.stat().st_size:
            raise
        # With nothing in the write-ahead log, the file alone is the whole database.
        return sqlite3.connect(f"{address}&immutable=1", uri=True)
    return reader


def identity_of(path: Path) -> str | None:
    """The identity of a database that may be in use, if it can be read."""
    with contextlib.suppress(CordeeError, IndexError), peek(path) as query:
        return str(query("SELECT identity FROM store")[0][0])
    return None


def _explained(error: sqlite3.Error, path: Path | None) -> CordeeError:
    advice = _ADVICE.get(getattr(error, "sqlite_errorcode", 0) & 0xFF, "")
    return CordeeError(f"{path or 'the node database'}: {error}.{advice}")


def _claim(path: Path) -> int:
    """Take the lock that keeps a second process out. The system drops it when we die."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        claim = os.open(f"{path}.lock", os.O_CREAT | os.O_RDWR, 0o600)
    except OSError as error:
        raise CordeeError(f"{path}: cannot keep state here ({error.strerror}).") from None
    try:
        lock_file(claim)
    except BlockingIOError:
        os.close(claim)
        raise NameTaken(
            f'a node named "{path.stem}" is already running with the state in '
            f"{path.absolute().parent}. Stop it, or choose another name."
        ) from None
    return claim
