"""Following sealed and plain DDS topics together, as the commands and the console do."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Iterable
from typing import Any

from cordee.node import Node
from cordee.tap import PARTITION as TRAFFIC
from cordee.transport import DdsSample, DdsSubscription, Sample, Subscription
from cordee.transport.dds.plain.topics import TOPIC_PATTERN
from cordee.transport.topics.sample import MAX_HISTORY, matcher

# Anybody can write a plain sample, so none may pass for the world model or the console's state.
_SEALED_ONLY = ("world.*", "cordee.*")
_QUEUE = 64


class AllTopics:
    """The samples of a sealed subscription, and of a plain one where that is possible."""

    def __init__(self, sealed: Subscription, plain: DdsSubscription | None) -> None:
        self._sources: list[Any] = [sealed] if plain is None else [sealed, plain]
        self._plain = plain

    @property
    def missed(self) -> int:
        return sum(each.missed for each in self._sources)

    @property
    def mismatches(self) -> list[str]:
        """Why some DDS publishers cannot be read."""
        return self._plain.mismatches if self._plain else []

    def read(self) -> list[Sample]:
        return [sample for each in self._sources for sample in each.read()]

    def take(self) -> list[Sample]:
        return [sample for each in self._sources for sample in each.take()]

    @contextlib.asynccontextmanager
    async def merged(self) -> AsyncIterator["asyncio.Queue[Sample]"]:
        """A queue that gets the samples of both, as they come."""
        queue: asyncio.Queue[Sample] = asyncio.Queue(_QUEUE)

        async def forward(source: Any) -> None:
            async for sample in source:
                await queue.put(sample)

        tasks = [asyncio.create_task(forward(each)) for each in self._sources]
        try:
            yield queue
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=5)


@contextlib.asynccontextmanager
async def all_topics(node: Node, pattern: str, but: Iterable[str] = ()) -> AsyncIterator[AllTopics]:
    """Follow the topics that match `pattern` and none of the patterns in `but`."""
    is_sealed_wanted, is_plain_wanted = _none_of(*but, TRAFFIC), _none_of(*but, *_SEALED_ONLY)

    def is_wanted(sample: DdsSample) -> bool:
        return is_plain_wanted(sample.topic)

    async with contextlib.AsyncExitStack() as stack:
        subscription = node.subscribe(pattern, where=lambda s: is_sealed_wanted(s.partition))
        sealed, plain = await stack.enter_async_context(subscription), None
        if TOPIC_PATTERN.fullmatch(pattern) and is_plain_wanted(pattern) and node.dds.available:
            plain = await stack.enter_async_context(
                node.dds.subscribe(pattern, partition="*", history=MAX_HISTORY, where=is_wanted)
            )
        yield AllTopics(sealed, plain)


def _none_of(*patterns: str) -> Callable[[str], bool]:
    matchers = [matcher(each) for each in patterns]
    return lambda name: not any(matches(name) for matches in matchers)
