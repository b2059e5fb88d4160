"""Writing events to an MCAP file that is whole at every moment."""

import asyncio
import contextlib
import os
import struct
import sys
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, cast

import msgspec
from mcap.writer import MCAP0_MAGIC, Writer

from cordee.console.events import STATE, Event, as_json
from cordee.errors import CordeeError, InputError

VERSION = 1
METADATA = "cordee"

_FLUSH_EVERY = 0.25
_MOST_CHANNELS = 0xFFFF
_MOST_UNWRITTEN = 256 << 20

# A Footer record that says "no summary", with the closing magic; and a Data End record before it.
_FOOTER = struct.pack("<BQQQI", 0x02, 20, 0, 0, 0) + MCAP0_MAGIC
_ENDING = struct.pack("<BQI", 0x0F, 4, 0) + _FOOTER
# The head of a private record as long as that, which every reader skips.
_SKIP_ENDING = struct.pack("<BQ", 0x80, len(_ENDING) - 9)


class Envelope(msgspec.Struct):
    """One sample: its key within the topic, the node that gave it, and its value."""

    key: str
    source: str
    value: msgspec.Raw


_SCHEMA = {
    "type": "object",
    "properties": {"key": {"type": "string"}, "source": {"type": "string"}, "value": {}},
}


class _Batches:
    """Takes what an MCAP writer writes, and counts the endings between batches in its offsets."""

    def __init__(self) -> None:
        self._start = 0
        self.unwritten = bytearray()

    def write(self, data: bytes) -> None:
        self.unwritten += data

    def flush(self) -> None:
        pass

    def tell(self) -> int:
        return self._start + len(self.unwritten)

    def take(self, ending: bytes) -> tuple[int, bytes, bytes]:
        start, batch = self._start, bytes(self.unwritten)
        self._start += len(batch) + len(ending)
        self.unwritten.clear()
        return start, batch, ending


def _commit(descriptor: int, start: int, batch: bytes, ending: bytes) -> None:
    """Add a batch so that the file always ends as an MCAP file must.

    It goes behind the present ending, and its own ending is written first. Then one small write
    turns the old ending into padding. Killed before that, the file reads as it did.
    """
    try:
        _put(descriptor, start + len(batch), ending)
        _put(descriptor, start, batch)
    except OSError:
        os.ftruncate(descriptor, start)
        raise
    getattr(os, "fdatasync", os.fsync)(descriptor)
    if start:
        _put(descriptor, start - len(_ENDING), _SKIP_ENDING)


def _commit_index(descriptor: int, start: int, last: bytes) -> None:
    """The footer points to the index only once that is there."""
    body = last[: -len(_FOOTER)]
    _commit(descriptor, start, body, _FOOTER)
    _put(descriptor, start + len(body), last[len(body) :])


def _put(descriptor: int, offset: int, data: bytes) -> None:
    done = 0
    while done < len(data):
        if sys.platform == "win32":
            os.lseek(descriptor, offset + done, os.SEEK_SET)
            done += os.write(descriptor, memoryview(data)[done:])
        else:
            done += os.pwrite(descriptor, memoryview(data)[done:], offset + done)


class Recorder:
    """Writes events to an MCAP file.

    Each topic is a channel of JSON envelopes. `count` is how many have been written.

    What comes before `save_to` is logged as of its start, so that a replay opens on a full picture.
    """

    def __init__(self, fleet: str, clock: Callable[[], float]) -> None:
        self.count = self.missed = 0
        self._clock = clock
        self._file = _Batches()
        self._writer = Writer(cast(IO[Any], self._file))
        self._writer.start()
        self._writer.add_metadata(METADATA, {"version": str(VERSION), "fleet": fleet})
        self._schema = self._writer.register_schema("cordee.Sample", "jsonschema", as_json(_SCHEMA))
        self._channels: dict[str, int] = {}
        self._early: list[Event] | None = []
        self._open = True

    def write(self, event: Event) -> None:
        if self._early is not None:
            self._early.append(event)
        elif self._open:
            self._add(event, self._clock())

    async def save_to(self, path: Path, seconds: float | None, started: Callable[[], None]) -> None:
        """Save four times a second to a new file, for `seconds` or until cancelled."""
        descriptor, now = _create(path), self._clock()
        for event in self._early or ():
            self._add(event, now)
        self._early = None
        stop = asyncio.Event()
        saving = asyncio.create_task(self._keep_saving(descriptor, stop, started))
        try:
            await asyncio.wait([saving], timeout=seconds)
        finally:
            stop.set()
            try:
                await saving
            except OSError as error:
                why = f"{path}: the recording ends here ({error.strerror}). It can still be read."
                raise CordeeError(why) from None
            finally:
                os.close(descriptor)

    def _add(self, event: Event, now: float) -> None:
        """`now` is the log time, and the event's own is the publish time."""
        if event.topic not in self._channels and len(self._channels) < _MOST_CHANNELS:
            channel = self._writer.register_channel(event.topic, "json", self._schema)
            self._channels[event.topic] = channel
        if event.topic not in self._channels or len(self._file.unwritten) > _MOST_UNWRITTEN:
            self.missed += 1
            return
        data = as_json(Envelope(event.key, event.source, msgspec.Raw(as_json(event.value))))
        logged, published = int(now * 1e9), min(max(0, int(event.time * 1e9)), 2**63)
        self._writer.add_message(self._channels[event.topic], logged, data, published)
        self.count += 1

    async def _keep_saving(
        self, descriptor: int, stop: asyncio.Event, started: Callable[[], None]
    ) -> None:
        await self._save(descriptor)
        started()
        while not stop.is_set():
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), _FLUSH_EVERY)
            await self._save(descriptor)
        # A last sample says how long the recording lasted, however quiet the fleet was.
        self._add(Event(self._clock(), STATE + "end", "", "", True), self._clock())
        self._open = False
        self._writer.finish()  # type: ignore[no-untyped-call]
        start, last, _ = self._file.take(b"")
        await asyncio.to_thread(_commit_index, descriptor, start, last)

    async def _save(self, descriptor: int) -> None:
        self._writer.flush()  # type: ignore[no-untyped-call]
        if self._file.unwritten:
            await asyncio.to_thread(_commit, descriptor, *self._file.take(_ENDING))


def _create(path: Path) -> int:
    try:
        return os.open(
            path, os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0), 0o666
        )
    except FileExistsError:
        raise InputError("it exists already, and a recording replaces nothing.", path) from None
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror}).", path) from None
