"""What a robot and a coordinator write down before they act. Reads come from memory."""

import contextlib
import sqlite3
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from cordee.errors import CordeeError
from cordee.planning.problem import Body, Sighting, later_sightings
from cordee.planning.protocol import Submit
from cordee.planning.records import ENDED, Record, StepStatus
from cordee.storage import Database, Statement

T = TypeVar("T")
_Query = Callable[[str], list[tuple[Any, ...]]]

KEPT_MISSIONS = 500
_KEPT_PARTS = 20

_PART = "missions"
_SCHEMA = (
    """
    CREATE TABLE robot_memory (id INTEGER PRIMARY KEY, memory TEXT);
    CREATE TABLE robot_steps (mission TEXT, step INTEGER, status TEXT, PRIMARY KEY (mission, step));
    CREATE TABLE mission_records (mission TEXT PRIMARY KEY, record TEXT);
    CREATE TABLE mission_briefs (mission TEXT PRIMARY KEY, submission TEXT)
    """,
)


class Memory(msgspec.Struct):
    """`zones` are the locks that the robot may occupy, by place. `mission` last engaged it.

    `left` says that its daemon has stopped in good order.
    """

    body: Body | None = None
    objects: dict[str, Sighting] = {}
    worked: int = 0
    zones: dict[str, str] = {}
    mission: str = ""
    epoch: int = 0
    released: bool = True
    left: bool = False

    def cargo(self, robot: str) -> list[str]:
        return sorted(name for name, seen in self.objects.items() if seen.carrier == robot)


class RobotJournal:
    def __init__(self, database: Database) -> None:
        database.migrate(_PART, _SCHEMA)
        self._database = database
        self.memory = _memory(database.query)
        self.steps: dict[str, dict[int, StepStatus]] = {}
        rows = database.query("SELECT mission, step, status FROM robot_steps ORDER BY rowid")
        for mission, step, status in rows:
            self.steps.setdefault(mission, {})[step] = msgspec.json.decode(status, type=StepStatus)

    def learn(self, sightings: Mapping[str, Sighting]) -> bool:
        news = later_sightings(self.memory.objects, sightings)
        self.memory.objects |= news
        return bool(news)

    def save(self, *more: Statement) -> Awaitable[None]:
        remember = ("REPLACE INTO robot_memory VALUES (1, ?)", (_json(self.memory),))
        return self._database.commit(remember, *more)

    async def save_step(self, mission: str, step: int, status: StepStatus) -> None:
        """Write a step's status and the memory together: what it did, and that it did it."""
        statements: list[Statement] = [
            ("REPLACE INTO robot_steps VALUES (?, ?, ?)", (mission, step, _json(status)))
        ]
        self.steps.setdefault(mission, {})[step] = status
        for old in list(self.steps)[:-_KEPT_PARTS]:
            del self.steps[old]
            statements.append(("DELETE FROM robot_steps WHERE mission = ?", (old,)))
        await self.save(*statements)


class MissionJournal:
    """The records of all missions, and the submissions of unfinished ones coordinated here."""

    def __init__(self, database: Database) -> None:
        database.migrate(_PART, _SCHEMA)
        self._database = database
        self.records = {record.id: record for record in _records(database.query)}

    def unfinished(self) -> list[Submit]:
        rows = self._database.query("SELECT submission FROM mission_briefs ORDER BY rowid")
        return [msgspec.json.decode(text, type=Submit) for (text,) in rows]

    async def save(self, record: Record, submission: Submit | None = None) -> None:
        statements: list[Statement] = [
            ("REPLACE INTO mission_records VALUES (?, ?)", (record.id, _json(record)))
        ]
        if submission is not None:
            values = (record.id, _json(submission))
            statements.append(("REPLACE INTO mission_briefs VALUES (?, ?)", values))
        if record.state in ENDED:
            statements.append(("DELETE FROM mission_briefs WHERE mission = ?", (record.id,)))
        await self._database.commit(*statements, *self._forget_oldest())
        self.note(record)

    def note(self, record: Record) -> None:
        """Keep a change that is not worth a write, such as progress."""
        if self.is_news(record):
            self.records[record.id] = record

    def is_news(self, record: Record) -> bool:
        return record.id not in self.records or record.edition > self.records[record.id].edition

    def _forget_oldest(self) -> list[Statement]:
        if len(self.records) <= KEPT_MISSIONS:
            return []
        oldest = min(self.records.values(), key=lambda r: (r.state not in ENDED, r.created))
        del self.records[oldest.id]
        return [("DELETE FROM mission_records WHERE mission = ?", (oldest.id,))]


def saved_memory(file: Path) -> Memory:
    """Read a robot's memory from its database, without disturbing a daemon that has it open."""
    return _peek(file, _memory) or Memory()


def saved_records(file: Path) -> list[Record]:
    return _peek(file, _records) or []


def _peek(file: Path, read: Callable[[_Query], T]) -> T | None:
    if not file.exists():
        return None
    try:
        address = f"{file.resolve().as_uri()}?mode=ro"
        with contextlib.closing(sqlite3.connect(address, uri=True)) as sql:
            row = sql.execute("SELECT version FROM schemas WHERE part = ?", (_PART,)).fetchone()
            if row and row[0] > len(_SCHEMA):
                raise CordeeError(f"{file}: a newer Cordee wrote this journal. Upgrade Cordee.")
            return read(lambda query: sql.execute(query).fetchall()) if row else None
    except (sqlite3.Error, msgspec.DecodeError) as error:
        raise CordeeError(f"{file}: cannot read this journal ({error}).") from None


def _memory(query: _Query) -> Memory:
    rows = query("SELECT memory FROM robot_memory")
    return msgspec.json.decode(rows[0][0], type=Memory) if rows else Memory()


def _records(query: _Query) -> list[Record]:
    rows = query("SELECT record FROM mission_records")
    return [msgspec.json.decode(text, type=Record) for (text,) in rows]


def _json(value: msgspec.Struct) -> str:
    return msgspec.json.encode(value).decode()
