"""What a simulated network does to a datagram."""

from collections.abc import Collection
from dataclasses import dataclass, field
from random import Random
from typing import Any

from cordee.errors import InputError
from cordee.storage import suggest


@dataclass
class Links:
    """The delay, loss, duplication and cuts of a simulated network.

    Change any field at any time. Shares are from 0 to 1, and times are in seconds.
    """

    random: Random = field(repr=False)
    delay: float = 0.001
    """One way."""
    jitter: float = 0.0
    """Up to this much is added to each delay, which reorders datagrams."""
    loss: float = 0.0
    duplication: float = 0.0
    _cuts: set[tuple[str, str | None] | tuple[None, str]] = field(default_factory=set, init=False)
    _named: set[str] = field(default_factory=set, init=False)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("loss", "duplication") and not 0 <= value <= 1:
            raise InputError(f"{name} is a share from 0 to 1, not {value!r}.")
        if name in ("delay", "jitter") and not value >= 0:
            raise InputError(f"{name} is a number of seconds, not {value!r}.")
        if name not in self.__dataclass_fields__:
            raise InputError(f'links have no "{name}".{suggest(name, self.__dataclass_fields__)}')
        super().__setattr__(name, value)

    def cut(self, one: str, other: str | None = None, *, one_way: bool = False) -> None:
        """Drop what passes between two nodes, or between `one` and everybody.

        With `one_way`, only what `one` sends is dropped.
        """
        self._named |= {one, other or one}
        self._cuts.add((one, other))
        if not one_way:
            self._cuts.add((None, one) if other is None else (other, one))

    def check_names(self, nodes: Collection[str]) -> None:
        """A cut to a misspelt node would let a test pass with no fault in it."""
        for name in sorted(self._named.difference(nodes)):
            raise InputError(
                f'a link to "{name}" was cut, but no such node ran.{suggest(name, nodes)}'
            )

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
