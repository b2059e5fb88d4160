"""The DDS readers behind one subscription to plain topics."""

import asyncio
import logging
import time
from collections.abc import Callable
from typing import Any

from cyclonedds._clayer import ddspy_take
from cyclonedds.core import InstanceState, SampleState, ViewState
from cyclonedds.qos import Qos

from cordee.errors import InputError
from cordee.transport.dds.participant import delete_now
from cordee.transport.dds.plain.matching import Matching
from cordee.transport.dds.plain.participant import Endpoint, PlainParticipant
from cordee.transport.dds.plain.qos import Settings, is_pattern, kind_of, policy, shared_partition
from cordee.transport.dds.plain.sample import DdsSample
from cordee.transport.dds.plain.values import key_of
from cordee.transport.topics.sample import glob

log = logging.getLogger("cordee")

_ANY = SampleState.Any | ViewState.Any | InstanceState.Any
_BATCH = 16
_REMEMBERED = 20_000
_MAX_READERS = 1000
OWN_TOPICS = "cordee/"
"""How the names of the topics that carry a fleet start."""


class Reader:
    """One DDS reader. With `writers`, it passes on the samples of those alone."""

    def __init__(
        self, participant: PlainParticipant, topic: str, kind: Any, settings: Settings
    ) -> None:
        self.topic, self.kind, self.settings = topic, kind, settings
        self.entity = participant.reader(topic, kind, settings.for_reader())
        self.matching = Matching(participant, self.entity, topic, settings.partitions)
        self.writers: set[Endpoint] | None = None
        self.heard: dict[int, Endpoint] = {}
        """The writers that have sent something, which may leave before it is taken."""


class Readers:
    """With a type, one reader. Without, one for each type, partition and QoS that is offered."""

    def __init__(
        self, topic: str, kind: Any, settings: Settings, sink: Callable[[DdsSample, int], None]
    ) -> None:
        self.unreadable = 0
        self.last_arrival = 0.0
        self._topic, self._kind, self._settings, self._sink = topic, kind, settings, sink
        self._loop = asyncio.get_running_loop()
        self._readers: dict[object, Reader] = {}
        self._untyped: dict[Endpoint, str] = {}
        self._fetching = 0
        self._seen: dict[tuple[bytes, int, int], None] = {}

    def open(self, participant: PlainParticipant) -> None:
        self._participant, self._readers, self._untyped = participant, {}, {}
        if self._kind is not None:
            self._readers[None] = Reader(participant, self._topic, self._kind, self._settings)

    def close(self) -> None:
        readers, self._readers = self._readers, {}
        delete_now(*(reader.entity.subscriber for reader in readers.values()))

    @property
    def mismatches(self) -> list[str]:
        found = [self._untyped, *(each.matching.mismatches for each in self._own_choice())]
        return [said for each in found for said in each.values()]

    def _own_choice(self) -> list[Reader]:
        return [reader for reader in self._readers.values() if reader.writers is None]

    @property
    def undecided(self) -> int:
        """How many publishers have yet to be read, or to show why not."""
        return self._fetching + sum(each.matching.undecided for each in self._own_choice())

    @property
    def expects_history(self) -> bool:
        """Whether a publisher that keeps a history has sent nothing yet."""
        return any(
            writer.handle not in reader.heard
            for reader in self._readers.values()
            if reader.settings.history
            for writer in reader.writers or reader.matching.matched
        )

    def update(self, now: float) -> None:
        if self._kind is None:
            self._follow_offers()
        for reader in self._own_choice():
            reader.matching.update(now)

    def _follow_offers(self) -> None:
        matches, endpoints = glob(self._topic), self._participant.endpoints
        offers = [
            each
            for each in endpoints.values()
            if each.is_writer and matches(each.topic)
            if each.topic == self._topic or not each.topic.startswith(OWN_TOPICS)
        ]
        self._untyped = {each: said for each, said in self._untyped.items() if each in offers}
        self._fetching = 0
        for each in offers:
            # A pattern meets only a name, so a writer's pattern is met by a name that fits it.
            names = [name.replace("*", "").replace("?", "_") for name in each.partitions]
            partition = shared_partition(self._settings.partitions, [*each.partitions, *names])
            if partition is None or each in self._untyped:
                continue
            if not self._participant.resolve(each):
                self._fetching += 1
            elif error := each.type_error or self._read(each, partition):
                said = f'cannot read "{each.topic}" ({each.type_name}) from {each.source}: {error}.'
                self._untyped[each] = said
                (log.info if is_pattern(self._topic) else log.warning)("%s", said)

    def _read(self, writer: Endpoint, partition: str) -> str:
        """Have a reader that asks no more than the writer offers. Returns why not, if not."""
        reliable = kind_of(writer.qos, "reliability") == "Reliable"
        durable = reliable and kind_of(writer.qos, "durability") not in ("", "Volatile")
        ownership = policy(writer.qos, "ownership")
        key = (writer.topic, writer.kind, partition, reliable, durable, repr(ownership))
        if key not in self._readers:
            if len(self._readers) >= _MAX_READERS:
                return f"a subscription reads at most {_MAX_READERS:,} topics and partitions"
            asked = self._settings
            extra = Qos(*filter(None, [ownership])) + (asked.extra or Qos())
            depth = asked.depth or asked.history or None
            settings = Settings((partition,), asked.history * durable, reliable, depth, extra)
            try:
                self._readers[key] = Reader(self._participant, writer.topic, writer.kind, settings)
            except InputError as error:
                return str(error)
        reader = self._readers[key]
        known = self._participant.endpoints
        reader.writers = {writer, *(each for each in reader.writers or () if each.handle in known)}
        return ""

    def drain(self, until: float) -> bool:
        """Pass on what has come, until the loop's clock says `until`. Returns whether more may."""
        more = False
        for reader in list(self._readers.values()):
            while taken := ddspy_take(reader.entity._ref, _ANY, _BATCH):
                if isinstance(taken, int):
                    break
                for data, info in taken:
                    if info.valid_data:
                        self._hand(reader, data, info)
                if self._loop.time() > until:
                    more = True
                    break
        return more

    def _hand(self, reader: Reader, data: bytes, info: Any) -> None:
        writer = reader.heard.get(info.publication_handle) or self._meet(reader, info)
        if writer is not None and not self._is_wanted(reader, writer, data, info.source_timestamp):
            return
        self.last_arrival = now = self._loop.time()
        try:
            value = reader.kind.deserialize(data)
            key = key_of(value)
        except Exception as error:
            if not self.unreadable:
                log.warning('a sample of "%s" is unreadable, and left out: %r', reader.topic, error)
            self.unreadable += 1
            return
        ours = reader.settings.partitions
        partition = shared_partition(ours, writer.partitions if writer else ours) or ""
        written = info.source_timestamp / 1e9
        born = now - max(time.time() - written, 0.0) if written > 0 else now
        source = writer.source if writer else "dds:"
        facts = (partition, key, value, source, born, self._loop.time, 0, reader.topic, written)
        self._sink(DdsSample(*facts), len(data))

    def _meet(self, reader: Reader, info: Any) -> Endpoint | None:
        if (writer := self._participant.writer_of(info.publication_handle)) is not None:
            self.update(self._loop.time())
            reader.heard[writer.handle] = writer
            if len(reader.heard) > _REMEMBERED:
                del reader.heard[next(iter(reader.heard))]
        return writer

    def _is_wanted(self, reader: Reader, writer: Endpoint, data: bytes, stamp: int) -> bool:
        is_here = writer.handle in self._participant.endpoints
        if reader.writers is not None and is_here and writer not in reader.writers:
            return False
        if writer in reader.matching.mismatches:
            return False
        if not reader.settings.history:
            return True
        # A history comes again after a cut, and after either side has moved.
        mark = (writer.source.encode(), stamp, hash(data))
        is_new = mark not in self._seen
        self._seen[mark] = None
        if len(self._seen) > _REMEMBERED:
            del self._seen[next(iter(self._seen))]
        return is_new
