"""An owner's fencing tokens and a zone's occupancy, and how much of both is on disk."""

from cordee.locking.effects import Occupancy, ResourceRecord
from cordee.locking.timing import NEVER

BLOCK = 1 << 20
"""Tokens are reserved this many at a time, and again when half are left."""


class FencingTokens:
    """Issues one resource's rising tokens, and says when its record must be saved.

    A token may be handed out only once a ceiling at or above it is on disk, so tokens keep rising
    after a crash. A zone's occupancy is saved in the same record.
    """

    def __init__(self, stored: ResourceRecord, lease: float, floor: int) -> None:
        self.stored = stored
        self.occupancy = stored.occupancy
        self.retry_at = NEVER
        self._lease = max(lease, stored.lease)
        self._last = max(stored.ceiling, floor)
        self._ceiling = self._last + BLOCK
        self._saving: ResourceRecord | None = None

    def witness(self, token: int) -> None:
        """Stay above a token from before a restart, which only a contender remembers."""
        if token > self._last:
            self._rise_to(token)

    def next_token(self) -> int:
        self._rise_to(self._last + 1)
        return self._last

    def _rise_to(self, token: int) -> None:
        self._last = token
        if self._ceiling - token < BLOCK // 2:
            self._ceiling = token + BLOCK

    @property
    def reserved(self) -> bool:
        """Whether the ceiling on disk leaves room for another token."""
        return self.stored.ceiling > self._last

    def covers(self, token: int) -> bool:
        """Whether the disk has this token and the occupancy, so that the grant may be sent."""
        return token <= self.stored.ceiling and self.stored.occupancy == self.occupancy

    def token_of(self, node: str) -> int | None:
        """The token under which `node` is in the zone, 0 if it is out, None until that is saved."""
        wanted, stored = _token(self.occupancy, node), _token(self.stored.occupancy, node)
        return stored if stored == wanted else None

    def due(self, now: float) -> ResourceRecord | None:
        """The record to save now, if any. One write is under way at a time."""
        stored = self.stored
        if now >= self.retry_at:
            self.retry_at, self._saving = NEVER, None
        elif self._saving or (stored.ceiling, stored.occupancy) == (self._ceiling, self.occupancy):
            return None
        self._saving = ResourceRecord(self._ceiling, self._lease, self.occupancy)
        return self._saving

    def saved(self) -> None:
        self.stored, self._saving = self._saving or self.stored, None

    def at_rest(self) -> ResourceRecord:
        """The record of an owner that stops with no lease running."""
        return ResourceRecord(self._ceiling, 0.0, self.occupancy)


def _token(occupancy: Occupancy | None, node: str) -> int:
    return occupancy.token if occupancy is not None and occupancy.node == node else 0
