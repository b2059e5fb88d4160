"""A subscriber's view of the partitions that match a pattern."""

import asyncio
import logging
import math
from collections import OrderedDict, deque
from collections.abc import Callable
from typing import Self

from cordee.errors import CordeeError, InputError
from cordee.transport.cancellation import FAILURES
from cordee.transport.topics.sample import MAX_HISTORY, Sample
from cordee.transport.topics.topics import Interest, Topics
from cordee.transport.wakeup import Wakeup

log = logging.getLogger("cordee")

MAX_UNREAD = 100_000
MAX_UNREAD_SIZE = 256 << 20


class Subscription:
    """Made by `Node.subscribe`. Enter it with ``async with``, then iterate, `read` or `take`."""

    def __init__(
        self,
        topics: Topics,
        pattern: str,
        shape: type | None,
        where: Callable[[Sample], object] | None,
        depth: int | None,
    ) -> None:
        if depth is not None and not 1 <= depth <= MAX_HISTORY:
            raise InputError(f"depth must be from 1 to {MAX_HISTORY:,}, not {depth}.")
        self._topics = topics
        self._interest = Interest(pattern, shape, self._add, self._end)
        self._where = where
        self._depth = depth
        self._unread: OrderedDict[int, tuple[Sample, int]] = OrderedDict()
        self._by_key: dict[tuple[str, str], deque[int]] = {}
        self._added = self._size = 0
        self._arrival = Wakeup()
        self._open = self._filter_failed = False

    @property
    def missed(self) -> int:
        """How many samples were dropped because we were too far behind, or did not fit `type`."""
        return self._interest.missed

    async def __aenter__(self) -> Self:
        if self._interest.number:
            raise CordeeError("a subscription can be entered once. Subscribe again.")
        self._open = True
        self._topics.attach(self._interest)
        try:
            await self._topics.catch_up(self._interest)
        except BaseException:
            self._topics.detach(self._interest)
            raise
        return self

    async def __aexit__(self, *error: object) -> None:
        self._topics.detach(self._interest)

    def read(self) -> list[Sample]:
        """The samples that are here, oldest first. They stay."""
        return [sample for sample, _ in self._unread.values()]

    def take(self) -> list[Sample]:
        """The samples that are here, oldest first. They are removed."""
        samples = self.read()
        self._unread.clear()
        self._by_key.clear()
        self._size = 0
        return samples

    async def next(self, timeout: float = 30.0) -> Sample:
        """Take the oldest sample, waiting for one if need be. Raises TimeoutError."""
        if not await self._wait(asyncio.get_running_loop().time() + timeout):
            raise CordeeError("the subscription is closed.")
        return self._take_one()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Sample:
        if not await self._wait(math.inf):
            raise StopAsyncIteration
        return self._take_one()

    async def _wait(self, deadline: float) -> bool:
        if not self._interest.number:
            raise CordeeError("enter the subscription first: async with node.subscribe(...) as s.")
        while not self._unread and self._open:
            if asyncio.get_running_loop().time() >= deadline:
                raise TimeoutError(f"no sample came on {self._interest.pattern}.")
            await self._arrival.wait(deadline)
        return bool(self._unread)

    def _take_one(self) -> Sample:
        sample, size = self._unread.popitem(last=False)[1]
        self._size -= size
        if self._depth is not None:
            key = (sample.partition, sample.key)
            self._by_key[key].popleft()
            if not self._by_key[key]:
                del self._by_key[key]
        return sample

    def _add(self, sample: Sample, size: int) -> None:
        if self._where is not None and not self._passes(self._where, sample):
            return
        self._added += 1
        self._unread[self._added] = (sample, size)
        self._size += size
        if self._depth is not None:
            numbers = self._by_key.setdefault((sample.partition, sample.key), deque())
            numbers.append(self._added)
            if len(numbers) > self._depth:
                self._size -= self._unread.pop(numbers.popleft())[1]
        while len(self._unread) > MAX_UNREAD or self._size > MAX_UNREAD_SIZE:
            self._take_one()
            self._interest.missed += 1
        self._arrival.fire()

    def _passes(self, where: Callable[[Sample], object], sample: Sample) -> bool:
        try:
            return bool(where(sample))
        except FAILURES:
            if not self._filter_failed:
                self._filter_failed = True
                log.exception(
                    "the filter on %s failed; such samples are left out", sample.partition
                )
            return False

    def _end(self) -> None:
        self._open = False
        self._arrival.close()
