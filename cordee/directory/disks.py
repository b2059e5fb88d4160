"""Noticing that a node has come back with a new disk, or with an older copy of its own.

A node cannot tell that by itself, since a whole disk image restores every trace. So its heartbeats
say how many writes its database has had, and its neighbours remember that.
"""

import asyncio
import logging
from typing import NamedTuple

from cordee.directory.beat import Beat, DiskState
from cordee.storage import Database, Statement
from cordee.transport.alarm import Alarm

log = logging.getLogger("cordee")

_MAX_NODES = 1024
_SAVE_DELAY = 5.0
_SCHEMA = ("CREATE TABLE disks (node TEXT PRIMARY KEY, run BLOB, identity TEXT, writes INTEGER)",)
_CONSEQUENCE = (
    "What it stored since is gone: durable messages that it had not yet delivered are lost, so "
    "are its durable samples, and it may again get a message that it had read."
)


class _Seen(NamedTuple):
    """The latest that we heard of one node's disk, and from which run of that node."""

    run: bytes
    identity: str
    writes: int


class DiskWitness:
    """Remembers the neighbours' disks, and warns on both nodes when one has lost writes."""

    def __init__(self, name: str, run: bytes, database: Database) -> None:
        self._name = name
        self._run = run
        self._database = database
        self._seen: dict[str, _Seen] = {}
        self._unsaved: dict[str, None] = {}
        self._forgetful: dict[str, bytes] = {}
        self._warned = False
        self._saver = Alarm(self._save)
        if database.durable:
            database.count_writes()
            database.migrate("disks", _SCHEMA)
            for node, *seen in database.query("SELECT * FROM disks ORDER BY rowid"):
                self._seen[node] = _Seen(*seen)
        self._writes_at_start = database.writes

    def fill(self, beat: Beat) -> None:
        """Add our own disk to a heartbeat, and the runs that we know to have lost writes."""
        database = self._database
        if database.durable:
            beat.disk = DiskState(database.identity[:8], self._writes_at_start, database.writes)
        beat.forgetful = tuple(self._forgetful.values())

    def on_beat(self, node: str, run: bytes, beat: Beat) -> None:
        """Take a heartbeat from the run that has the name `node`."""
        if self._run in beat.forgetful and not self._warned:
            self._warned = True
            said = "this node, %s, has a new disk or an older copy of its state, says %s. %s"
            log.warning(said, self._name, node, _CONSEQUENCE)
        if beat.leaving:
            self._forgetful.pop(node, None)
        if (disk := beat.disk) is None:
            return
        seen = self._seen.get(node)
        if seen is not None and seen.run != run:
            self._compare(node, run, seen, disk)
        if seen is None or seen.run != run or seen.writes < disk.writes:
            self._remember(node, _Seen(run, disk.identity, disk.writes))

    def _compare(self, node: str, run: bytes, seen: _Seen, disk: DiskState) -> None:
        self._forgetful.pop(node, None)
        is_new = disk.identity != seen.identity
        if is_new or disk.writes_at_start < seen.writes:
            self._forgetful[node] = run
            what = "a new disk" if is_new else "an older copy of its state"
            log.warning("node %s has come back with %s. %s", node, what, _CONSEQUENCE)

    def _remember(self, node: str, seen: _Seen) -> None:
        self._seen.pop(node, None)
        self._seen[node] = seen
        changed = [node]
        if len(self._seen) > _MAX_NODES:
            changed.append(oldest := next(iter(self._seen)))
            del self._seen[oldest]
            self._forgetful.pop(oldest, None)
        if self._database.durable:
            self._unsaved.update(dict.fromkeys(changed))
            self._saver.ring_by(asyncio.get_running_loop().time() + _SAVE_DELAY)

    def _save(self) -> None:
        unsaved, self._unsaved = self._unsaved, {}
        statements: list[Statement] = [
            ("REPLACE INTO disks VALUES (?, ?, ?, ?)", (node, *self._seen[node]))
            if node in self._seen
            else ("DELETE FROM disks WHERE node = ?", (node,))
            for node in unsaved
        ]
        if statements:
            # If these writes counted, two idle nodes would note each other's for ever.
            self._database.commit(*statements, counted=False).add_done_callback(_report)

    def close(self) -> None:
        self._saver.cancel()
        self._save()


def _report(written: "asyncio.Future[None]") -> None:
    if not written.cancelled() and (error := written.exception()):
        log.info("could not note the state of the other nodes' disks: %s", error)
