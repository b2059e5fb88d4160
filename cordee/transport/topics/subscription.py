"""A subscription to sealed topics."""

from collections.abc import Callable

from cordee.transport.topics.sample import Sample
from cordee.transport.topics.topics import Interest, Topics
from cordee.transport.topics.unread import Unread


class Subscription(Unread[Sample]):
    """Made by `Node.subscribe`. Enter it with ``async with``, then iterate, `read` or `take`."""

    def __init__(
        self,
        topics: Topics,
        pattern: str,
        shape: type | None,
        where: Callable[[Sample], object] | None,
        depth: int | None,
    ) -> None:
        super().__init__(pattern, where, depth)
        self._topics = topics
        self._interest = Interest(pattern, shape, self._add, self._end)

    @property
    def missed(self) -> int:
        """How many samples were dropped because we were too far behind, or did not fit `type`."""
        return self._dropped + self._interest.missed

    def _explain_silence(self) -> str:
        return self._interest.misfit and f" A sample of {self._interest.misfit}"

    async def _attach(self) -> None:
        self._topics.attach(self._interest)
        await self._topics.catch_up(self._interest)

    def _detach(self) -> None:
        self._topics.detach(self._interest)
