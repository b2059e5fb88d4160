"""Copies of what each node has said in the world model, so that its word outlives it.

* A node sends its reports to two others, its backups, and replaces one that falls silent.
* A backup whose giver is silent or gone passes those copies on to its own backups.
* The copies of a node are dropped when it starts again, since it then speaks for itself.
"""

import asyncio
import math
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import msgspec

from cordee.transport.alarm import Alarm
from cordee.transport.channel import ChannelRecord, RecordKind
from cordee.transport.mesh import Link, Mesh

_BACKUPS = 2
_INTERVAL = 0.25
_RECORD_SIZE = 256 << 10
_MAX_SIZE = 64 << 20
_MAX_FORGOTTEN = 4096
_REPORT_COST = 600
_FLOW = " copies"

Key = tuple[str, str, str]
"""A kind, a name, and the node that spoke of it."""


class WorldReport(msgspec.Struct, array_like=True):
    """What one run of a node said of a thing. A `value` of None means that it forgot the thing."""

    kind: str
    name: str
    source: str
    run: bytes
    serial: int
    """Its place among that run's reports."""
    born: float
    """When it was made, on our clock. On the wire it is the report's age."""
    value: bytes | None


@dataclass(slots=True)
class _Copy:
    report: WorldReport
    giver: Link | None
    """The node that answers for it, or None if we do."""


class _Backup:
    def __init__(self, keys: Iterable[Key]) -> None:
        self.unsent = dict.fromkeys(keys)
        self.next_at = -math.inf
        self.is_sending = False


_decode = msgspec.msgpack.Decoder(tuple[bool, list[WorldReport]]).decode


def decode_reports(data: bytes, sent: float) -> tuple[bool, list[WorldReport]]:
    """Whether we are to keep them as a backup, and the reports."""
    to_keep, reports = _decode(data)
    for report in reports:
        report.born = sent - report.born
    return to_keep, reports


def records_of(
    reports: Iterable[WorldReport], flow: str, now: float, *, to_keep: bool
) -> Iterator[ChannelRecord]:
    """It takes from `reports` only as much as the records that are asked for need."""
    remaining = iter(reports)
    while True:
        batch, size = [], 0
        while size < _RECORD_SIZE and (report := next(remaining, None)):
            batch.append(msgspec.structs.replace(report, born=now - report.born))
            size += _cost(report)
        if not batch:
            return
        data = msgspec.msgpack.encode((to_keep, batch))
        yield ChannelRecord(RecordKind.COPIES, flow, data, now, math.inf)


class Copies:
    """This node's own reports, and those that it keeps for others. Past 64 MB the oldest go."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._loop = asyncio.get_running_loop()
        self._copies: dict[Key, _Copy] = {}
        self._size = 0
        self._forgotten: deque[Key] = deque()
        self._backups: dict[Link, _Backup] = {}
        self._alarm = Alarm(self._send)
        self._closed = False
        mesh.observers.append(self._on_link)

    def of_kind(self, kind: str) -> list[WorldReport]:
        return [copy.report for key, copy in self._copies.items() if key[0] == kind]

    def keep(self, report: WorldReport, giver: Link | None) -> None:
        key = (report.kind, report.name, report.source)
        old = self._copies.get(key)
        if old and old.report.run == report.run and old.report.serial >= report.serial and giver:
            return
        self._drop(key)
        self._copies[key] = _Copy(report, giver)
        self._size += _cost(report)
        while self._size > _MAX_SIZE:
            self._drop(next(iter(self._copies)))
        if report.value is None:
            self._note_forgotten(key)
        elif giver is None:
            self._offer([key], at_once=old is None)

    def _note_forgotten(self, key: Key) -> None:
        self._forgotten.append(key)
        if len(self._forgotten) > _MAX_FORGOTTEN:
            oldest = self._forgotten.popleft()
            if oldest in self._copies and self._copies[oldest].report.value is None:
                self._drop(oldest)

    def forget(self, kind: str, name: str) -> None:
        for key in [key for key in self._copies if key[:2] == (kind, name)]:
            self._drop(key)

    def _drop(self, key: Key) -> None:
        if copy := self._copies.pop(key, None):
            self._size -= _cost(copy.report)
            for backup in self._backups.values():
                backup.unsent.pop(key, None)

    def _offer(self, keys: list[Key], *, at_once: bool) -> None:
        for backup in self._backups.values():
            backup.unsent.update(dict.fromkeys(keys))
            if at_once:
                backup.next_at = -math.inf
        if not self._closed:
            due = min((each.next_at for each in self._backups.values()), default=-math.inf)
            self._alarm.ring_by(due)

    def _on_link(self, link: Link) -> None:
        orphans = []
        for key, copy in list(self._copies.items()):
            if link.alive and key[2] == link.name and copy.report.run != link.incarnation:
                self._drop(key)
            elif link.alive and key[2] == link.name:
                copy.giver = link
            elif copy.giver is link and not link.alive and copy.report.value is not None:
                copy.giver = None
                orphans.append(key)
        if not link.alive:
            self._backups.pop(link, None)
        if self._copies:
            self._offer(orphans, at_once=True)

    def _choose_backups(self) -> None:
        links = self._mesh.links.values()
        able = [
            link for link in links if link.alive and link.version > 1 and link not in self._backups
        ]
        able.sort(key=lambda link: zlib.crc32(link.incarnation + self._mesh.sealer.incarnation))
        for link in able[: _BACKUPS - len(self._backups)]:
            if ours := [key for key, copy in self._copies.items() if copy.giver is None]:
                self._backups[link] = _Backup(ours)

    def _send(self) -> None:
        if len(self._backups) < min(_BACKUPS, len(self._mesh.links)):
            self._choose_backups()
        now = self._loop.time()
        for link, backup in self._backups.items():
            if backup.unsent and not backup.is_sending and now < backup.next_at:
                self._alarm.ring_by(backup.next_at)
            elif backup.unsent and not backup.is_sending:
                self._send_to(link, backup, now)

    def _send_to(self, link: Link, backup: _Backup, now: float) -> None:
        def reports() -> Iterator[WorldReport]:
            while backup.unsent:
                yield self._copies[backup.unsent.popitem()[0]].report

        def confirmed(_: ChannelRecord) -> None:
            backup.is_sending = False
            if backup.unsent and not self._closed:
                self._alarm.ring_by(backup.next_at)

        record = next(records_of(reports(), _FLOW, now, to_keep=True))
        record.on_confirmed, backup.is_sending = confirmed, True
        backup.next_at = now if backup.unsent else now + _INTERVAL
        self._mesh.put(link, record)

    def settled(self) -> bool:
        """Hurry what is unsent, and say whether all has been sent."""
        for backup in self._backups.values():
            backup.next_at = -math.inf
        self._send()
        return not any(backup.unsent for backup in self._backups.values())

    def close(self) -> None:
        self._closed = True
        self._alarm.cancel()


def _cost(report: WorldReport) -> int:
    return len(report.value or b"") + _REPORT_COST
