"""The lock API, `node.locks`: owning resources, holding them, and asking for their status."""

import asyncio
from collections.abc import Callable, Hashable
from contextlib import AbstractAsyncContextManager
from functools import partial

from cordee.directory import Change, Directory, Timing
from cordee.errors import CordeeError, InputError
from cordee.locking import messages
from cordee.locking.deadlock import wait_unless_deadlocked
from cordee.locking.errors import Deadlock, StaleToken
from cordee.locking.grant import Grant, Hold
from cordee.locking.local_queue import HeldGrant, LocalQueue, Ticket
from cordee.locking.names import algorithm_named, own_resource_named, resource_named
from cordee.locking.owned_resources import OwnedResources, StopCallback
from cordee.locking.owner import ResourceConfig
from cordee.locking.runner import Runner
from cordee.storage import Database, suggest
from cordee.transport import NodePort

_INFO_KEY = "cordee.locks"


class Locks:
    """A node's lock service. The `Node` makes, starts and closes it."""

    def __init__(
        self,
        *,
        name: str,
        incarnation: str,
        port: NodePort,
        directory: Directory,
        database: Database,
        timing: Timing,
    ) -> None:
        self._name = name
        self._incarnation = incarnation
        self._port = port
        self._directory = directory
        self._database = database
        self._timing = timing
        self._owned: list[str] = []
        self._grants: dict[str, Grant] = {}
        self._running = False

    async def start(self) -> None:
        """Begin to take part in the lock protocol. The `Node` calls this."""
        self._runner = Runner(self._name, self._incarnation, self._port, self._timing)
        self._queue = LocalQueue(self._runner)
        self._owned_resources = OwnedResources(self._runner, self._database)
        self._stop_listening = self._directory.listen(self._on_change)
        self._running = True

    async def close(self) -> None:
        """Give devices back and stop our own. Zones stay occupied."""
        if not self._running:
            return
        self._running = False
        self._stop_listening()
        try:
            self._queue.close()
            # Our own resources hear that we have let go, which makes their stop a clean one.
            await asyncio.sleep(0)
            await self._owned_resources.close()
        finally:
            self._runner.close()

    async def own(
        self,
        name: str,
        algorithm: str = "ricart-agrawala",
        *,
        zone: bool = False,
        stop: Callable[[], object] | None = None,
        stop_timeout: float = 10.0,
    ) -> None:
        """Offer a device or a zone to the fleet as ``this-node/name``.

        Returns when it can be granted: after a crash, or with no `state_dir`, that is a lease after
        the node's start. `stop` runs after every grant and after such a start, and nothing is
        granted until it has returned without an error.
        """
        self._check_running()
        resource = own_resource_named(self._name, name)
        if stop is not None and not callable(stop):
            raise InputError(f"stop must be a function, not {stop!r}.")
        callback = None if stop is None else StopCallback(stop, _seconds(stop_timeout))
        lease = self._timing.lease
        config = ResourceConfig(
            resource, algorithm_named(algorithm), lease, zone, callback is not None
        )
        opening = self._owned_resources.own(config, callback)
        self._owned.append(resource.partition("/")[2])
        self._directory.announce(_INFO_KEY, sorted(self._owned))
        await opening

    def check(self, name: str, token: int) -> None:
        """Raise `StaleToken` unless `token` is that of the present grant of an owned resource.

        The owner calls this before each use of the resource.
        """
        resource = own_resource_named(self._name, name)
        if resource.partition("/")[2] not in self._owned:
            raise InputError(f'{self._name} owns no "{name}".{suggest(name, self._owned)}')
        owner = self._runner.machine.owners.get(resource)
        if owner is None or not owner.accepts(token, self._runner.now()):
            raise StaleToken(f"{resource}: {token!r:.40} is not the token of its present grant.")

    def hold(
        self, *resources: str, timeout: float | None = 30.0, holder: Hashable = None
    ) -> AbstractAsyncContextManager[Grant]:
        """Hold resources for one ``async with`` block. The arguments are those of `acquire`.

        On a loss the block is cancelled, and then raises `LockLost`. Zones stay occupied unless the
        block runs to its end.
        """
        return Hold(partial(self.acquire, *resources, timeout=timeout, holder=holder))

    async def acquire(
        self, *resources: str, timeout: float | None = 30.0, holder: Hashable = None
    ) -> Grant:
        """Wait for all these resources, or get none of them.

        Raises `TimeoutError`, `ResourceGone` or `Deadlock`. A `timeout` of 0 only tries. `holder`
        says who holds the grant for the purpose of finding deadlocks; by default, this task.
        """
        self._check_running()
        names = list(dict.fromkeys(map(resource_named, resources)))
        if not names:
            raise InputError("name at least one resource.")
        trying = timeout is not None and _seconds(timeout) == 0
        limit = len(names) * self._timing.lease if trying else timeout
        holder = asyncio.current_task() if holder is None else holder
        tickets: list[Ticket] = []
        try:
            async with asyncio.timeout(limit) as deadline:
                # One order for everybody: no two such calls can wait for each other.
                held_grants = {
                    name: await self._get(name, holder, trying, tickets) for name in sorted(names)
                }
            return self._grant([held_grants[name] for name in names])
        except BaseException as error:
            for ticket in tickets:
                self._queue.withdraw(ticket)
            if deadline.expired() and isinstance(error, TimeoutError):
                raise TimeoutError(self._timeout_reason(tickets[-1].resource, limit)) from None
            raise

    def held(self, resource: str) -> Grant | None:
        """The valid grant that this node has for the resource, if any."""
        grant = self._grants.get(resource_named(resource))
        return grant if grant is not None and grant.valid else None

    async def release(self, resource: str) -> bool:
        """Give up all that this node has of a resource, even a zone from before its restart.

        Returns False if a zone's owner has not confirmed within a lease. The node keeps telling it.
        """
        self._check_running()
        vacating = self._queue.relinquish(resource_named(resource))
        return await self._queue.confirm_vacated([resource] if vacating else [])

    def resources(self) -> list[str]:
        """The resources of all known nodes, including nodes that are silent."""
        nodes = (node for node in self._directory.nodes() if node.state != "left")
        return sorted(f"{n.name}/{name}" for n in nodes for name in n.info.get(_INFO_KEY, ()))

    async def status(self, resource: str, timeout: float | None = None) -> messages.LockStatus:
        """Ask the owner about a resource. By default, waits a lease for the answer."""
        self._check_running()
        return await self._runner.status(resource_named(resource), self._timeout_or_lease(timeout))

    async def clear(
        self, zone: str, *, force: bool = False, timeout: float | None = None
    ) -> str | None:
        """Free a zone that an operator has seen to be empty. Returns the node that occupied it.

        It takes `force` to clear a zone whose holder still renews its grant.
        """
        status = await self.status(zone, timeout)
        if status.kind != "zone":
            raise InputError(f"{zone} is a device, which is freed when its holder's lease ends.")
        if status.holder is None or status.token is None:
            return None
        if status.state == "held" and not force:
            raise CordeeError(
                f"{zone} is in use: {status.holder} still renews its grant. "
                "Stop that robot first, or clear it by force."
            )
        request = messages.Vacate(
            self._runner.machine.out.nonce(), status.holder, status.token, True
        )
        answer: messages.Occupied = await self._runner.inquire(
            zone, request, self._timeout_or_lease(timeout)
        )
        if answer.token:
            raise CordeeError(f"{zone} was not cleared: {status.holder} has just come back to it.")
        return status.holder

    async def _get(
        self, resource: str, holder: Hashable, trying: bool, tickets: list[Ticket]
    ) -> HeldGrant:
        """Wait for one resource. Its ticket is added to `tickets`, for the caller to withdraw."""
        held = self._queue.held_by(holder)
        if resource in held and not trying:
            raise Deadlock([resource], [self._name])
        ticket = self._queue.enqueue(resource, holder, trying)
        tickets.append(ticket)
        # Only a wait that is out of order is ever broken. A named holder may yet come to be so.
        if any(other > resource for other in held) or not isinstance(holder, asyncio.Task):
            await wait_unless_deadlocked(self._queue, ticket)
        else:
            await ticket.ready
        if not isinstance(ticket.outcome, HeldGrant):
            raise ticket.outcome or TimeoutError()
        return ticket.outcome

    def _grant(self, held_grants: list[HeldGrant]) -> Grant:
        """Combine the resources' grants into one, or raise if one was lost meanwhile."""
        grant = Grant(self._queue, held_grants)
        if not grant.valid:
            self._runner.tick()
        for held_grant in held_grants:
            if held_grant.error is not None:
                raise held_grant.error
        self._grants.update(dict.fromkeys(grant.tokens, grant))
        return grant

    def _timeout_reason(self, resource: str, limit: float | None) -> str:
        owner, _, name = resource.partition("/")
        text = f"{resource} was not granted within {limit:g} s"
        node = self._directory.node(owner)
        if node is None:
            known = [other.name for other in self._directory.nodes()]
            return f'{text}: no node "{owner}" has been seen.{suggest(owner, known)}'
        if not node.alive:
            return f"{text}: {owner} is not running, or is out of reach."
        if name not in (owned := node.info.get(_INFO_KEY, ())):
            return f'{text}: {owner} owns no "{name}".{suggest(name, owned)}'
        return (
            f"{text}: it is in use, or is a zone that was not left. "
            "`cordee locks` or node.locks.status shows who has it."
        )

    def _timeout_or_lease(self, timeout: float | None) -> float:
        return self._timing.lease if timeout is None else _seconds(timeout)

    def _on_change(self, change: Change) -> None:
        node, runner = change.node, self._runner
        owned = node.info.get(_INFO_KEY, ())
        runner.run(runner.machine.node_changed(node.name, node.state, owned, runner.now()))

    def _check_running(self) -> None:
        if not self._running:
            raise CordeeError(f"the node {self._name} is not running. Use it in `async with`.")


def _seconds(value: float) -> float:
    if not isinstance(value, (int, float)) or not value >= 0:
        raise InputError(f"a timeout must be a number of seconds, 0 or more, not {value!r}.")
    return value
