"""Paxos for one value that changes again and again, as state machines without I/O.

Missions and traffic control both use it. A value is a whole record, and names its own acceptors.

- An acceptor promises each epoch once, and then accepts nothing of an earlier one.
- A node leads an epoch once it has the promises of a majority of the acceptors of the latest value
  that any of them has. It goes on from that value.
- A revision is committed once a majority has it. Every later leader then starts from it or from a
  later one, since two majorities share an acceptor.
- The acceptors change by one at a time, and only when the leader's first revision and its last
  change are committed. So the majorities before and after a change share an acceptor too.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, Self, TypeVar

MAX_ACCEPTORS = 5


class Value(Protocol):
    """One edition of a replicated record."""

    @property
    def epoch(self) -> int: ...

    @property
    def revision(self) -> int: ...

    @property
    def edition(self) -> tuple[Any, ...]:
        """What orders values: first the epoch, and then the revision."""

    @property
    def acceptors(self) -> Sequence[str]: ...


V = TypeVar("V", bound=Value)


def quorum(acceptors: Collection[str], lost: Collection[str] = ()) -> int:
    """A majority of the acceptors, or all that are left once too many have been declared `lost`."""
    return max(1, min(len(acceptors) // 2 + 1, sum(name not in lost for name in acceptors)))


def is_quorum(
    names: Collection[str], acceptors: Collection[str], lost: Collection[str] = ()
) -> bool:
    return sum(name in names for name in acceptors) >= quorum(acceptors, lost)


def reached_by_quorum(
    marks: Mapping[str, float], acceptors: Collection[str], lost: Collection[str] = ()
) -> float:
    """The highest of the acceptors' `marks`, such as revisions or times, that a quorum has."""
    ranked = sorted((marks.get(name, -float("inf")) for name in acceptors), reverse=True)
    return ranked[quorum(acceptors, lost) - 1]


@dataclass(frozen=True)
class AcceptorState(Generic[V]):
    """What an acceptor has on its disk. Store the next state before answering with it."""

    promised: int = 0
    value: V | None = None

    def learn(self, value: V | None) -> Self:
        """The state with the later of the two values. That is safe whoever tells of the value."""
        if value is None or (self.value is not None and value.edition <= self.value.edition):
            return self
        return replace(self, promised=max(self.promised, value.epoch), value=value)

    def on_prepare(self, epoch: int) -> Self | None:
        """The state after promising `epoch`, or None if that is refused."""
        return replace(self, promised=epoch) if epoch > self.promised else None

    def on_accept(self, epoch: int, value: V | None) -> Self | None:
        """The state after accepting from the leader of `epoch`, or None if that is refused."""
        return self.learn(value) if epoch >= self.promised else None


@dataclass(frozen=True)
class Election(Generic[V]):
    """A bid to lead `epoch`, with the `promises` so far and the latest `value` that is known."""

    epoch: int
    value: V
    promises: frozenset[str] = frozenset()

    def on_vote(self, acceptor: str, agreed: bool, value: V | None) -> Self:
        latest = value if value is not None and value.edition > self.value.edition else self.value
        return replace(
            self, value=latest, promises=self.promises | {acceptor} if agreed else self.promises
        )

    def is_won(self, lost: Collection[str] = ()) -> bool:
        is_overtaken = self.value.epoch >= self.epoch
        return not is_overtaken and is_quorum(self.promises, self.value.acceptors, lost)


@dataclass(frozen=True)
class Term(Generic[V]):
    """A leader's latest `value`, and the last revision that each acceptor has `confirmed`."""

    value: V
    last_change: int
    """The revision with which the term began, or that last changed the acceptors."""
    confirmed: frozenset[tuple[str, int]] = frozenset()

    @classmethod
    def begin(cls, value: V) -> Self:
        """The term of an election's winner, given the election's value in the new epoch."""
        return cls(value, value.revision)

    def committed(self, lost: Collection[str] = ()) -> float:
        """The last revision that a quorum has. It may fall back while the acceptors change."""
        return reached_by_quorum(dict(self.confirmed), self.value.acceptors, lost)

    def may_change_acceptors(self) -> bool:
        return self.committed() >= self.last_change

    def propose(self, value: V) -> Self:
        """The term with its next revision. Raises `ValueError` if that breaks a rule."""
        changed = set(value.acceptors) ^ set(self.value.acceptors)
        if value.epoch != self.value.epoch or value.revision <= self.value.revision:
            raise ValueError("a leader proposes later revisions of its own epoch")
        if len(changed) > 1 or (changed and not self.may_change_acceptors()):
            raise ValueError("the acceptors change by one at a time")
        kept = frozenset(each for each in self.confirmed if each[0] not in changed)
        return type(self)(value, value.revision if changed else self.last_change, kept)

    def on_accepted(self, acceptor: str, revision: int) -> Self:
        confirmed = dict(self.confirmed)
        confirmed[acceptor] = max(revision, confirmed.get(acceptor, revision))
        return replace(self, confirmed=frozenset(confirmed.items()))


def next_acceptors(
    acceptors: Sequence[str], staying: Sequence[str], leaving: Collection[str]
) -> list[str]:
    """The acceptors after the next change that is worth making, or else as they are.

    `staying` are the running nodes that could be acceptors, the preferred ones first. `leaving` are
    about to shut down. An absent acceptor keeps its seat unless another node can take it, or those
    that stay would have no majority once the leaving ones have gone.
    """
    spare = [name for name in staying if name not in acceptors]
    absent = [name for name in acceptors if name not in staying]
    absent.sort(key=lambda name: name in leaving)
    if spare and len(acceptors) < MAX_ACCEPTORS:
        return [*acceptors, spare[0]]
    is_fragile = not is_quorum(staying, acceptors) and len(absent) < len(acceptors)
    if absent and (spare or is_fragile or len(acceptors) > MAX_ACCEPTORS):
        return [name for name in acceptors if name != absent[0]]
    if len(acceptors) > MAX_ACCEPTORS:
        last = max(acceptors, key=staying.index)
        return [name for name in acceptors if name != last]
    return list(acceptors)
