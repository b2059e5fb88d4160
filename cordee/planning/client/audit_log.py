"""The log of operator actions: a line of JSON for each in the fleet folder, and a topic."""

import contextlib
import getpass
import logging
import os
import socket
import sys
import time
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, TYPE_CHECKING, Literal

import msgspec

from cordee.errors import CordeeError, InputError
from cordee.fleet import Fleet
from cordee.planning.execution.record import MissionRecord
from cordee.platforms import lock_file

if TYPE_CHECKING:
    from cordee.node import Node

log = logging.getLogger("cordee")

TOPIC = "cordee.operator"
VERSION = 1
SHOWN = 500

_LONGEST_TEXT = 2000
_TAIL = 1 << 20
_LARGEST = 8 << 20


class Action(msgspec.Struct, kw_only=True):
    """One entry of the log: what an operator asked for, when, and what came of it."""

    version: int = VERSION
    id: str
    time: datetime
    action: str
    target: str = ""
    detail: str = ""
    outcome: Literal["done", "failed", "interrupted"] = "done"
    error: str = ""
    by: str = ""
    via: str = "command"


class _Versioned(msgspec.Struct):
    """The one field that every version of an entry has."""

    version: int


def log_file(fleet: Fleet) -> Path:
    return fleet.state_dir / "operator.jsonl"


def operator_name() -> str:
    try:
        user = getpass.getuser()
    except (ImportError, KeyError, OSError):
        user = "unknown" if sys.platform == "win32" else str(os.getuid())
    return f"{user}@{socket.gethostname()}"


@contextlib.asynccontextmanager
async def logged(
    fleet: Fleet,
    node: "Node | None",
    action: str,
    target: str = "",
    detail: str = "",
    *,
    via: str = "command",
) -> AsyncIterator[Action]:
    """Log the action that the block carries out, which may fill in `target` and `detail`.

    The entry has the time at which the block began, and is written when it ends: a slow or full
    disk must not hold up a halt.
    """
    began = datetime.fromtimestamp(time.time(), UTC)
    entry = Action(id=os.urandom(8).hex(), time=began, action=action, target=target, detail=detail)
    try:
        yield entry
    except Exception as error:
        entry.outcome, entry.error = "failed", str(error) or type(error).__name__
        raise
    except BaseException:
        entry.outcome = "interrupted"
        raise
    finally:
        entry.by, entry.via = _clipped(operator_name()), via
        entry.target, entry.detail, entry.error = map(
            _clipped, (entry.target, entry.detail, entry.error)
        )
        _append(log_file(fleet), entry)
        if node is not None:
            with contextlib.suppress(CordeeError):
                await node.publish(TOPIC, msgspec.to_builtins(entry), history=100)


def note_if_too_late(entry: Action, before: MissionRecord) -> None:
    """Log a cancel as failed if its mission was done or had failed `before`."""
    if entry.action == "cancel" and before.state in ("done", "failed"):
        entry.outcome, entry.error = "failed", f"the mission had ended: it is {before.state}."


def latest_actions(path: Path) -> list[Action]:
    """The actions in the last megabyte of a log, the oldest first. Torn lines are left out."""
    latest = _tail(path, _TAIL)
    actions = []
    for line in (_tail(_older(path), _TAIL - len(latest)) + b"\n" + latest).split(b"\n"):
        with contextlib.suppress(msgspec.DecodeError, UnicodeDecodeError):
            if msgspec.json.decode(line, type=_Versioned).version > VERSION:
                raise InputError("a later Cordee wrote to this log. Upgrade to read it.", path)
            actions.append(msgspec.json.decode(line, type=Action))
    return sorted(actions, key=lambda action: action.time)


def _older(path: Path) -> Path:
    return path.with_suffix(f".old{path.suffix}")


def _tail(path: Path, size: int) -> bytes:
    try:
        with open(path, "rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - size))
            return file.read(size)
    except FileNotFoundError:
        return b""


def _clipped(text: str) -> str:
    return text[:_LONGEST_TEXT].encode(errors="backslashreplace").decode()


def _append(path: Path, entry: Action) -> None:
    """One write in append mode, so that the lines of several processes do not mix."""
    try:
        path.parent.mkdir(exist_ok=True)
        with open(path, "a+b", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(0, size - 1))
            torn = size and file.read(1) != b"\n"
            file.write(b"\n" * torn + msgspec.json.encode(entry) + b"\n")
            if file.tell() >= _LARGEST:
                _retire(file, path)
    except OSError as error:
        log.warning("%s: the action was not logged (%s)", path, error.strerror)


def _retire(file: IO[bytes], path: Path) -> None:
    """A full log takes the place of the one before. Of several writers only one moves it."""
    if sys.platform == "win32":
        # Windows moves no file that is open, here or in another writer.
        file.close()
        with contextlib.suppress(PermissionError, FileNotFoundError):
            if path.stat().st_size >= _LARGEST:
                path.replace(_older(path))
        return
    with contextlib.suppress(BlockingIOError, FileNotFoundError):
        lock_file(file.fileno())
        if os.path.samestat(os.fstat(file.fileno()), path.stat()):
            path.replace(_older(path))
