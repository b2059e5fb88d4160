"""The subscriptions of other nodes that have one pattern, and so get the same samples."""

import asyncio

from cordee.transport.topics.batch import BATCH_SIZE, Batch
from cordee.transport.topics.feed import Feed
from cordee.transport.topics.history import Published
from cordee.transport.topics.sample import matcher


class Audience:
    """It collects the samples of one turn of the loop, and gives each feed the same batch."""

    def __init__(self, pattern: str) -> None:
        self.pattern = pattern
        self.matches = matcher(pattern)
        self.feeds: list[Feed] = []
        self.waiting: list[Published] = []
        self._cost = 0
        self._is_due = False
        self._loop = asyncio.get_running_loop()

    def add(self, sample: Published) -> None:
        if not sample.reliable:
            batch = self._batch([sample], sample.cost)
            for feed in self.feeds:
                feed.add_lossy(batch)
            return
        if self._cost + sample.cost > BATCH_SIZE:
            self.flush()
        self.waiting.append(sample)
        self._cost += sample.cost
        if self._cost > BATCH_SIZE:
            self.flush()
        elif not self._is_due:
            self._is_due = True
            self._loop.call_soon(self._end_turn)

    def _end_turn(self) -> None:
        self._is_due = False
        self.flush()

    def flush(self) -> None:
        if self.waiting:
            batch, self.waiting, self._cost = self._batch(self.waiting, self._cost), [], 0
            for feed in self.feeds:
                feed.add(batch)

    def _batch(self, samples: list[Published], cost: int) -> Batch:
        batch = Batch(samples, cost)
        batch.shared = len({feed.link for feed in self.feeds if feed.takes_batches}) > 1
        return batch
