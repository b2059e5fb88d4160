"""What can go wrong with a lock."""

from collections.abc import Sequence

from cordee.errors import CordeeError


class LockLost(CordeeError):
    """A grant ended before its holder gave it back."""

    def __init__(self, resource: str, reason: str) -> None:
        super().__init__(resource, reason)
        self.resource = resource
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.resource}: {self.reason}"


class ResourceGone(LockLost):
    """The owner stopped, restarted or fell silent. Raised for the holder and for waiters."""


class Deadlock(CordeeError):
    """This wait closes a cycle, in which the holder of each resource waits for the next."""

    def __init__(self, cycle: Sequence[str], holders: Sequence[str]) -> None:
        super().__init__(cycle, holders)
        self.cycle = tuple(cycle)
        self.holders = tuple(holders)

    def __str__(self) -> str:
        steps = zip(self.holders, self.cycle, self.cycle[1:] + self.cycle[:1], strict=True)
        waits = "; ".join(f"{who} holds {held} and waits for {next_}" for who, held, next_ in steps)
        return f"deadlock: {waits}. Ask for resources that are needed together in one call."


class StaleToken(CordeeError):
    """The token is not that of the resource's present grant."""
