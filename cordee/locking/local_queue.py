"""The queue of this node's own tasks for each resource.

The protocol allows a node only one wait or grant for a resource at a time.
"""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable, Hashable, Iterable

from cordee.errors import CordeeError
from cordee.locking.effects import Busy, Failed, Granted, Vacated
from cordee.locking.errors import LockLost, ResourceGone
from cordee.locking.messages import Lease
from cordee.locking.runner import Runner

_MAX_WAITING_TASKS = 10_000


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
    """One task's place in the queue for a resource. `ready` completes with the outcome."""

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
    """Lets this node's tasks take turns at each resource, first come first served.

    It asks the state machine on behalf of the first ticket, and hands that ticket the outcome.
    """

    def __init__(self, runner: Runner) -> None:
        self.runner = runner
        self.held_grants: dict[str, HeldGrant] = {}
        self._machine = runner.machine
        self._queues: dict[str, deque[Ticket]] = {}
        self._closed = False
        runner.handlers[Granted] = self._on_granted
        runner.handlers[Failed] = self._on_failed
        runner.handlers[Busy] = self._on_busy
        runner.handlers[Vacated] = lambda effect: runner.fulfil(("vacated", effect.resource))

    def enqueue(self, resource: str, holder: Hashable, trying: bool) -> Ticket:
        waiting = len(self._queues.get(resource, ()))
        if self._closed:
            raise LockLost(resource, "this node is closing.")
        if waiting >= _MAX_WAITING_TASKS:
            raise CordeeError(f"{resource}: {waiting} tasks of this node already wait for it.")
        ticket = Ticket(resource, holder, trying, self.runner.loop.create_future())
        if trying and (waiting or resource in self.held_grants):
            ticket.settle(_busy(resource))
            return ticket
        self._queues.setdefault(resource, deque()).append(ticket)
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
            asked = self._queues[resource][0] is ticket and resource not in self.held_grants
            self._settle(ticket, TimeoutError())
            if asked:
                self.runner.run(self._machine.release(resource, self.runner.now()))
                self._serve_next(resource)

    def remaining(self, held_grant: HeldGrant) -> float:
        return self._machine.remaining(
            held_grant.resource, held_grant.lease.token, self.runner.now()
        )

    def give_up(self, held_grant: HeldGrant, vacate: bool) -> bool:
        """End a grant. Returns whether that began the vacating of a zone."""
        resource, now = held_grant.resource, self.runner.now()
        held = self.held_grants.get(resource) is held_grant
        # After a loss the zone is still ours to leave, unless a later grant has taken it over.
        ours = (
            not held_grant.given_up and self._machine.last_token(resource) == held_grant.lease.token
        )
        vacate = vacate and held_grant.lease.zone and ours and not self._closed
        held_grant.given_up = held_grant.given_up or vacate
        if held:
            del self.held_grants[resource]
            self.runner.run(self._machine.release(resource, now))
        if vacate:
            self.runner.run(self._machine.vacate(resource, now))
        if held:
            self._serve_next(resource)
        return vacate

    def relinquish(self, resource: str) -> bool:
        """Give up all that the node has of a resource. Returns whether vacating began."""
        held_grant = self.held_grants.get(resource)
        if held_grant is None:
            self.runner.run(self._machine.vacate(resource, self.runner.now()))
            return True
        _lose(held_grant, LockLost(resource, "this node has released it."))
        return self.give_up(held_grant, vacate=True)

    async def confirm_vacated(self, resources: Iterable[str]) -> bool:
        """Wait up to a lease for the owners to have it on disk."""
        with contextlib.ExitStack() as stack:
            answers = [
                stack.enter_context(self.runner.expecting(("vacated", r))) for r in resources
            ]
            return not answers or not (await asyncio.wait(answers, timeout=self.runner.lease))[1]

    def held_by(self, holder: Hashable) -> list[str]:
        return [resource for resource, t in self.held_grants.items() if t.holder == holder]

    def close(self) -> None:
        self._closed = True
        self.runner.run(self._machine.quit(self.runner.now()))

    def _serve_next(self, resource: str) -> None:
        if resource in self._queues and resource not in self.held_grants:
            trying = self._queues[resource][0].trying
            self.runner.run(self._machine.ask(resource, self.runner.now(), trying))

    def _settle(self, ticket: Ticket, outcome: HeldGrant | Exception) -> None:
        tickets = self._queues[ticket.resource]
        tickets.remove(ticket)
        if not tickets:
            del self._queues[ticket.resource]
        ticket.settle(outcome)
        self._publish_waits(ticket.holder)

    def _publish_waits(self, holder: Hashable) -> None:
        """Let the owners of what `holder` holds know what it waits for, with the next beat."""
        for held in self.held_by(holder):
            if (contender := self._machine.contenders.get(held)) is not None:
                contender.awaits = tuple(
                    resource
                    for resource, tickets in self._queues.items()
                    if resource != held and any(ticket.holder == holder for ticket in tickets)
                )

    def _on_granted(self, effect: Granted) -> None:
        ticket = self._queues[effect.resource][0]
        held_grant = self.held_grants[effect.resource] = HeldGrant(*effect, ticket.holder)
        self._settle(ticket, held_grant)

    def _on_busy(self, effect: Busy) -> None:
        self._settle(self._queues[effect.resource][0], _busy(effect.resource))
        self._serve_next(effect.resource)

    def _on_failed(self, effect: Failed) -> None:
        resource, error = effect
        if (held_grant := self.held_grants.pop(resource, None)) is not None:
            _lose(held_grant, error)
        if held_grant is None or self._closed or isinstance(error, ResourceGone):
            for ticket in list(self._queues.get(resource, ())):
                self._settle(ticket, type(error)(resource, error.reason))
        self._serve_next(resource)


def _lose(held_grant: HeldGrant, error: LockLost) -> None:
    held_grant.error = error
    if held_grant.on_loss is not None:
        held_grant.on_loss(error)


def _busy(resource: str) -> TimeoutError:
    return TimeoutError(f"{resource} is in use or spoken for.")
