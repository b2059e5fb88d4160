"""Topics as a node sees them: publish, and keep every other node told of what we want."""

import asyncio
import itertools
import math
from collections.abc import Callable
from typing import Any

import msgspec

from cordee.errors import CordeeError, InputError
from cordee.storage import Database
from cordee.transport.channel import ChannelRecord, RecordKind
from cordee.transport.mesh import Link, Mesh
from cordee.transport.topics.history import Published
from cordee.transport.topics.publisher import Publisher
from cordee.transport.topics.sample import (
    DURABLE,
    MAX_HISTORY,
    Delivery,
    Item,
    Sample,
    check_partition,
    encode_value,
    matcher,
)
from cordee.transport.wakeup import Wakeup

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
        self.decode = msgspec.msgpack.Decoder(Any if shape is None else shape).decode
        self.sink = sink
        self.on_end = on_end
        self.number = self.missed = 0
        self.asked: dict[Link, bool] = {}
        """The nodes that know of it, and whether each has sent all its history."""
        self.newest: dict[tuple[str, bool], int] = {}

    def is_new(self, item: Item, lossy: bool) -> bool:
        key = (item.origin, lossy)
        newest = self.newest.pop(key, 0)
        self.newest[key] = max(newest, item.serial)
        if len(self.newest) > _MAX_ORIGINS:
            del self.newest[next(iter(self.newest))]
        return item.serial > newest


class Topics:
    def __init__(self, name: str, mesh: Mesh, database: Database, round_trip: float) -> None:
        self.publisher = Publisher(mesh, database, round_trip, self._on_own_sample)
        self._name = name
        self._mesh = mesh
        self._loop = asyncio.get_running_loop()
        self._history_wait = 1 + 2 * round_trip
        self._interests: dict[int, Interest] = {}
        self._numbers = itertools.count(1)
        self._progress = Wakeup()
        self._closed = False
        mesh.handlers[RecordKind.SAMPLES] = self._on_delivery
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
        self._check_open()
        check_partition(partition)
        if not isinstance(key, str) or len(key) > _MAX_KEY or not key.isprintable():
            raise InputError(
                f"a key is printable text of up to {_MAX_KEY} characters: {key!r:.80}."
            )
        if not isinstance(history, int) or not 0 <= history <= MAX_HISTORY:
            raise InputError(f"history must be from 0 to {MAX_HISTORY:,}, not {history!r}.")
        data, now = encode_value(value), self._loop.time()
        sample = Published(partition, key, data, now, history, sealed, reliable, durable)
        await self.publisher.publish(sample)

    def attach(self, interest: Interest) -> None:
        self._check_open()
        interest.number = next(self._numbers)
        self._interests[interest.number] = interest
        now = self._loop.time()
        for sample in self.publisher.history.matching(interest.matches):
            self._hand(interest, self.publisher.as_item(sample, now), self._name, now)
        for link in self._mesh.links.values():
            if link.alive:
                self._ask(interest, link)

    async def catch_up(self, interest: Interest) -> None:
        """Wait a moment for the history of every live node."""
        deadline = self._loop.time() + self._history_wait
        while self._loop.time() < deadline and not self._closed:
            if all(done or not link.alive for link, done in interest.asked.items()):
                return
            await self._progress.wait(deadline)

    def detach(self, interest: Interest) -> None:
        if self._interests.pop(interest.number, None):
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

    def _on_own_sample(self, sample: Published) -> None:
        for interest in list(self._interests.values()):
            if interest.matches(sample.partition):
                item = self.publisher.as_item(sample, sample.born)
                self._hand(interest, item, self._name, sample.born)

    def _on_delivery(self, link: Link, data: bytes, born: float) -> None:
        delivery = _decode_delivery(data)
        interest = self._interests.get(delivery.subscription)
        if interest is None:
            return
        interest.missed += delivery.missed
        for item in delivery.items:
            if interest.is_new(item, delivery.lossy):
                self._hand(interest, item, link.name, born)
        if delivery.caught_up and not interest.asked.get(link, True):
            interest.asked[link] = True
            self._progress.fire()

    def _hand(self, interest: Interest, item: Item, source: str, sent: float) -> None:
        try:
            value = interest.decode(item.value)
        except (msgspec.DecodeError, ValueError, TypeError, RecursionError):
            self._mesh.dropped["wrong_type"] += 1
            interest.missed += 1
            return
        born, stored_as = sent - item.age, item.serial if item.origin.endswith(DURABLE) else 0
        sample = Sample(item.partition, item.key, value, source, born, self._loop.time, stored_as)
        interest.sink(sample, len(item.value))

    def close(self) -> None:
        self._closed = True
        self.publisher.close()
        self._progress.close()
        while self._interests:
            self._interests.popitem()[1].on_end()
