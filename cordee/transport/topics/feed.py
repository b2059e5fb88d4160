"""The samples on their way to one subscription of another node."""

import asyncio
import math
from collections import deque
from collections.abc import Callable

import msgspec

from cordee.transport.channel import ChannelRecord, RecordKind
from cordee.transport.mesh import Link, Mesh
from cordee.transport.topics.history import Published
from cordee.transport.topics.sample import Delivery, Item, matcher
from cordee.transport.wakeup import Wakeup

_BACKLOG = 16 << 20
_UNDER_WAY = 1 << 20
_BATCH = 28000
_ITEM_COST = 200
_LOSSY_LIFETIME = 1.0

AsItem = Callable[[Published, float], Item]


class Feed:
    """When a subscriber falls too far behind, it loses what the history no longer holds."""

    def __init__(self, mesh: Mesh, link: Link, number: int, pattern: str, as_item: AsItem) -> None:
        self.link = link
        self.matches = matcher(pattern)
        self.room = Wakeup()
        self._mesh = mesh
        self._number = number
        self._flow = f" feed {number}"
        self._as_item = as_item
        self._loop = asyncio.get_running_loop()
        self.moved_at = self._loop.time()
        self._queue: deque[Published] = deque()
        self._queued = self._under_way = self._missed = self._allowance = 0
        self._caught_up = self._flush_due = self._closed = False
        self._lossy: ChannelRecord | None = None

    @property
    def crowded(self) -> bool:
        return 2 * self._queued > _BACKLOG and self.link.alive and not self._closed

    @property
    def empty(self) -> bool:
        return not self._queue

    def start(self, history: list[Published]) -> None:
        self._queue.extend(history)
        self._queued = self._allowance = sum(map(_cost, history))
        self.flush()

    def add(self, sample: Published) -> None:
        if not sample.reliable:
            self._send_once(sample)
            return
        if not self._queue and not self._under_way:
            self.moved_at = self._loop.time()
        self._queue.append(sample)
        self._queued += _cost(sample)
        if self._queued > _BACKLOG + self._allowance:
            kept = deque(each for each in self._queue if each.kept or each is sample)
            self._missed += len(self._queue) - len(kept)
            self._queue = kept
            self._queued = self._allowance = sum(map(_cost, kept))
        if not self._flush_due:
            self._flush_due = True
            self._loop.call_soon(self.flush)

    def _send_once(self, sample: Published) -> None:
        now = self._loop.time()
        delivery = Delivery(self._number, [self._as_item(sample, now)], lossy=True)
        data = msgspec.msgpack.encode(delivery)
        if len(data) + 100 <= self.link.channel.mtu:
            self._mesh.send_once(self.link, RecordKind.SAMPLES, data)
        elif self.link.alive and (self._lossy is None or self._lossy.deadline <= now):
            # One of many packets is too easily lost, so a large sample is resent for a moment.
            self.link.channel.flows.drop_expired(self._flow, now)
            self._lossy = ChannelRecord(
                RecordKind.SAMPLES,
                self._flow,
                data,
                now,
                now + _LOSSY_LIFETIME,
                ChannelRecord.withdraw,
            )
            self._mesh.put(self.link, self._lossy)

    def flush(self) -> None:
        self._flush_due = False
        while (self._queue or not self._caught_up) and self._may_send():
            now = self._loop.time()
            items, size = [], 0
            while self._queue and size < _BATCH:
                sample = self._queue.popleft()
                items.append(self._as_item(sample, now))
                size += _cost(sample)
            self._queued -= size
            self._caught_up |= not self._queue
            delivery = Delivery(self._number, items, self._missed, self._caught_up)
            data = msgspec.msgpack.encode(delivery)
            self._missed = 0
            self._under_way += len(data)
            record = ChannelRecord(
                RecordKind.SAMPLES, self._flow, data, now, math.inf, self._on_confirmed
            )
            self._mesh.put(self.link, record)
        self.room.fire()

    def _may_send(self) -> bool:
        return self.link.alive and self._under_way < _UNDER_WAY and not self._closed

    def _on_confirmed(self, record: ChannelRecord) -> None:
        self._under_way -= len(record.data)
        self.moved_at = self._loop.time()
        self.flush()

    def close(self) -> None:
        self._closed = True
        self.room.close()


def _cost(sample: Published) -> int:
    return len(sample.value) + _ITEM_COST
