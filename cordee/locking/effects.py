"""What the state machines ask of whoever runs them."""

from typing import NamedTuple

from cordee.fipa import Message
from cordee.locking import messages
from cordee.locking.errors import LockLost


class Occupancy(NamedTuple):
    node: str
    token: int
    since: float


class ResourceRecord(NamedTuple):
    """What an owner keeps on disk about a resource."""

    ceiling: int = 0
    """No token above this has been issued."""
    lease: float = 0.0
    """The longest lease that may be running; 0 after a clean stop."""
    occupancy: Occupancy | None = None


class Granted(NamedTuple):
    resource: str
    lease: messages.Lease


class Failed(NamedTuple):
    """The grant is lost, or the wait is in vain."""

    resource: str
    error: LockLost


class Busy(NamedTuple):
    """A try found others first."""

    resource: str


class Vacated(NamedTuple):
    """The owner's disk no longer has this node in the zone."""

    resource: str


class Stop(NamedTuple):
    """Stop the device, then call `Station.stopped`."""

    resource: str


class Save(NamedTuple):
    """Sync the record to disk, then call `Station.saved`."""

    resource: str
    record: ResourceRecord


class Opened(NamedTuple):
    """The owner is past its start-up, and no lease from before can be running."""

    resource: str


class Replied(NamedTuple):
    """The answer to a query or to an operator's order."""

    nonce: str
    body: messages.Body


Effect = Message | Granted | Failed | Busy | Vacated | Stop | Save | Opened | Replied


class Outbox:
    """Collects the effects of one node's machines."""

    def __init__(self, node: str, incarnation: str) -> None:
        self.node = node
        self.incarnation = incarnation
        self.effects: list[Effect] = []
        self._nonces = 0

    def send(self, receiver: str, resource: str, body: messages.Body) -> None:
        self.effects.append(messages.write(self.node, receiver, resource, body))

    def tell(self, effect: Effect) -> None:
        self.effects.append(effect)

    def take(self) -> list[Effect]:
        effects, self.effects = self.effects, []
        return effects

    def nonce(self) -> str:
        """A word that no life of this node has used before."""
        self._nonces += 1
        return f"{self.incarnation}.{self._nonces}"
