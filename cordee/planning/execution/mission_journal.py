"""The missions' records, as one node stores them. Reads come from memory."""

import asyncio
from collections.abc import Callable, Collection
from pathlib import Path

import msgspec

from cordee.planning.consensus import is_quorum
from cordee.planning.execution.journal_tables import (
    as_json,
    decoding,
    deletion,
    migrate,
    read_saved,
)
from cordee.planning.execution.messages import Submit
from cordee.planning.execution.record import (
    ENDED,
    MissionRecord,
    State,
    at_the_end,
)
from cordee.storage import Database, Statement
from cordee.storage.database import Query
from cordee.transport.clock import wall_time

_KEPT_ENDS = 50_000
_LONG_AGO = "it ended so long ago that this is not its last record."


class MissionJournal:
    """A node's copy of every mission's record, and its state as an acceptor.

    For unfinished missions that it accepts for, it has the submission and its promise too. Of ended
    ones it keeps the last `history`, and of older ones only how they ended: a robot that was away
    for that long would otherwise bring one back to life.
    """

    def __init__(self, database: Database, history: int) -> None:
        migrate(database)
        self._database = database
        self._history = history
        self._starts: dict[str, float] = {}
        self.on_forgotten: Callable[[str], None] = lambda mission: None
        ends = database.query("SELECT mission, epoch, state FROM mission_ends ORDER BY rowid")
        self._ends: dict[str, tuple[int, State]] = {row[0]: row[1:] for row in ends}
        rows = database.query("SELECT mission, submission FROM mission_briefs")
        with decoding(database.path):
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
            ("REPLACE INTO mission_records VALUES (?, ?)", (name, as_json(record)))
        ]
        if record.state in ENDED:
            self.submissions.pop(name, None)
            statements.append(deletion("mission_briefs", name))
        elif submission is not None and name not in self.submissions:
            self.submissions[name] = submission
            values = (name, as_json(submission))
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

    def lacks_majority(self, staying: Collection[str]) -> bool:
        """Whether some unfinished mission has acceptors among `staying`, but too few."""
        seated = (r.acceptors for r in self.unfinished.values() if set(r.acceptors) & set(staying))
        return not all(is_quorum(staying, acceptors) for acceptors in seated)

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
            statements += [deletion("mission_records", name), deletion("mission_promises", name)]
            statements.append(("REPLACE INTO mission_ends VALUES (?, ?, ?)", (name, *end)))
            self.on_forgotten(name)
        while len(self._ends) > _KEPT_ENDS:
            del self._ends[name := next(iter(self._ends))]
            statements.append(deletion("mission_ends", name))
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


def saved_records(file: Path) -> list[MissionRecord]:
    return read_saved(file, _records) or []


def _records(query: Query) -> list[MissionRecord]:
    rows = query("SELECT record FROM mission_records ORDER BY rowid")
    return [msgspec.json.decode(text, type=MissionRecord) for (text,) in rows]
