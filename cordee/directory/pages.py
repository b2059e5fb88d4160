"""White and yellow pages. Every node has its own copy, so no search leaves the process."""

import asyncio
import contextlib
import inspect
from collections import deque
from collections.abc import AsyncIterator, Callable

import msgspec

from cordee.directory.records import AgentInfo, Change, NodeInfo
from cordee.directory.registry import Registry
from cordee.errors import CordeeError, InputError
from cordee.transport.topics.sample import matcher

MAX_INFO = 1 << 20
_MAX_CHANGES = 10_000


class Directory:
    """A node's view of its fleet. Names and services may be patterns, with ``*`` and ``?``."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry

    def nodes(self) -> list[NodeInfo]:
        """Every node that we know, this one too, by name. One that left is listed for a minute."""
        return sorted(self._registry.nodes.values(), key=lambda node: node.name)

    def node(self, name: str) -> NodeInfo | None:
        """The node of that name, alive or not, or None if it is unknown."""
        return self._registry.nodes.get(name)

    def announce(self, key: str, value: object, *, urgent: bool = False) -> None:
        """Set ``info[key]`` of this node, for all to see. The value is anything that fits JSON.

        It travels with the heartbeats. If `urgent`, it is also sent to each node at once.
        """
        info = self._registry.own.info
        try:
            plain = msgspec.json.decode(msgspec.json.encode({key: value}))
        except (TypeError, ValueError, RecursionError) as error:
            raise InputError(f'cannot announce "{key}": {error}.') from None
        if len(msgspec.json.encode(info | plain)) > MAX_INFO:
            raise InputError(f'cannot announce "{key}": info is limited to {MAX_INFO:,} bytes.')
        if info | plain != info:
            info.update(plain)
            self._registry.touch()
            if urgent:
                self._registry.on_urgent_change()

    def search(self, service: str | None = None, name: str | None = None) -> list[AgentInfo]:
        """The agents on live nodes that have the service and the name, by name."""
        offers = None if service is None else matcher(service)
        named = None if name is None else matcher(name.partition("@")[0])

        def fits(agent: str, services: tuple[str, ...]) -> bool:
            return bool(named is None or named(agent)) and (
                offers is None or any(map(offers, services))
            )

        found = [
            AgentInfo(agent, node.name, services)
            for node in self._registry.nodes.values()
            if node.alive
            for agent, services in node.agents.items()
            if fits(agent, services)
        ]
        names = {agent.name for agent in found}
        found += [
            guest
            for guest in self._registry.guests()
            if guest.name not in names and fits(guest.name.partition("@")[0], guest.services)
        ]
        return sorted(found, key=lambda agent: agent.name)

    async def find(
        self, service: str | None = None, name: str | None = None, timeout: float = 10.0
    ) -> AgentInfo:
        """Wait for the first agent that `search` gives. Raises TimeoutError."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + timeout
        while not (found := self.search(service, name)):
            if self._registry.closed:
                raise CordeeError("the node is closed.")
            if loop.time() >= deadline:
                wanted = f' named "{name}"' * bool(name) + f' offering "{service}"' * bool(service)
                raise TimeoutError(f"no agent{wanted} appeared within {timeout:g} s.")
            await self._registry.changed.wait(deadline)
        return found[0]

    async def follow(
        self, service: str | None = None, name: str | None = None
    ) -> AsyncIterator[list[AgentInfo]]:
        """Yield what `search` gives, now and whenever that changes, until the node closes."""
        last = None
        while not self._registry.closed:
            if (found := self.search(service, name)) == last:
                await self._registry.changed.wait()
            else:
                last = found
                yield list(found)

    def listen(self, callback: Callable[[Change], None]) -> Callable[[], None]:
        """Call `callback` at each change of a node, until the function returned is called."""
        if inspect.iscoroutinefunction(callback):
            raise InputError("listen takes a plain function. From async code, use watch().")
        listeners = self._registry.listeners
        listeners.append(callback)
        return lambda: listeners.remove(callback) if callback in listeners else None

    @contextlib.asynccontextmanager
    async def watch(self) -> AsyncIterator[AsyncIterator[Change]]:
        """Iterate over the changes of nodes from now on. The last 10,000 unread ones are kept."""
        unread: deque[Change] = deque(maxlen=_MAX_CHANGES)
        stop = self.listen(unread.append)
        try:
            yield _Changes(unread, self._registry)
        finally:
            stop()


class _Changes:
    """Not a generator, which a timeout around one step would end for good."""

    def __init__(self, unread: deque[Change], registry: Registry) -> None:
        self._unread = unread
        self._registry = registry

    def __aiter__(self) -> "_Changes":
        return self

    async def __anext__(self) -> Change:
        while not self._unread:
            if self._registry.closed:
                raise StopAsyncIteration
            await self._registry.changed.wait()
        return self._unread.popleft()
