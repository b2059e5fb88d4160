"""Samples that travel together, encoded once for all their subscribers."""

from collections.abc import Iterator

import msgspec

from cordee.transport.channel import MAX_BULK
from cordee.transport.topics.history import Published
from cordee.transport.topics.sample import Delivery, Item
from cordee.transport.topics.values import without_arrays

BATCH_SIZE = MAX_BULK // 4 - 100
_encode = msgspec.msgpack.Encoder().encode


class Batch:
    """`cost` is about its size on the wire. It is `shared` if several subscribers get it."""

    __slots__ = ("_data", "cost", "encoded_at", "samples", "shared")

    def __init__(self, samples: list[Published], cost: int) -> None:
        self.samples = samples
        self.cost = cost
        self.shared = False
        self.encoded_at = 0.0
        self._data = b""

    def encoded(self, now: float) -> bytes:
        """A `Delivery` that names no subscription. Its ages are as of `encoded_at`."""
        if not self._data:
            items = [
                Item(
                    each.partition, each.key, each.origin, each.serial, now - each.born, each.value
                )
                for each in self.samples
            ]
            self._data = _encode(Delivery(0, items, lossy=not self.samples[0].reliable))
            self.encoded_at = now
        return self._data

    def in_first_format(self, subscription: int, now: float) -> bytes:
        """For a node of the first release, which gets arrays as lists."""
        items = [
            Item(each.partition, each.key, each.origin, each.serial, now - each.born, value)
            for each in self.samples
            if (value := without_arrays(each.value)) is not None
        ]
        missed = len(self.samples) - len(items)
        return _encode(Delivery(subscription, items, missed, lossy=not self.samples[0].reliable))


def batches(samples: list[Published]) -> Iterator[Batch]:
    """Cut a run of samples into batches that each fit one large packet, or hold one sample."""
    start = cost = 0
    for at, sample in enumerate(samples):
        if cost + sample.cost > BATCH_SIZE and cost:
            yield Batch(samples[start:at], cost)
            start, cost = at, 0
        cost += sample.cost
    if cost:
        yield Batch(samples[start:], cost)
