"""Topics as a node sees them: publish, and keep every other node told of what we want."""

import functools
import itertools
import logging
import math
from collections.abc import Callable
from typing import Any

import msgspec

from cordee.errors import CordeeError, InputError
from cordee.storage import Database
from cordee.transport.channel import ChannelRecord, RecordKind
from cordee.transport.clock import loop_clock
from cordee.transport.mesh import Link, Mesh
from cordee.transport.topics.history import Published
from cordee.transport.topics.publisher import Publisher, Sink, as_json
from cordee.transport.topics.sample import (
    DURABLE,
    MAX_HISTORY,
    SECOND_FORMAT,
    WANTS_COPIES,
    Delivery,
    Item,
    Sample,
    check_partition,
    matcher,
)
from cordee.transport.topics.values import BAD_VALUE, decoder, encode_value
from cordee.transport.wakeup import Wakeup

log = logging.getLogger("cordee")

_decode_delivery = msgspec.msgpack.Decoder(Delivery).decode
_WISH_FLOW = " wishes"
_MAX_ORIGINS = 4096
_MAX_KEY = 256


class Interest:
    """A pattern, and where its samples go, with their sizes. `shape` is the values' type."""

    def __init__(
        self,
        pattern: str,
        shape: Any,
        sink: Callable[[Sample, int], None],
        on_end: Callable[[], None],
    ) -> None:
        self.pattern = pattern
        self.matches = matcher(pattern)
        self.decode = decoder(shape)
        self.sink = sink
        self.on_end = on_end
        self.number = self.missed = 0
        self.misfit = ""
        """Why the first sample that did not fit `shape` was left out."""
        self.asked: dict[Link, bool] = {}
        """The nodes that know of it, and whether each has sent all its history."""
        self.newest: dict[tuple[str, bool], int] = {}

    def news(self, items: list[Item], lossy: bool) -> list[Item]:
        """The items that are not repeats."""
        fresh, origin, newest = [], "", 0
        for item in items:
            if item.origin != origin:
                self._note(origin, lossy, newest)
                origin, newest = item.origin, self.newest.get((item.origin, lossy), 0)
            if item.serial > newest:
                newest = item.serial
                fresh.append(item)
        self._note(origin, lossy, newest)
        return fresh

    def _note(self, origin: str, lossy: bool, serial: int) -> None:
        if serial:
            self.newest.pop((origin, lossy), None)
            self.newest[origin, lossy] = serial
            if len(self.newest) > _MAX_ORIGINS:
                del self.newest[next(iter(self.newest))]


class Topics:
    def __init__(self, name: str, mesh: Mesh, database: Database, round_trip: float) -> None:
        self.publisher = Publisher(mesh, database, round_trip, self._own_sinks)
        self._name = name
        self._mesh = mesh
        self._now = loop_clock()
        self._history_wait = 1 + 2 * round_trip
        self._interests: dict[int, Interest] = {}
        self._watchers: list[tuple[Callable[[str], object], Sink]] = []
        self._numbers = itertools.count(1)
        self._progress = Wakeup()
        self._closed = False
        mesh.handlers[RecordKind.SAMPLES] = self._on_delivery
        mesh.addressed_handlers[RecordKind.BATCH] = self._on_batch
        mesh.observers.append(self._on_link)

    async def publish(
        self,
        partition: str,
        value: object,
        *,
        key: str = "",
        history: int = 1,
        reliable: bool = True,
        durable: bool = False,
        sealed: bool = True,
    ) -> None:
        publisher = self.publisher
        if self._closed or type(partition) is not str or partition not in publisher.sinks:
            self._check_open()
            check_partition(partition)
        if not isinstance(key, str) or len(key) > _MAX_KEY or not key.isprintable():
            raise InputError(
                f"a key is printable text of up to {_MAX_KEY} characters: {key!r:.80}."
            )
        if not isinstance(history, int) or not 0 <= history <= MAX_HISTORY:
            raise InputError(f"history must be from 0 to {MAX_HISTORY:,}, not {history!r}.")
        data, now = encode_value(value), self._now()
        origin, json = publisher.origins[bool(durable)], "" if sealed else as_json(data)
        sample = Published(partition, key, data, now, history, sealed, reliable, durable, 0, origin)
        if durable:
            await publisher.store(sample)
        if json:
            publisher.write_open(partition, key, json, history, reliable)
        if publisher.publish(sample):
            await publisher.pause(partition)

    def watch_own(self, pattern: str, sink: Sink) -> None:
        """Give `sink` this node's own samples that match, starting with those of its history."""
        self._watchers.append((matcher(pattern), sink))
        self.publisher.sinks.clear()
        for sample in self.publisher.history.matching(matcher(pattern)):
            sink(sample)

    def attach(self, interest: Interest, *, wants_copies: bool = False) -> None:
        self._check_open()
        interest.number = next(self._numbers) | SECOND_FORMAT | WANTS_COPIES * wants_copies
        self._interests[interest.number % SECOND_FORMAT] = interest
        self.publisher.sinks.clear()
        for sample in self.publisher.history.matching(interest.matches):
            self._hand_own(interest, sample)
        for link in self._mesh.links.values():
            if link.alive:
                self._ask(interest, link)

    async def catch_up(self, interest: Interest) -> None:
        """Wait a moment for the history of every live node."""
        deadline = self._now() + self._history_wait
        while self._now() < deadline and not self._closed:
            if all(done or not link.alive for link, done in interest.asked.items()):
                return
            await self._progress.wait(deadline)

    def detach(self, interest: Interest) -> None:
        if self._interests.pop(interest.number % SECOND_FORMAT, None):
            self.publisher.sinks.clear()
            for link in interest.asked:
                self._wish(link, interest.number, None)
            interest.on_end()

    def _check_open(self) -> None:
        if self._closed:
            raise CordeeError("the node is closed.")

    def _ask(self, interest: Interest, link: Link) -> None:
        interest.asked[link] = False
        self._wish(link, interest.number, interest.pattern)

    def _wish(self, link: Link, number: int, pattern: str | None) -> None:
        data = msgspec.msgpack.encode((number, pattern))
        self._mesh.put(
            link, ChannelRecord(RecordKind.SUBSCRIPTION, _WISH_FLOW, data, 0.0, math.inf)
        )

    def _on_link(self, link: Link) -> None:
        for interest in self._interests.values():
            if link.ended:
                interest.asked.pop(link, None)
            elif link.alive and link not in interest.asked:
                self._ask(interest, link)
        self._progress.fire()

    def _own_sinks(self, partition: str) -> list[Sink]:
        interests = [each for each in self._interests.values() if each.matches(partition)]
        watchers = [sink for matches, sink in self._watchers if matches(partition)]
        return [*(functools.partial(self._hand_own, each) for each in interests), *watchers]

    def _hand_own(self, interest: Interest, own: Published) -> None:
        item = Item(own.partition, own.key, own.origin, own.serial, 0.0, own.value)
        self._hand(interest, [item], self._name, own.born)

    def _on_delivery(self, link: Link, data: bytes, born: float) -> None:
        delivery = _decode_delivery(data)
        self._deliver(link, delivery.subscription % SECOND_FORMAT, delivery, born)

    def _on_batch(self, link: Link, number: int, data: bytes, born: float) -> None:
        self._deliver(link, number, _decode_delivery(data), born)

    def _deliver(self, link: Link, number: int, delivery: Delivery, born: float) -> None:
        interest = self._interests.get(number)
        if interest is None:
            return
        interest.missed += delivery.missed
        self._hand(interest, interest.news(delivery.items, delivery.lossy), link.name, born)
        if delivery.caught_up and not interest.asked.get(link, True):
            interest.asked[link] = True
            self._progress.fire()

    def _hand(self, interest: Interest, items: list[Item], source: str, sent: float) -> None:
        decode, sink, clock = interest.decode, interest.sink, self._now
        for item in items:
            try:
                value = decode(item.value)
            except BAD_VALUE as error:
                if not interest.misfit:
                    interest.misfit = f"{item.partition} from {source} does not fit: {error!s:.300}"
                    log.warning("leaving out samples, since one of %s", interest.misfit)
                self._mesh.dropped["wrong_type"] += 1
                interest.missed += 1
                continue
            born, stored_as = sent - item.age, item.serial if item.origin[-1:] == DURABLE else 0
            sample = Sample(item.partition, item.key, value, source, born, clock, stored_as)
            sink(sample, len(item.value))

    def close(self) -> None:
        self._closed = True
        self.publisher.close()
        self._progress.close()
        while self._interests:
            self._interests.popitem()[1].on_end()
