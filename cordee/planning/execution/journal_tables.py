"""The tables of a robot's journal and of its copies of the missions' records."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import msgspec

from cordee.errors import CordeeError
from cordee.storage import Database, Statement
from cordee.storage.database import DAMAGED, Query, peek

T = TypeVar("T")

_PART = "missions"
_SCHEMA = (
    """
    CREATE TABLE robot_memory (id INTEGER PRIMARY KEY, memory TEXT);
    CREATE TABLE robot_steps (mission TEXT, step INTEGER, status TEXT, PRIMARY KEY (mission, step));
    CREATE TABLE mission_records (mission TEXT PRIMARY KEY, record TEXT);
    CREATE TABLE mission_briefs (mission TEXT PRIMARY KEY, submission TEXT)
    """,
    "CREATE TABLE mission_promises (mission TEXT PRIMARY KEY, epoch INTEGER)",
    "CREATE TABLE mission_ends (mission TEXT PRIMARY KEY, epoch INTEGER, state TEXT)",
)


def migrate(database: Database) -> None:
    database.migrate(_PART, _SCHEMA)


def deletion(table: str, mission: str) -> Statement:
    return f"DELETE FROM {table} WHERE mission = ?", (mission,)


def read_saved(file: Path, read: Callable[[Query], T]) -> T | None:
    """Read from a database, without disturbing a daemon that has it open."""
    if not file.exists():
        return None
    with decoding(file), peek(file) as query:
        # A daemon that is starting for the first time has a file, but no table yet.
        if not query("SELECT 1 FROM sqlite_master"):
            return None
        version = dict(query("SELECT part, version FROM schemas")).get(_PART, 0)
        if version > len(_SCHEMA):
            raise CordeeError(f"{file}: a newer Cordee wrote this journal. Upgrade Cordee.")
        return read(query) if version else None


@contextlib.contextmanager
def decoding(file: Path | None) -> Iterator[None]:
    """Report a row that cannot be decoded as damage. SQLite's own checks pass such a row."""
    try:
        yield
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise CordeeError(f"{file}: cannot read this journal ({error}).{DAMAGED}") from None


def as_json(value: msgspec.Struct) -> str:
    return msgspec.json.encode(value).decode()
