"""All the lock state of one node, as one machine without I/O.

Each method takes an event and the time on the node's monotonic clock, and returns effects. Call
`tick` at `wake`. The asyncio runner, the fault schedules and the exhaustive search all run this.
"""

from collections.abc import Collection

from cordee.fipa import Message
from cordee.locking import messages
from cordee.locking.contender import Contender
from cordee.locking.effects import Effect, Outbox, Replied, ResourceRecord
from cordee.locking.errors import LockLost
from cordee.locking.owner import Owner, ResourceConfig
from cordee.locking.timing import NEVER


class LockStateMachine:
    """Routes a node's lock events to the `Owner` or `Contender` of each resource."""

    def __init__(self, node: str, incarnation: str, lease: float, started: float) -> None:
        self.out = Outbox(node, incarnation)
        self.owners: dict[str, Owner] = {}
        self.contenders: dict[str, Contender] = {}
        """Only while there is something to do, so that an idle node has no timer."""
        self._seen: dict[str, int] = {}
        self._lease = lease
        self._started = started

    @property
    def wake(self) -> float:
        wake = NEVER
        for owner in self.owners.values():
            wake = min(wake, owner.wake)
        for contender in self.contenders.values():
            wake = min(wake, contender.wake)
        return wake

    def own(
        self, config: ResourceConfig, stored: ResourceRecord, floor: int, now: float
    ) -> list[Effect]:
        owner = Owner(self.out, config, stored, floor, self._started)
        self.owners[config.resource] = owner
        owner.tick(now)
        return self.out.take()

    def saved(self, resource: str, success: bool, now: float) -> list[Effect]:
        if resource in self.owners:
            self.owners[resource].saved(success, now)
        return self.out.take()

    def stopped(self, resource: str, success: bool, now: float) -> list[Effect]:
        if resource in self.owners:
            self.owners[resource].stopped(success, now)
        return self.out.take()

    def ask(self, resource: str, now: float, trying: bool = False) -> list[Effect]:
        """Begin to wait. A node has one wait or one grant for a resource at a time."""
        self._contender(resource).ask(trying, now)
        return self.out.take()

    def release(self, resource: str, now: float) -> list[Effect]:
        contender = self._contender(resource)
        contender.release(now)
        return self._after(contender)

    def vacate(self, resource: str, now: float) -> list[Effect]:
        self._contender(resource).vacate(now)
        return self.out.take()

    def remaining(self, resource: str, token: int, now: float) -> float:
        """Seconds for which our grant with this token is still good; 0 if it is not."""
        contender = self.contenders.get(resource)
        if contender is None or contender.lease is None or contender.lease.token != token:
            return 0.0
        return max(0.0, contender.until - now)

    def last_token(self, resource: str) -> int:
        """The highest token that this node has accepted for the resource, or 0."""
        contender = self.contenders.get(resource)
        return self._seen.get(resource, 0) if contender is None else contender.seen

    def receive(self, message: Message, now: float) -> list[Effect]:
        """Handle a lock message. Raises `messages.Unreadable`, with nothing changed, if bad."""
        node, resource, body = messages.read(message)
        if isinstance(body, (messages.ContenderReport, messages.Vacate, messages.Query)):
            self._serve(node, resource, body, now)
            return self.out.take()
        if isinstance(body, (messages.Answer, messages.Occupied)):
            self.out.tell(Replied(body.nonce, body))
        elif isinstance(body, messages.Gone):
            self.out.tell(Replied(body.join_id, body))
        contender = self.contenders.get(resource)
        if contender is None:
            return self.out.take()
        contender.receive(node, body, now)
        return self._after(contender)

    def tick(self, now: float) -> list[Effect]:
        for owner in self.owners.values():
            if now >= owner.wake:
                owner.tick(now)
        for contender in list(self.contenders.values()):
            if now >= contender.wake:
                contender.tick(now)
                self._retire(contender)
        return self.out.take()

    def node_changed(
        self, node: str, state: str, owned: Collection[str], now: float
    ) -> list[Effect]:
        """Take the directory's hint that a node has come or gone. No grant depends on it."""
        for contender in [c for c in self.contenders.values() if c.owner == node]:
            if state == "alive":
                contender.owner_seen(now)
            if state == "left":
                contender.owner_stopped(now)
            if state != "alive" and contender.resource.partition("/")[2] in owned:
                contender.owner_missed(now)
            self._retire(contender)
        return self.out.take()

    def quit(self, now: float) -> list[Effect]:
        """Give up every grant, wait and membership. Zones stay occupied."""
        for resource, contender in list(self.contenders.items()):
            contender.quit(LockLost(resource, "this node is closing."), now)
            self._retire(contender)
        return self.out.take()

    def _serve(
        self,
        node: str,
        resource: str,
        body: messages.ContenderReport | messages.Vacate | messages.Query,
        now: float,
    ) -> None:
        """Handle a message to a resource's owner, or answer `Gone` if that is not this node."""
        owner = self.owners.get(resource)
        if owner is None:
            if not isinstance(body, messages.ContenderReport):
                self.out.send(node, resource, messages.Gone(body.nonce))
            elif body.beat:
                self.out.send(node, resource, messages.Gone(body.join_id))
        elif isinstance(body, messages.ContenderReport):
            owner.on_report(node, body, now)
        elif isinstance(body, messages.Vacate):
            owner.on_vacate(node, body, now)
        else:
            owner.tick(now)
            self.out.send(node, resource, messages.Answer(body.nonce, owner.status(now)))

    def _contender(self, resource: str) -> Contender:
        if resource not in self.contenders:
            seen = self._seen.pop(resource, 0)
            self.contenders[resource] = Contender(self.out, resource, self._lease, seen)
        return self.contenders[resource]

    def _after(self, contender: Contender) -> list[Effect]:
        self._retire(contender)
        return self.out.take()

    def _retire(self, contender: Contender) -> None:
        """Drop a contender that has nothing left to do, and remember its highest token."""
        if contender.wake == NEVER:
            del self.contenders[contender.resource]
            if contender.seen:
                self._seen[contender.resource] = contender.seen
