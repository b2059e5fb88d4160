"""How much may be under way on a link, and when a silence means loss."""

import math

ACK_DELAY = 0.01
_MOST = 2 << 20
_TOLERATED_QUEUE = 0.03
_BACK_OFF = 0.7


class Pace:
    """A congestion window that yields to delay as well as to loss.

    A queue in the network would hold up heartbeats and leases, so the window shrinks as soon as
    round trips lengthen. Radio loses packets without being congested, so it has a floor.
    """

    def __init__(self, mtu: int) -> None:
        self._floor = max(32 << 10, 8 * mtu)
        self.window = float(self._floor)
        self._round_trip = 0.005
        self._spread = 0.0
        self._unloaded = 0.0
        self._calm_until = 0.0
        self._racing = True
        self._misses = 0
        self._sampled_at = -math.inf
        self.timeout = self._timeout()
        """How long to wait for an acknowledgement before probing."""

    def _timeout(self) -> float:
        wait = self._round_trip + 4 * self._spread + 2 * ACK_DELAY
        return min(wait * (1 << self._misses), max(wait, 0.5)) if self._misses else wait

    def on_timeout(self) -> None:
        self._misses = min(self._misses + 1, 8)
        self.timeout = self._timeout()

    def start_again(self) -> None:
        """The path is new or has been away, so what we knew of it no longer holds."""
        self._misses = 0
        self._racing = True
        self.window = self._floor
        self.timeout = self._timeout()

    def on_ack(self, now: float, round_trip: float, size: int, was_full: bool) -> None:
        # A rapid exchange of small packets tells nothing new with each of them.
        if now < self._sampled_at + ACK_DELAY and not (was_full or self._misses):
            return
        self._misses, self._sampled_at = 0, now
        self._spread += (abs(round_trip - self._round_trip) - self._spread) / 4
        self._round_trip += (round_trip - self._round_trip) / 8
        self.timeout = self._timeout()
        if self.window <= self._floor:
            # At the floor the delay is the path's own, so a path that got longer is learnt here.
            self._racing |= round_trip > 2 * self._unloaded + _TOLERATED_QUEUE
            self._unloaded = round_trip
        else:
            self._unloaded = min(self._unloaded, round_trip)
        tolerated = 1.25 * self._unloaded + _TOLERATED_QUEUE
        if round_trip > tolerated:
            self._shrink(now, round_trip, min(_BACK_OFF, tolerated / round_trip))
        elif was_full:
            self.window = min(self.window + (size if self._racing else size / 8), _MOST)

    def on_loss(self, now: float) -> None:
        self._shrink(now, self._round_trip, _BACK_OFF)

    def _shrink(self, now: float, round_trip: float, factor: float) -> None:
        if now >= self._calm_until and self.window > self._floor:
            self._calm_until = now + round_trip
            self._racing = False
            self.window = max(self.window * factor, self._floor)
