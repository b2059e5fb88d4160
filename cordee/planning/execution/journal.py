"""The journal: what a robot and a coordinator write to disk before they act.

Reads come from memory.
"""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from cordee.errors import CordeeError
from cordee.planning.execution.messages import Submit
from cordee.planning.execution.notices import Notice, Notices
from cordee.planning.execution.record import (
    ENDED,
    HalfDone,
    MissionRecord,
    State,
    StepStatus,
    at_the_end,
)
from cordee.planning.mission.problem import Sighting, later_sightings
from cordee.planning.site.position import Position
from cordee.storage import Database, Statement
from cordee.storage.database import DAMAGED, Query, peek
from cordee.transport.clock import wall_time

T = TypeVar("T")

_KEPT_ENDS = 50_000
_KEPT_PARTS = 200
# No object of a map has a line break in its name.
_MODULE = "module\n"
_LONG_AGO = "it ended so long ago that this is not its last record."

_log = logging.getLogger(__name__)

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


class Memory(msgspec.Struct, frozen=True):
    """What a robot remembers across restarts. Only `RobotJournal` changes it.

    `zones` are the locks that the robot may occupy, by place. `mission` last engaged it. `left`
    says that its daemon has stopped in good order. `objects` has modules too, each under its
    `module_key`, and `riding` says that the robot was last moved by a host.
    """

    position: Position | None = msgspec.field(default=None, name="body")
    objects: dict[str, Sighting] = {}
    worked: int = 0
    zones: dict[str, str] = {}
    mission: str = ""
    epoch: int = 0
    released: bool = True
    left: bool = False
    round: int = 0
    acts: int = 0
    riding: bool = False
    doing: str = ""
    """The label of the step that was last written down."""
    half_done: HalfDone | None = None
    notices: Notices = msgspec.field(default_factory=Notices)

    def cargo(self, robot: str) -> list[str]:
        carried = (name for name, seen in self.objects.items() if seen.carrier == robot)
        return sorted(name for name in carried if not name.startswith(_MODULE))


def module_key(robot: str) -> str:
    """The name under which a module's sightings are kept among those of objects.

    Docking moves a module as picking moves an object, so news of both travels alike.
    """
    return _MODULE + robot


def hosts(sightings: Mapping[str, Sighting]) -> dict[str, str]:
    """The host of each docked module."""
    return {
        name.removeprefix(_MODULE): seen.carrier
        for name, seen in sorted(sightings.items())
        if seen.carrier and name.startswith(_MODULE)
    }


class RobotJournal:
    """A robot's `memory` and the statuses of its `steps`, by mission.

    Methods that change the memory do so at once, and the next `save` writes it.
    """

    def __init__(self, database: Database) -> None:
        database.migrate(_PART, _SCHEMA)
        self._database = database
        self.write_error = ""
        """Why the last write failed, if it did. The next one makes up for it."""
        self._unwritten: list[Statement] = []
        self.steps: dict[str, dict[int, StepStatus]] = {}
        rows = database.query("SELECT mission, step, status FROM robot_steps ORDER BY rowid")
        with _decoding(database.path):
            self.memory = _memory(database.query)
            for mission, step, text in rows:
                status = msgspec.json.decode(text, type=StepStatus)
                self.steps.setdefault(mission, {})[step] = status

    def learn(self, sightings: Mapping[str, Sighting]) -> bool:
        """Take in the sightings that are news, and return whether there were any."""
        if news := later_sightings(self.memory.objects, sightings):
            self._change(objects=self.memory.objects | news)
        return bool(news)

    def engage(self, mission: str, epoch: int, round: int) -> None:
        """Note that the robot is reserved for one plan of a mission."""
        self._change(mission=mission, epoch=epoch, round=round, released=False)

    def raise_epoch(self, epoch: int) -> bool:
        """Note the epoch of a coordinator, and return whether it is later than any before."""
        if later := epoch > self.memory.epoch:
            self._change(epoch=epoch)
        return later

    def release(self) -> bool:
        """Note that the robot has given up its plan, and return whether it had one."""
        engaged = not self.memory.released
        self._change(released=True)
        return engaged

    def enter_zone(self, place: str, zone: str) -> bool:
        """Note that the robot may hold the lock of a zone, and return whether that is new."""
        new = self.memory.zones.get(place) != zone
        self._change(zones=self.memory.zones | {place: zone})
        return new

    def leave_zone(self, place: str) -> None:
        self._change(zones={p: zone for p, zone in self.memory.zones.items() if p != place})

    def locate(self, position: Position) -> None:
        self._change(position=position)

    def set_riding(self, riding: bool) -> None:
        self._change(riding=riding)

    def set_left(self, left: bool) -> None:
        self._change(left=left)

    def clear_half_done(self) -> None:
        self._change(half_done=None)

    def count_on_from(self, serial: int) -> None:
        """Make later entries outrank those that a lost journal had, up to `serial`."""
        self._change(acts=max(self.memory.acts, serial))

    def merge_notices(self, heard: Iterable[Notice]) -> bool:
        """Take in the notices that are news, and return whether there were any."""
        return self.memory.notices.merge(heard)

    def forget_notice(self, key: str) -> None:
        del self.memory.notices.latest[key]

    def _change(self, **changes: Any) -> None:
        self.memory = msgspec.structs.replace(self.memory, **changes)

    async def save(self, *more: Statement) -> None:
        """Write the memory and `more` in one transaction. Raises `CordeeError`."""
        remember = ("REPLACE INTO robot_memory VALUES (1, ?)", (_json(self.memory),))
        try:
            await self._database.commit(remember, *self._unwritten, *more)
        except CordeeError as error:
            if not self.write_error:
                _log.error("the journal cannot be written: %s", error)
            self.write_error = str(error)
            self._unwritten += more
            raise
        self.write_error, self._unwritten = "", []

    async def try_save(self, *more: Statement) -> None:
        """Like `save`, for a caller that must go on if the write fails. See `write_error`."""
        with contextlib.suppress(CordeeError):
            await self.save(*more)

    async def mend(self) -> None:
        """Write again if the last write failed."""
        if self.write_error:
            await self.try_save()

    async def save_step(self, mission: str, step: int, status: StepStatus, label: str) -> None:
        """Write a step's status and the memory together: what it did, and that it did it."""
        done = status.state == "done"
        self._change(acts=self.memory.acts + 1, worked=self.memory.worked + done, doing=label)
        if status.code == "half-done":
            self._change(half_done=HalfDone(mission, step, label))
        status = msgspec.structs.replace(status, serial=self.memory.acts)
        self.steps.setdefault(mission, {})[step] = status
        statements: list[Statement] = [
            ("REPLACE INTO robot_steps VALUES (?, ?, ?)", (mission, step, _json(status)))
        ]
        for old in list(self.steps)[:-_KEPT_PARTS]:
            del self.steps[old]
            statements.append(_delete("robot_steps", old))
        await self.save(*statements)


class MissionJournal:
    """A node's copy of every mission's record, and its state as an acceptor.

    For unfinished missions that it accepts for, it has the submission and its promise too. Of ended
    ones it keeps the last `history`, and of older ones only how they ended: a robot that was away
    for that long would otherwise bring one back to life.
    """

    def __init__(self, database: Database, history: int) -> None:
        database.migrate(_PART, _SCHEMA)
        self._database = database
        self._history = history
        self._starts: dict[str, float] = {}
        self.on_forgotten: Callable[[str], None] = lambda mission: None
        ends = database.query("SELECT mission, epoch, state FROM mission_ends ORDER BY rowid")
        self._ends: dict[str, tuple[int, State]] = {row[0]: row[1:] for row in ends}
        rows = database.query("SELECT mission, submission FROM mission_briefs")
        with _decoding(database.path):
            self.records = {record.id: record for record in _records(database.query)}
            self.submissions = {name: msgspec.json.decode(text, type=Submit) for name, text in rows}
        self.unfinished = {k: each for k, each in self.records.items() if each.state not in ENDED}
        self._promises = dict(database.query("SELECT mission, epoch FROM mission_promises"))

    def age(self, record: MissionRecord) -> float:
        """The seconds since an unfinished mission was dispatched, by this node's monotonic clock.

        Time in which no node that had the record was running does not count.
        """
        now = asyncio.get_running_loop().time()
        age = max(0.0, wall_time() - record.created) if record.age is None else record.age
        start = self._starts.setdefault(record.id, now - age)
        return max(now - start, record.age or 0.0)

    def find(self, mission: str) -> MissionRecord | None:
        """A mission's record, or one that says only how it ended if that was long ago."""
        if mission in self.records or mission not in self._ends:
            return self.records.get(mission)
        return _ended(
            MissionRecord(id=mission, file="", coordinator="", created=0), *self._ends[mission]
        )

    def promised(self, mission: str) -> int:
        """The epoch below which this node keeps nothing more of a mission."""
        record = self.records.get(mission)
        last = self._ends[mission][0] if mission in self._ends else 0
        return max(int(self._promises.get(mission, 0)), record.epoch if record else 0, last)

    async def promise(self, mission: str, epoch: int) -> None:
        self._promises[mission] = epoch
        await self._database.commit(
            ("REPLACE INTO mission_promises VALUES (?, ?)", (mission, epoch))
        )

    async def save(self, record: MissionRecord, submission: Submit | None = None) -> None:
        """Write the later of `record` and the one in memory."""
        self.note(record)
        record, name = self.records[record.id], record.id
        statements: list[Statement] = [
            ("REPLACE INTO mission_records VALUES (?, ?)", (name, _json(record)))
        ]
        if record.state in ENDED:
            self.submissions.pop(name, None)
            statements.append(_delete("mission_briefs", name))
        elif submission is not None and name not in self.submissions:
            self.submissions[name] = submission
            values = (name, _json(submission))
            statements.append(("REPLACE INTO mission_briefs VALUES (?, ?)", values))
        await self._database.commit(*statements, *self._forget_oldest())

    def note(self, record: MissionRecord) -> None:
        """Keep a change that is not worth a write, such as progress."""
        if record.state not in ENDED and record.id in self._ends:
            record = _ended(record, *self._ends[record.id])
        if not self.is_news(record):
            return
        if record.state in ENDED:
            # Ended records stand in the order of their ends, whatever any clock says.
            self.records.pop(record.id, None)
            self.unfinished.pop(record.id, None)
            self._starts.pop(record.id, None)
        else:
            self.unfinished[record.id] = record
        self.records[record.id] = record

    def is_news(self, record: MissionRecord) -> bool:
        return record.id not in self.records or record.edition > self.records[record.id].edition

    def _forget_oldest(self) -> list[Statement]:
        statements: list[Statement] = []
        while len(self.records) - len(self.unfinished) > self._history:
            oldest = next(each for each in self.records.values() if each.state in ENDED)
            name = oldest.id
            del self.records[name]
            self._promises.pop(name, None)
            end = self._ends[name] = oldest.epoch, oldest.state
            statements += [_delete("mission_records", name), _delete("mission_promises", name)]
            statements.append(("REPLACE INTO mission_ends VALUES (?, ?, ?)", (name, *end)))
            self.on_forgotten(name)
        while len(self._ends) > _KEPT_ENDS:
            del self._ends[name := next(iter(self._ends))]
            statements.append(_delete("mission_ends", name))
        return statements


def _ended(record: MissionRecord, epoch: int, state: State) -> MissionRecord:
    return msgspec.structs.replace(
        record,
        epoch=max(epoch, record.epoch),
        state=state,
        reason=_LONG_AGO,
        confirmed=True,
        statuses=at_the_end(record.steps, record.statuses, ()),
        wanted=[],
    )


def _delete(table: str, mission: str) -> Statement:
    return f"DELETE FROM {table} WHERE mission = ?", (mission,)


def saved_memory(file: Path) -> Memory:
    """Read a robot's memory from its database, without disturbing a daemon that has it open."""
    return _peek(file, _memory) or Memory()


def saved_records(file: Path) -> list[MissionRecord]:
    return _peek(file, _records) or []


def _peek(file: Path, read: Callable[[Query], T]) -> T | None:
    if not file.exists():
        return None
    with _decoding(file), peek(file) as query:
        # A daemon that is starting for the first time has a file, but no table yet.
        if not query("SELECT 1 FROM sqlite_master"):
            return None
        version = dict(query("SELECT part, version FROM schemas")).get(_PART, 0)
        if version > len(_SCHEMA):
            raise CordeeError(f"{file}: a newer Cordee wrote this journal. Upgrade Cordee.")
        return read(query) if version else None


@contextlib.contextmanager
def _decoding(file: Path | None) -> Iterator[None]:
    """Report a row that cannot be decoded as damage. SQLite's own checks pass such a row."""
    try:
        yield
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise CordeeError(f"{file}: cannot read this journal ({error}).{DAMAGED}") from None


def _memory(query: Query) -> Memory:
    rows = query("SELECT memory FROM robot_memory")
    return msgspec.json.decode(rows[0][0], type=Memory) if rows else Memory()


def _records(query: Query) -> list[MissionRecord]:
    rows = query("SELECT record FROM mission_records ORDER BY rowid")
    return [msgspec.json.decode(text, type=MissionRecord) for (text,) in rows]


def _json(value: msgspec.Struct) -> str:
    return msgspec.json.encode(value).decode()
