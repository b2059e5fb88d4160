"""The samples on their way to one subscription of another node."""

import asyncio
import math
from collections import deque

import msgspec

from cordee.transport.channel import ChannelRecord, RecordKind, addressed
from cordee.transport.mesh import Link, Mesh
from cordee.transport.topics.batch import Batch, batches
from cordee.transport.topics.history import Published
from cordee.transport.topics.sample import SECOND_FORMAT, Delivery
from cordee.transport.wakeup import Wakeup

_BACKLOG = 16 << 20
_UNDER_WAY = 2 << 20
_LOSSY_LIFETIME = 1.0


class Feed:
    """When a subscriber falls too far behind, it loses what the history no longer holds."""

    def __init__(self, mesh: Mesh, link: Link, number: int) -> None:
        self.link = link
        self.flow = f" feed {number}"
        self.room = Wakeup()
        self.takes_batches = number >= SECOND_FORMAT
        """Whether it takes the bytes that all get, or needs its own in the first format."""
        self._mesh = mesh
        self._number = number
        self._loop = asyncio.get_running_loop()
        self.moved_at = self._loop.time()
        self._queue: deque[Batch] = deque()
        self._queued = self._under_way = self._missed = self._allowance = 0
        self._caught_up = self._closed = False
        self._lossy: ChannelRecord | None = None

    @property
    def crowded(self) -> bool:
        return 2 * self._queued > _BACKLOG and self.link.alive and not self._closed

    @property
    def empty(self) -> bool:
        return not self._queue

    def start(self, history: list[Published]) -> None:
        self._refill(history)
        self.flush()

    def _refill(self, samples: list[Published]) -> None:
        self._queue = deque(batches(samples))
        self._queued = self._allowance = sum(batch.cost for batch in self._queue)

    def add(self, batch: Batch) -> None:
        if not self._queue and not self._under_way:
            self.moved_at = self._loop.time()
        self._queue.append(batch)
        self._queued += batch.cost
        if self._queued > _BACKLOG + self._allowance:
            waiting = [sample for each in self._queue for sample in each.samples]
            kept = [sample for sample in waiting[:-1] if sample.kept] + waiting[-1:]
            self._missed += len(waiting) - len(kept)
            self._refill(kept)
        self.flush()

    def add_lossy(self, batch: Batch) -> None:
        now, link = self._loop.time(), self.link
        is_small = batch.cost <= link.channel.mtu
        if not link.alive or not (is_small or self._lossy is None or self._lossy.deadline <= now):
            return
        record = self._record(batch, now)
        if len(record.data) + 100 <= link.channel.mtu:
            self._mesh.send_once(link, record.kind, record.data, shared=record.shared)
        else:
            # One of many packets is too easily lost, so a large sample is resent for a moment.
            link.channel.flows.drop_expired(self.flow, now)
            record.deadline, record.on_confirmed = now + _LOSSY_LIFETIME, ChannelRecord.withdraw
            self._lossy = record
            self._mesh.put(link, record)

    def flush(self) -> None:
        while (self._queue or not self._caught_up) and self._may_send():
            now = self._loop.time()
            if self._queue:
                batch = self._queue.popleft()
                self._queued -= batch.cost
                self._send(self._record(batch, now))
            if self._missed or not (self._queue or self._caught_up):
                self._caught_up |= not self._queue
                news = Delivery(self._number, [], self._missed, self._caught_up)
                self._missed, data = 0, msgspec.msgpack.encode(news)
                self._send(ChannelRecord(RecordKind.SAMPLES, self.flow, data, now, math.inf))
        self.room.fire()

    def _record(self, batch: Batch, now: float) -> ChannelRecord:
        if not self.takes_batches:
            data = batch.in_first_format(self._number, now)
            return ChannelRecord(RecordKind.SAMPLES, self.flow, data, now, math.inf)
        data = batch.encoded(now)
        kind = addressed(RecordKind.BATCH, self._number % SECOND_FORMAT)
        record = ChannelRecord(kind, self.flow, data, batch.encoded_at, math.inf)
        record.shared = batch.shared
        return record

    def _send(self, record: ChannelRecord) -> None:
        self._under_way += len(record.data)
        record.on_confirmed = self._on_confirmed
        self._mesh.put(self.link, record)

    def _may_send(self) -> bool:
        return self.link.alive and self._under_way < _UNDER_WAY and not self._closed

    def _on_confirmed(self, record: ChannelRecord) -> None:
        self._under_way -= len(record.data)
        self.moved_at = self._loop.time()
        self.flush()

    def close(self) -> None:
        self._closed = True
        self.room.close()
