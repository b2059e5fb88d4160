"""Reading a recording from any moment, without holding it in memory."""

import bisect
import contextlib
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import msgspec
import zstandard
from mcap.exceptions import McapError
from mcap.records import Channel, Chunk, McapRecord, Message, Metadata
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.writer import MCAP0_MAGIC

from cordee.console.events import MESSAGES, STATE, Event
from cordee.console.recorder import METADATA, VERSION, Envelope
from cordee.errors import InputError

LEAD_IN = 30.0
"""How many seconds of samples and messages before a position are shown with it."""

_LARGEST_RECORD = 256 << 20
_MOST_MARKS = 256
_MOST_KEYS = 100_000
_LARGEST_KEPT = 64 << 10
_DAMAGE = (McapError, ValueError, struct.error, zstandard.ZstdError, RuntimeError, OverflowError)

_decode = msgspec.json.Decoder(Envelope).decode


@dataclass(frozen=True)
class _Mark:
    """A place in the file, and the last message of each topic and key before it."""

    time: float
    offset: int
    latest: list[Message]


class RecordingReader:
    """Reads the events of an MCAP recording from any moment on.

    Opening one reads it through once. If the end is damaged, `whole` is false.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.fleet = ""
        self.start = self.end = 0.0
        self.whole = True
        self._topics: dict[int, str] = {}
        self._marks: list[_Mark] = []
        try:
            with open(path, "rb") as file:
                self._build_index(file)
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}).", path) from None

    def events_for(self, position: float) -> Iterator[tuple[float, Event]]:
        """Log times and events, from a little before `position` to the end of the recording."""
        times = [mark.time for mark in self._marks]
        mark = self._marks[max(0, bisect.bisect_right(times, position - LEAD_IN) - 1)]
        yield from filter(None, map(self._event, mark.latest))
        with open(self.path, "rb") as file, contextlib.suppress(*_DAMAGE):
            file.seek(mark.offset)
            for _, records in _batches(file):
                messages = (each for each in records if isinstance(each, Message))
                yield from filter(None, map(self._event, messages))

    def _event(self, message: Message) -> tuple[float, Event] | None:
        try:
            envelope, topic = _decode(message.data), self._topics[message.channel_id]
            value = msgspec.json.decode(envelope.value)
        except (msgspec.DecodeError, ValueError, KeyError, RecursionError):
            return None
        event = Event(message.publish_time / 1e9, topic, envelope.key, envelope.source, value)
        return message.log_time / 1e9, event

    def _build_index(self, file: IO[bytes]) -> None:
        if file.read(len(MCAP0_MAGIC)) != MCAP0_MAGIC:
            raise InputError("this is not an MCAP file. Make one with: cordee record", self.path)
        latest: dict[tuple[int, str], Message] = {}
        spacing = 10.0
        try:
            for offset, records in _batches(file):
                if not self._marks or self.end >= max(self._marks[-1].time, self.start) + spacing:
                    self._marks.append(_Mark(self.end, offset, list(latest.values())))
                if len(self._marks) > _MOST_MARKS:
                    self._marks, spacing = self._marks[::2], 2 * spacing
                for record in records:
                    self._note(record, latest)
        except InputError:
            raise
        except (*_DAMAGE, RecursionError):
            self.whole = False
        if not self.fleet:
            raise InputError('this MCAP file was not made by "cordee record".', self.path)
        if not self.end:
            raise InputError("the recording is empty.", self.path)

    def _note(self, record: McapRecord, latest: dict[tuple[int, str], Message]) -> None:
        if isinstance(record, Metadata) and record.name == METADATA:
            if record.metadata.get("version") != str(VERSION):
                raise InputError("a later Cordee recorded this. Upgrade to replay it.", self.path)
            self.fleet = record.metadata.get("fleet", "")
        elif isinstance(record, Channel):
            self._topics[record.id] = record.topic
        elif isinstance(record, Message) and record.channel_id in self._topics:
            topic, time = self._topics[record.channel_id], record.log_time / 1e9
            key = (record.channel_id, _decode(record.data).key)
            self.start, self.end = self.start or time, max(self.end, time)
            latest.pop(key, None)
            small = len(record.data) <= _LARGEST_KEPT and len(latest) < _MOST_KEYS
            if topic != MESSAGES and (small or topic.startswith(STATE)):
                latest[key] = record


def _batches(file: IO[bytes]) -> Iterator[tuple[int, list[McapRecord]]]:
    """The records of a file, a chunk at a time, each batch with the offset to read it again."""
    reader = StreamReader(file, True, emit_chunks=True, record_size_limit=_LARGEST_RECORD)
    offset = file.tell()
    for record in reader.records:
        if not isinstance(record, Chunk):
            yield offset, [record]
        elif record.uncompressed_size > _LARGEST_RECORD:
            raise McapError("a chunk is too large")
        else:
            yield offset, breakup_chunk(record, validate_crc=True)
        offset = file.tell()
