"""A process that talks and locks: transport, directory, agents and locking, put together."""

import asyncio
import contextlib
import functools
import logging
import os
import random
import socket
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from cordee.agents import Agent
from cordee.agents.container import AgentContainer
from cordee.directory import Directory, Timing
from cordee.directory.disks import DiskWitness
from cordee.directory.entry import Entry
from cordee.directory.heartbeats import Heartbeats
from cordee.directory.membership import Membership
from cordee.directory.records import check_name
from cordee.directory.registry import Registry
from cordee.directory.timing import Preset
from cordee.errors import CordeeError, InputError, NameTaken
from cordee.gateway import Gateway
from cordee.gateway.routes import Gateways
from cordee.locking import Locks
from cordee.storage import Database
from cordee.tap import Reporter, Tap, WatchedPort
from cordee.transport import Network, Sample, Subscription, Wire, World, keys
from cordee.transport.cancellation import failure_of
from cordee.transport.dds.plain.topics import DdsTopics
from cordee.transport.mesh import Mesh
from cordee.transport.network import check_interfaces
from cordee.transport.post import Post
from cordee.transport.seal import Sealer
from cordee.transport.topics import Topics
from cordee.transport.wires import Wires
from cordee.transport.zenoh.config import Timeouts

log = logging.getLogger("cordee")

A = TypeVar("A", bound=Agent)
W = TypeVar("W", bound=Wires)
_PARTS: tuple[str, ...] = (
    "database",
    "dds",
    "directory",
    "incarnation",
    "locks",
    "world",
    "_container",
    "_topics",
    "_mesh",
)
_PARTS += ("_gateways", "_reporter")


@dataclass
class Surroundings:
    """All that a node takes from outside the event loop. The simulator supplies its own."""

    wire: Wire
    keys: list[bytes]
    random: random.Random
    database: Database
    """The node closes it."""
    pid: int = 0
    host: str = ""
    key_file: Path | None = None
    """Only a real node has one. It follows changes to the file, and to the machine's network."""


class Node:
    """One member of a fleet. It runs inside ``async with``, in any asyncio loop.

    Without `network` it stays on loopback. Without `key_file` it uses a key kept for the local
    user. Without `state_dir` it keeps nothing on disk. `info` is shown in the directory. With
    `gateway` it links the fleet to other agent platforms.
    """

    database: Database
    dds: DdsTopics
    """Plain DDS topics, with your own IDL types, for any DDS program."""
    directory: Directory
    """This node's copy of who is in the fleet, with their agents and services."""
    incarnation: str
    """A name for this run of the node, which changes at each start."""
    locks: Locks
    """The fleet's devices and zones, to own or to hold."""
    world: World
    """The world model: the latest shared value for each robot, object and the like."""

    def __init__(
        self,
        name: str,
        fleet: str = "default",
        *,
        state_dir: str | os.PathLike[str] | None = None,
        key_file: str | os.PathLike[str] | None = None,
        network: Network | None = None,
        timing: Timing | Preset | None = None,
        info: Mapping[str, object] | None = None,
        gateway: Gateway | None = None,
    ) -> None:
        self.name = check_name(name, "a node")
        self.fleet = check_name(fleet, "a fleet")
        self.network = network or Network()
        self.timing = Timing(timing) if isinstance(timing, str) else timing or Timing()
        if not isinstance(self.network, Network) or not isinstance(self.timing, Timing):
            raise InputError("network must be a cordee.Network, and timing a cordee.Timing.")
        if gateway is not None and not isinstance(gateway, Gateway):
            raise InputError("gateway must be a cordee.Gateway, such as Gateway(port=7779).")
        self.gateway = gateway
        self._state_dir = None if state_dir is None else Path(state_dir)
        self._key_file = None if key_file is None else Path(key_file).absolute()
        self._info = dict(info or {})
        self._exits: contextlib.AsyncExitStack | None = None
        self._body: asyncio.Task[Any] | None = None
        self._displaced = self._interrupted = False

    async def spawn(self, agent: A) -> A:
        """Start an agent, which runs until it stops or the node closes. Raises NameTaken."""
        if not isinstance(agent, Agent):
            raise InputError(f'spawn takes an agent, such as Agent("name"), not {agent!r:.80}.')
        await agent._start_on(self._container)
        return agent

    async def publish(
        self,
        partition: str,
        value: object,
        *,
        key: str = "",
        history: int = 1,
        reliable: bool = True,
        durable: bool = False,
        sealed: bool = True,
    ) -> None:
        """Give plain data, a dataclass or a NumPy array to every subscriber of the partition.

        The last `history` samples of each `key` are kept for those who subscribe later, and if
        `durable`, across this node's restarts. Unless `reliable`, a lost sample is not sent again.
        Unless `sealed`, a copy goes out in the clear, for any DDS program to read.
        """
        await self._topics.publish(
            partition,
            value,
            key=key,
            history=history,
            reliable=reliable,
            durable=durable,
            sealed=sealed,
        )

    def subscribe(
        self,
        pattern: str,
        *,
        type: type | None = None,
        where: Callable[[Sample], object] | None = None,
        depth: int | None = None,
    ) -> Subscription:
        """Follow the partitions that match `pattern`, starting with their history.

        Values come as plain data and arrays, or as the dataclass `type`. Only samples that pass
        `where` are kept, and with `depth`, only that many unread ones for each partition and key.
        """
        return Subscription(self._topics, pattern, type, where, depth)

    def tap(self, *, content: int = 4096, locks: bool = False) -> Tap:
        """Watch the messages of all the fleet's agents, each cut to `content` characters or bytes.

        With `locks`, also those of the lock algorithms.
        """
        return Tap(self._reporter, self.incarnation, content, locks)

    @property
    def addresses(self) -> tuple[str, ...]:
        """The URLs at which other platforms reach the fleet: one for each gateway, ours first."""
        return self._gateways.addresses()

    @property
    def dropped(self) -> dict[str, int]:
        """How much of what arrived was dropped, by reason."""
        return dict(self._mesh.dropped)

    @property
    def strangers(self) -> list[str]:
        """The names of nodes that claimed to be in this fleet without its key."""
        return list(self._mesh.strangers.names)

    async def __aenter__(self) -> Self:
        if self._exits is not None:
            raise CordeeError(f"the node {self.name} is running already.")
        self._displaced = self._interrupted = False
        async with contextlib.AsyncExitStack() as exits:
            await self._start(exits)
            self._exits = exits.pop_all()
        self._body = asyncio.current_task()
        return self

    async def __aexit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        body, self._body = self._body, None
        exits, self._exits = self._exits, None
        only_ours = self._interrupted and body is not None and body.uncancel() == 0
        if exits is not None:
            await exits.aclose()
        if self._displaced and (only_ours or error is None):
            raise self._name_taken() from None

    def _surroundings(self) -> Surroundings:
        if hasattr(asyncio.get_running_loop(), "wall_time"):
            raise InputError("in a simulation, start nodes with: await sim.start(name)")
        check_interfaces(self.network)
        key_file = self._key_file or keys.user_key_file()
        return Surroundings(
            self._new_wire(Wires),
            keys.read_key_file(key_file),
            random.SystemRandom(),
            Database(self._state_dir and self._state_dir / f"{self.name}.sqlite"),
            os.getpid(),
            socket.gethostname().encode(errors="replace").decode(),
            key_file,
        )

    def _new_wire(self, kind: type[W]) -> W:
        timeouts = Timeouts(self.timing.round_trip, self.timing.suspect_after)
        return kind(self.fleet, self.name, self.network, timeouts)

    async def _start(self, exits: contextlib.AsyncExitStack) -> None:
        """Start each part, and put on `exits` how to stop it."""
        around = self._surroundings()
        exits.callback(around.database.close)
        membership = self._assemble(around, exits)
        around.wire.open(self._mesh.on_frame)
        upkeep = await self._connect(around, membership, exits) if around.key_file else []
        exits.callback(self._heartbeats.say_goodbye)
        exits.push_async_callback(self._linger)
        self._heartbeats.start()
        await self._join()
        for work in upkeep:
            task = asyncio.create_task(work())
            task.add_done_callback(_report)
            exits.push_async_callback(_cancel, task)
        self._post.start()
        await self.locks.start()
        exits.push_async_callback(self.locks.close)
        if self.gateway is not None:
            await self._open_gateway(self.gateway, exits)
        exits.push_async_callback(self._container.close)
        await self._container.start()
        if self.gateway is not None:
            from cordee.gateway.lock_agent import LockGatewayAgent

            await self.spawn(LockGatewayAgent(self._container, self.gateway))

    def _assemble(self, around: Surroundings, exits: contextlib.AsyncExitStack) -> Membership:
        run, timing, relay = around.random.randbytes(16), self.timing, self.network.relay
        now = asyncio.get_running_loop().time()
        self.incarnation, self.database = run.hex(), around.database
        sealer = Sealer(self.fleet, self.name, run, around.keys)
        self._mesh = mesh = Mesh(self.fleet, around.wire, sealer, relay=relay)
        exits.callback(mesh.close)
        self._registry = registry = Registry(self.name, run, Entry(0, around.pid, around.host))
        exits.callback(registry.close)
        self.directory = Directory(registry)
        for key, value in self._info.items():
            self.directory.announce(key, value)
        membership = Membership(self.name, run, timing, relay, around.random, now)
        disks = DiskWitness(self.name, run, self.database)
        exits.callback(disks.close)
        self._heartbeats = Heartbeats(mesh, membership, registry, disks, self._give_way)
        self._gateways = gateways = Gateways(registry)
        self._post = Post(self.fleet, mesh, registry, gateways, self.database, timing.round_trip)
        exits.callback(self._post.close)
        self.directory.listen(lambda _: self._post.routes_changed())
        self._topics = Topics(self.name, mesh, self.database, timing.round_trip)
        exits.callback(self._topics.close)
        self.world = World(self.name, self._topics, mesh)
        exits.callback(self.world._close)
        self.dds = DdsTopics(self.name, self.network, timing.round_trip)
        exits.callback(self.dds._close)
        port = WatchedPort(self.name, self.fleet, mesh)
        self._reporter = Reporter(self.directory, self._post, port, self._topics)
        exits.callback(self._reporter.close)
        self._container = AgentContainer(self, self.fleet, self._post, registry)
        self.locks = Locks(
            name=self.name,
            incarnation=self.incarnation,
            port=port,
            directory=self.directory,
            database=self.database,
            timing=timing,
        )
        return membership

    async def _open_gateway(self, settings: Gateway, exits: contextlib.AsyncExitStack) -> None:
        from cordee.gateway.service import Service

        if hasattr(asyncio.get_running_loop(), "wall_time"):
            raise InputError("a gateway needs real sockets, so a simulated node cannot be one.")
        service = Service(
            self.fleet, settings, self._post, self._registry, self._gateways, self._mesh.dropped
        )
        await service.start(exits)

    async def _connect(
        self, around: Surroundings, membership: Membership, exits: contextlib.AsyncExitStack
    ) -> list[Callable[[], Coroutine[Any, Any, None]]]:
        """Put a real wire on the network. Return the work that keeps it there."""
        from cordee.directory.roaming import Roaming

        assert isinstance(around.wire, Wires) and around.key_file is not None
        sealer, publisher = self._mesh.sealer, self._topics.publisher
        publisher.write_open = around.wire.publish_open
        roaming = Roaming(
            (self.fleet, self.name),
            self.network,
            around.wire,
            sealer,
            self._heartbeats,
            membership.neighbours,
            patience=1 + 2 * self.timing.suspect_after,
            on_moved=functools.partial(self._on_moved, around.wire),
        )
        exits.push_async_callback(roaming.close)
        await roaming.start()
        follow = functools.partial(keys.follow_key_file, around.key_file, around.keys)
        return [roaming.run, functools.partial(follow, sealer.set_keys)]

    def _on_moved(self, wire: Wires) -> None:
        self._topics.publisher.rewrite_open()
        self.dds._move(wire.addresses, wire.peers)

    async def _join(self) -> None:
        """Listen long enough to meet the nodes nearby, and one that has our name."""
        await asyncio.sleep(min(0.2 + 2 * self.timing.round_trip, 2.0))
        if self._displaced:
            raise self._name_taken()

    def _give_way(self) -> None:
        """Fall silent at once, and end the ``async with`` block."""
        self._displaced = True
        self._heartbeats.say_goodbye()
        asyncio.get_running_loop().call_soon(self._mesh.close)
        if self._body is not None:
            self._interrupted = self._body.cancel()

    def _name_taken(self) -> NameTaken:
        return NameTaken(
            f'a node named "{self.name}" is already running in fleet "{self.fleet}". '
            "Stop it, or choose another name."
        )

    async def _linger(self) -> None:
        """Give what is on its way a moment to arrive."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + 2 + 2 * self.timing.round_trip
        parts = (self._post, self._topics.publisher, self._mesh)
        while not self._displaced and loop.time() < deadline:
            self._mesh.acknowledge_all()
            if self.world._settled() and all(p.settled() for p in parts) and self.dds._settled():
                return
            await asyncio.sleep(0.005)

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            advice = ". It has one inside: async with Node(...) as node" if name in _PARTS else ""
            part = "host" if name == "_container" else name.lstrip("_")
            raise AttributeError(f"the node has no {part}{advice}.")


def _report(task: "asyncio.Task[None]") -> None:
    if error := failure_of(task):
        log.error("the node no longer follows its network or its key file", exc_info=error)


async def _cancel(task: "asyncio.Task[None]") -> None:
    task.cancel()
    await asyncio.wait([task], timeout=5)
