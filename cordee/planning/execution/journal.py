"""The journal: what a robot writes to disk before it acts.

Reads come from memory.
"""

import contextlib
import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import msgspec

from cordee.errors import CordeeError
from cordee.planning.execution.journal_tables import (
    as_json,
    decoding,
    deletion,
    migrate,
    read_saved,
)
from cordee.planning.execution.notices import Notice, Notices
from cordee.planning.execution.record import (
    HalfDone,
    StepStatus,
)
from cordee.planning.mission.problem import Sighting, later_sightings
from cordee.planning.site.position import Position
from cordee.storage import Database, Statement
from cordee.storage.database import Query

_KEPT_PARTS = 200
# No object of a map has a line break in its name.
_MODULE = "module\n"

_log = logging.getLogger(__name__)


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
        migrate(database)
        self._database = database
        self.write_error = ""
        """Why the last write failed, if it did. The next one makes up for it."""
        self._unwritten: list[Statement] = []
        self.steps: dict[str, dict[int, StepStatus]] = {}
        rows = database.query("SELECT mission, step, status FROM robot_steps ORDER BY rowid")
        with decoding(database.path):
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
        remember = ("REPLACE INTO robot_memory VALUES (1, ?)", (as_json(self.memory),))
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
            ("REPLACE INTO robot_steps VALUES (?, ?, ?)", (mission, step, as_json(status)))
        ]
        for old in list(self.steps)[:-_KEPT_PARTS]:
            del self.steps[old]
            statements.append(deletion("robot_steps", old))
        await self.save(*statements)


def saved_memory(file: Path) -> Memory:
    """Read a robot's memory from its database, without disturbing a daemon that has it open."""
    return read_saved(file, _memory) or Memory()


def _memory(query: Query) -> Memory:
    rows = query("SELECT memory FROM robot_memory")
    return msgspec.json.decode(rows[0][0], type=Memory) if rows else Memory()
