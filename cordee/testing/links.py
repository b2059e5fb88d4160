"""What a simulated network does to a datagram."""

from dataclasses import dataclass, field
from random import Random


@dataclass
class Links:
    """Change any field at any time. Shares are from 0 to 1, and times are in seconds."""

    random: Random = field(repr=False)
    delay: float = 0.001
    """One way."""
    jitter: float = 0.0
    """Up to this much is added to each delay, which reorders datagrams."""
    loss: float = 0.0
    duplication: float = 0.0
    _cuts: set[tuple[str, str | None] | tuple[None, str]] = field(default_factory=set, init=False)

    def cut(self, one: str, other: str | None = None, *, one_way: bool = False) -> None:
        """Drop what passes between two nodes, or between `one` and everybody.

        With `one_way`, only what `one` sends is dropped.
        """
        self._cuts.add((one, other))
        if not one_way:
            self._cuts.add((None, one) if other is None else (other, one))

    def heal(self) -> None:
        """End all cuts."""
        self._cuts.clear()

    def arrivals(self, source: str, target: str) -> list[float]:
        """After how long each copy of a datagram arrives."""
        chance, cuts = self.random.random, self._cuts
        if source == target:
            return [0.0]
        if cuts and ((source, target) in cuts or (source, None) in cuts or (None, target) in cuts):
            return []
        if self.loss and chance() < self.loss:
            return []
        delays = [self.delay + self.jitter * chance()]
        if self.duplication and chance() < self.duplication:
            delays.append(self.delay + self.jitter * chance())
        return delays
