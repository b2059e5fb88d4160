"""The fleet's halt: a latch that every node keeps and repeats in the directory.

Each halt has an id, and a release names the halts that it ends. So a release never ends a halt
that its sender had not seen, such as one from the other side of a cut.
"""

import asyncio
import contextlib
import logging
import math
import os
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from cordee.directory.records import Change
from cordee.errors import CordeeError
from cordee.node import Node
from cordee.storage import read_bytes
from cordee.storage.writing import write_whole
from cordee.transport.alarm import Alarm

log = logging.getLogger("cordee")

_KEY = "halt"
_FILE = "halt.json"
# A robot that has missed more releases than this halts the fleet again when it returns.
_KEPT = 32
# The halt itself should reach everyone before everyone repeats it.
_QUIET = 0.15
# Control characters, and the surrogates that stand for bytes which could not be decoded.
_UNFIT = r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]"
_Text = Annotated[str, msgspec.Meta(max_length=200)]


class HaltRequest(msgspec.Struct, frozen=True):
    """One halt: who asked for it and why. `time` is in Unix seconds, by that node's clock."""

    by: _Text
    reason: _Text
    time: float


class Latch(msgspec.Struct, frozen=True):
    """The halts in force and the latest that were released. Copies merge in any order."""

    version: Literal[1] = 1
    halts: dict[_Text, HaltRequest] = {}
    released: dict[_Text, int] = {}
    """For each ended halt, a number that is higher for a later release."""

    def merged(self, other: "Latch") -> "Latch":
        ended = sorted((n, name) for each in (self, other) for name, n in each.released.items())
        released = {name: n for n, name in ended}
        halts = sorted((self.halts | other.halts).items())
        return Latch(
            halts=dict([each for each in halts if each[0] not in released][:_KEPT]),
            released=dict(list(released.items())[-_KEPT:]),
        )


class _Told(msgspec.Struct):
    """A node's entry in the directory: its latch, and the halts for which it stands still."""

    latch: Latch
    stopped: list[str] = []


class Halt:
    """One node's copy of the latch, until `close`.

    A command or console gives the fleet's state `folder`. It leaves a note there for robots that
    start from that folder when no other node is running.
    """

    def __init__(self, node: Node, folder: Path | None = None) -> None:
        self._node = node
        self._folder = folder
        self._listeners: list[Callable[[], None]] = []
        self._stopped: list[str] = []
        self._teller = Alarm(self._tell)
        self._noter = Alarm(self._note)
        node.database.migrate(_KEY, ["CREATE TABLE halt (id INTEGER PRIMARY KEY, latch BLOB)"])
        saved = [row[0] for row in node.database.query("SELECT latch FROM halt")]
        self._latch = _stored(saved[0], node.database.path, "put back a copy") if saved else Latch()
        self._tell()
        if folder is not None:
            # A damaged note must not keep an operator from halting.
            with contextlib.suppress(CordeeError):
                self._take(_read_note(folder / _FILE))
        elif node.database.path is not None:
            self._take(_read_note(node.database.path.parent / _FILE))
        for each in node.directory.nodes():
            self._hear(Change("updated", each))
        self._stop_listening = node.directory.listen(self._hear)

    @property
    def engaged(self) -> bool:
        return bool(self._latch.halts)

    @property
    def requests(self) -> list[HaltRequest]:
        """The halts in force, the oldest first."""
        return sorted(self._latch.halts.values(), key=lambda request: request.time)

    def listen(self, callback: Callable[[], None]) -> None:
        """Call `callback` whenever the halts in force change."""
        self._listeners.append(callback)

    def engage(self, by: str, reason: str = "") -> None:
        """Halt the fleet. Whatever the texts hold, they are made fit to send and to print."""
        by, reason = (re.sub(_UNFIT, " ", str(text)[:200]) for text in (by, reason))
        request = HaltRequest(by, reason, time.time())
        self._act(Latch(halts={os.urandom(6).hex(): request}))

    def release(self) -> None:
        """End every halt that this node knows of."""
        number = max(self._latch.released.values(), default=0) + 1
        self._act(Latch(released=dict.fromkeys(self._latch.halts, number)))

    def confirm(self, at_rest: bool = True) -> None:
        """Say whether this robot stands still, for the halts now in force."""
        if (stopped := list(self._latch.halts) * at_rest) != self._stopped:
            self._stopped = stopped
            self._tell_soon()

    def robots(self) -> dict[str, bool]:
        """For each robot that has not left, whether it has confirmed the halts in force."""
        halts = self._latch.halts.keys()
        return {
            each.name: bool(halts) and halts <= set(_told(each.info.get(_KEY)).stopped)
            for each in self._node.directory.nodes()
            if each.info.get("role") == "robot" and each.state != "left"
        }

    def unaware(self) -> list[str]:
        """The live robots whose halts in force are not yet ours."""
        return [
            each.name
            for each in self._node.directory.nodes()
            if each.info.get("role") == "robot"
            and each.alive
            and _told(each.info.get(_KEY)).latch.halts != self._latch.halts
        ]

    def close(self) -> None:
        self._stop_listening()
        self._teller.cancel()
        if self._noter.when < math.inf:
            self._noter.cancel()
            self._note()

    def _act(self, change: Latch) -> None:
        self._take(change)
        self._tell(urgent=True)
        # The halt leaves in the loop's next turns, and must not wait for the disk.
        self._noter.ring_by(asyncio.get_running_loop().time() + _QUIET)

    def _note(self) -> None:
        if self._folder is not None:
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                write_whole(self._folder / _FILE, msgspec.json.encode(self._latch))
            except OSError as error:
                log.warning("%s: cannot note the halt here (%s).", self._folder, error.strerror)

    def _hear(self, change: Change) -> None:
        if _KEY in change.node.info:
            self._take(_told(change.node.info[_KEY]).latch)

    def _take(self, heard: Latch) -> None:
        before, self._latch = self._latch, self._latch.merged(heard)
        if self._latch == before:
            return
        self._tell_soon()
        if self._latch.halts != before.halts:
            for listener in self._listeners:
                listener()
        row = ("REPLACE INTO halt VALUES (1, ?)", (msgspec.json.encode(self._latch),))
        self._node.database.commit(row).add_done_callback(_report_failure)

    def _tell_soon(self) -> None:
        self._teller.ring_by(asyncio.get_running_loop().time() + _QUIET)

    def _tell(self, urgent: bool = False) -> None:
        if self._latch != Latch():
            stopped = [name for name in self._stopped if name in self._latch.halts]
            self._node.directory.announce(_KEY, _Told(self._latch, stopped), urgent=urgent)


def _told(info: Any) -> _Told:
    try:
        return msgspec.convert(info, _Told)
    except msgspec.ValidationError:
        return _Told(Latch())


def _report_failure(write: "asyncio.Future[None]") -> None:
    if not write.cancelled() and (error := write.exception()):
        log.error("the halt will not outlast a restart of this node: %s", error)


def _read_note(path: Path) -> Latch:
    try:
        path.stat()
    except FileNotFoundError:
        return Latch()
    except OSError as error:
        cause = f"cannot tell whether the fleet is halted ({error.strerror})."
        raise CordeeError(f"{path}: {cause}") from None
    return _stored(read_bytes(path), path, "delete it")


def _stored(data: bytes, path: Path | None, remedy: str) -> Latch:
    try:
        return msgspec.json.decode(data, type=Latch)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise CordeeError(
            f"{path}: cannot tell from this whether the fleet is halted ({error}). If a newer "
            f"Cordee wrote it, upgrade. Otherwise {remedy}, and halt the fleet again if need be."
        ) from None
