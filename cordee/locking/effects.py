"""The effects that the lock state machines return, for their runner to carry out."""

from typing import NamedTuple

from cordee.fipa import Message
from cordee.locking import messages
from cordee.locking.errors import LockLost


class Occupancy(NamedTuple):
    """The node that is inside a zone, the token of its grant, and when it went in."""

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
    """This node now holds the resource."""

    resource: str
    lease: messages.Lease


class Failed(NamedTuple):
    """This node has lost its grant, or its wait has failed."""

    resource: str
    error: LockLost


class Busy(NamedTuple):
    """A request that only tried has found others ahead of it."""

    resource: str


class Vacated(NamedTuple):
    """The zone's owner has saved that this node is out of the zone."""

    resource: str


class Stop(NamedTuple):
    """Stop the device, then call `LockStateMachine.stopped`."""

    resource: str


class Save(NamedTuple):
    """Sync the record to disk, then call `LockStateMachine.saved`."""

    resource: str
    record: ResourceRecord


class Opened(NamedTuple):
    """An owned resource can now be granted: start-up is over, and no earlier lease can run."""

    resource: str


class Replied(NamedTuple):
    """An owner has answered a status query or a request to vacate."""

    nonce: str
    body: messages.Body


Effect = Message | Granted | Failed | Busy | Vacated | Stop | Save | Opened | Replied


class Outbox:
    """Collects the effects of one node's owners and contenders."""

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
        """A string that no incarnation of this node has used before."""
        self._nonces += 1
        return f"{self.incarnation}.{self._nonces}"
