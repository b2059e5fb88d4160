"""The samples that wait for a subscriber, and the ways to read them."""

import asyncio
import logging
import math
from collections import OrderedDict, deque
from collections.abc import Callable
from typing import Generic, Self, TypeVar

from cordee.errors import CordeeError, InputError
from cordee.transport.cancellation import FAILURES
from cordee.transport.topics.sample import MAX_HISTORY, Sample
from cordee.transport.wakeup import Wakeup

log = logging.getLogger("cordee")

S = TypeVar("S", bound=Sample)

MAX_UNREAD = 100_000
MAX_UNREAD_SIZE = 256 << 20


class Unread(Generic[S]):
    """What sealed and plain subscriptions share. A subclass attaches it to a source of samples."""

    def __init__(self, name: str, where: Callable[[S], object] | None, depth: int | None) -> None:
        if depth is not None and not 1 <= depth <= MAX_HISTORY:
            raise InputError(f"depth must be from 1 to {MAX_HISTORY:,}, not {depth}.")
        self._name = name
        self._where = where
        self._depth = depth
        self._unread: OrderedDict[int, tuple[S, int]] = OrderedDict()
        self._by_key: dict[tuple[str, ...], deque[int]] = {}
        self._added = self._size = self._dropped = 0
        self._arrival = Wakeup()
        self._entered = self._open = self._filter_failed = False

    async def _attach(self) -> None:
        raise NotImplementedError

    def _detach(self) -> None:
        raise NotImplementedError

    def _instance_of(self, sample: S) -> tuple[str, ...]:
        """What `depth` counts for."""
        return (sample.partition, sample.key)

    def _explain_silence(self) -> str:
        return ""

    async def __aenter__(self) -> Self:
        if self._entered:
            raise CordeeError("a subscription can be entered once. Subscribe again.")
        self._entered = self._open = True
        try:
            await self._attach()
        except BaseException:
            self._detach()
            raise
        return self

    async def __aexit__(self, *error: object) -> None:
        self._detach()

    def read(self) -> list[S]:
        """The samples that are here, oldest first. They stay."""
        return [sample for sample, _ in self._unread.values()]

    def take(self) -> list[S]:
        """The samples that are here, oldest first. They are removed."""
        samples = self.read()
        self._unread.clear()
        self._by_key.clear()
        self._size = 0
        return samples

    async def next(self, timeout: float = 30.0) -> S:
        """Take the oldest sample, waiting for one if need be. Raises TimeoutError."""
        if not self._unread and not await self._wait(asyncio.get_running_loop().time() + timeout):
            raise CordeeError("the subscription is closed.")
        return self._take_one()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> S:
        if not self._unread and not await self._wait(math.inf):
            raise StopAsyncIteration
        return self._take_one()

    async def _wait(self, deadline: float) -> bool:
        if not self._entered:
            raise CordeeError("enter the subscription first: async with node.subscribe(...) as s.")
        while not self._unread and self._open:
            if asyncio.get_running_loop().time() >= deadline:
                raise TimeoutError(f"no sample came on {self._name}.{self._explain_silence()}")
            await self._arrival.wait(deadline)
        return bool(self._unread)

    def _take_one(self) -> S:
        sample, size = self._unread.popitem(False)[1]
        self._size -= size
        if self._depth is not None:
            key = self._instance_of(sample)
            self._by_key[key].popleft()
            if not self._by_key[key]:
                del self._by_key[key]
        return sample

    def _add(self, sample: S, size: int) -> None:
        if self._where is not None and not self._passes(self._where, sample):
            return
        unread = self._unread
        if not unread:
            self._arrival.fire()
        self._added = number = self._added + 1
        unread[number] = (sample, size)
        self._size += size
        if self._depth is not None:
            numbers = self._by_key.setdefault(self._instance_of(sample), deque())
            numbers.append(number)
            if len(numbers) > self._depth:
                self._size -= unread.pop(numbers.popleft())[1]
        while len(unread) > MAX_UNREAD or self._size > MAX_UNREAD_SIZE:
            self._take_one()
            self._dropped += 1

    def _passes(self, where: Callable[[S], object], sample: S) -> bool:
        try:
            return bool(where(sample))
        except FAILURES:
            if not self._filter_failed:
                self._filter_failed = True
                log.exception("the filter on %s failed; such samples are left out", self._name)
            return False

    def _end(self) -> None:
        self._open = False
        self._arrival.close()
