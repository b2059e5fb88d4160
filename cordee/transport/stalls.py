"""Knowing that this process has not run for a while, as after SIGSTOP or a blocking call."""

import math

_LATE = 0.25
_BACKLOG_READ_IN = 0.25


class Stalls:
    """Packets pile up meanwhile, and what they say of the time that they have left is stale."""

    def __init__(self) -> None:
        self._awake_at = self._late_after = math.inf
        self._lain = self._doubt_until = 0.0

    def awake(self, now: float, next_by: float) -> None:
        """We run now, and mean to say so again by `next_by`."""
        self.lain(now)
        self._awake_at, self._late_after = now, next_by + _LATE

    def lain(self, now: float) -> float:
        """How long a packet that is read now may have been waiting; normally 0."""
        if now > self._late_after:
            self._lain, self._doubt_until = now - self._awake_at, now + _BACKLOG_READ_IN
        return self._lain if now < self._doubt_until else 0.0
