"""The errors that locks raise."""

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
    """A resource's owner stopped, restarted or fell silent. Raised for holder and waiters."""


class Deadlock(CordeeError):
    """A wait closes a cycle, in which the holder of each resource waits for the next.

    `cycle` names the resources, and `holders` the node that holds each.
    """

    def __init__(self, cycle: Sequence[str], holders: Sequence[str]) -> None:
        super().__init__(cycle, holders)
        self.cycle = tuple(cycle)
        self.holders = tuple(holders)

    def __str__(self) -> str:
        steps = zip(self.holders, self.cycle, self.cycle[1:] + self.cycle[:1], strict=True)
        waits = "; ".join(f"{who} holds {held} and waits for {next_}" for who, held, next_ in steps)
        return f"deadlock: {waits}. Ask for resources that are needed together in one call."


class StaleToken(CordeeError):
    """A fencing token is not that of the resource's present grant."""
