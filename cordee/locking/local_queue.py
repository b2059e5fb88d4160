"""The tasks of one node queue here, since the protocol knows one wait or grant a node."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable, Hashable, Iterable

from cordee.errors import CordeeError
from cordee.locking.effects import Busy, Failed, Granted, Vacated
from cordee.locking.errors import LockLost, ResourceGone
from cordee.locking.messages import Lease
from cordee.locking.runner import Runner

_LONGEST_LINE = 10_000


class HeldGrant:
    """The grant of one resource, from its arrival to its end."""

    def __init__(self, resource: str, lease: Lease, holder: Hashable) -> None:
        self.resource = resource
        self.lease = lease
        self.holder = holder
        self.error: LockLost | None = None
        self.on_loss: Callable[[LockLost], None] | None = None
        self.given_up = False


class Ticket:
    """A place in the line for one resource. `ready` completes once there is an outcome."""

    def __init__(
        self, resource: str, holder: Hashable, trying: bool, ready: "asyncio.Future[None]"
    ) -> None:
        self.resource = resource
        self.holder = holder
        self.trying = trying
        self.ready = ready
        self.outcome: HeldGrant | Exception | None = None

    def settle(self, outcome: HeldGrant | Exception) -> None:
        self.outcome = outcome
        if not self.ready.done():
            self.ready.set_result(None)


class LocalQueue:
    def __init__(self, driver: Runner) -> None:
        self.driver = driver
        self.tenures: dict[str, HeldGrant] = {}
        self._station = driver.station
        self._lines: dict[str, deque[Ticket]] = {}
        self._closed = False
        driver.handlers[Granted] = self._on_granted
        driver.handlers[Failed] = self._on_failed
        driver.handlers[Busy] = self._on_busy
        driver.handlers[Vacated] = lambda effect: driver.fulfil(("vacated", effect.resource))

    def enqueue(self, resource: str, holder: Hashable, trying: bool) -> Ticket:
        waiting = len(self._lines.get(resource, ()))
        if self._closed:
            raise LockLost(resource, "this node is closing.")
        if waiting >= _LONGEST_LINE:
            raise CordeeError(f"{resource}: {waiting} tasks of this node already wait for it.")
        ticket = Ticket(resource, holder, trying, self.driver.loop.create_future())
        if trying and (waiting or resource in self.tenures):
            ticket.settle(_busy(resource))
            return ticket
        self._lines.setdefault(resource, deque()).append(ticket)
        if not waiting:
            self._serve_next(resource)
        self._publish_waits(holder)
        return ticket

    def withdraw(self, ticket: Ticket) -> None:
        """Undo a ticket whose grant, if it has one, never reached the caller."""
        resource = ticket.resource
        if isinstance(ticket.outcome, HeldGrant):
            self.give_up(ticket.outcome, vacate=not ticket.outcome.lease.resumed)
        elif ticket.outcome is None:
            asked = self._lines[resource][0] is ticket and resource not in self.tenures
            self._settle(ticket, TimeoutError())
            if asked:
                self.driver.run(self._station.release(resource, self.driver.now()))
                self._serve_next(resource)

    def remaining(self, tenure: HeldGrant) -> float:
        return self._station.remaining(tenure.resource, tenure.lease.token, self.driver.now())

    def give_up(self, tenure: HeldGrant, vacate: bool) -> bool:
        """End a grant. Returns whether that began the vacating of a zone."""
        resource, now = tenure.resource, self.driver.now()
        held = self.tenures.get(resource) is tenure
        # After a loss the zone is still ours to leave, unless a later grant has taken it over.
        ours = not tenure.given_up and self._station.last_token(resource) == tenure.lease.token
        vacate = vacate and tenure.lease.zone and ours and not self._closed
        tenure.given_up = tenure.given_up or vacate
        if held:
            del self.tenures[resource]
            self.driver.run(self._station.release(resource, now))
        if vacate:
            self.driver.run(self._station.vacate(resource, now))
        if held:
            self._serve_next(resource)
        return vacate

    def relinquish(self, resource: str) -> bool:
        """Give up all that the node has of a resource. Returns whether vacating began."""
        tenure = self.tenures.get(resource)
        if tenure is None:
            self.driver.run(self._station.vacate(resource, self.driver.now()))
            return True
        _lose(tenure, LockLost(resource, "this node has released it."))
        return self.give_up(tenure, vacate=True)

    async def confirm_vacated(self, resources: Iterable[str]) -> bool:
        """Wait up to a lease for the owners to have it on disk."""
        with contextlib.ExitStack() as stack:
            answers = [
                stack.enter_context(self.driver.expecting(("vacated", r))) for r in resources
            ]
            return not answers or not (await asyncio.wait(answers, timeout=self.driver.lease))[1]

    def held_by(self, holder: Hashable) -> list[str]:
        return [resource for resource, t in self.tenures.items() if t.holder == holder]

    def close(self) -> None:
        self._closed = True
        self.driver.run(self._station.quit(self.driver.now()))

    def _serve_next(self, resource: str) -> None:
        if resource in self._lines and resource not in self.tenures:
            trying = self._lines[resource][0].trying
            self.driver.run(self._station.ask(resource, self.driver.now(), trying))

    def _settle(self, ticket: Ticket, outcome: HeldGrant | Exception) -> None:
        line = self._lines[ticket.resource]
        line.remove(ticket)
        if not line:
            del self._lines[ticket.resource]
        ticket.settle(outcome)
        self._publish_waits(ticket.holder)

    def _publish_waits(self, holder: Hashable) -> None:
        """Let the owners of what `holder` holds know what it waits for, with the next beat."""
        for held in self.held_by(holder):
            if (contender := self._station.contenders.get(held)) is not None:
                contender.awaits = tuple(
                    resource
                    for resource, line in self._lines.items()
                    if resource != held and any(ticket.holder == holder for ticket in line)
                )

    def _on_granted(self, effect: Granted) -> None:
        ticket = self._lines[effect.resource][0]
        tenure = self.tenures[effect.resource] = HeldGrant(*effect, ticket.holder)
        self._settle(ticket, tenure)

    def _on_busy(self, effect: Busy) -> None:
        self._settle(self._lines[effect.resource][0], _busy(effect.resource))
        self._serve_next(effect.resource)

    def _on_failed(self, effect: Failed) -> None:
        resource, error = effect
        if (tenure := self.tenures.pop(resource, None)) is not None:
            _lose(tenure, error)
        if tenure is None or self._closed or isinstance(error, ResourceGone):
            for ticket in list(self._lines.get(resource, ())):
                self._settle(ticket, type(error)(resource, error.reason))
        self._serve_next(resource)


def _lose(tenure: HeldGrant, error: LockLost) -> None:
    tenure.error = error
    if tenure.on_loss is not None:
        tenure.on_loss(error)


def _busy(resource: str) -> TimeoutError:
    return TimeoutError(f"{resource} is in use or spoken for.")
