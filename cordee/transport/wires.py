"""A real node's wire, which is made of DDS, Zenoh and a connection to each router."""

import asyncio
import functools
import logging
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

from cordee.transport.channel import MAX_BULK
from cordee.transport.engines import ENGINES, Engine, usable_engines
from cordee.transport.network import Network, is_local, router_endpoint, stays_local
from cordee.transport.wire import OnFrame
from cordee.transport.wire_choice import WireChoice
from cordee.transport.zenoh import config
from cordee.transport.zenoh.wire import ZenohWire

if TYPE_CHECKING:
    from cordee.transport.dds.wire import DdsWire

log = logging.getLogger("cordee")

# A wire's rank is its engine's, and routers come last. The lowest that reaches a node is used.
_DDS, _FIRST_ROUTER = 0, len(ENGINES)
_IDLE = 60.0
_ZENOH_BULK = MAX_BULK // 4


class Wires:
    """A `Wire` that broadcasts on all that it has, and sends on the best that reaches the node.

    A node with DDS loads Zenoh only for its routers, and while `add` says that some node has
    nothing else.
    """

    def __init__(self, fleet: str, node: str, network: Network, timeouts: config.Timeouts) -> None:
        self.engines = usable_engines(network)
        self.engine = self.engines[0]
        self.addresses: tuple[str, ...] = ()
        self.peers: frozenset[str] = frozenset()
        self.dds: DdsWire | None = None
        self._names = (fleet, node)
        self._network = network
        self._timeouts = timeouts
        self._loop = asyncio.get_running_loop()
        self._on_frame: OnFrame = lambda _: None
        self._wires: dict[int, DdsWire | ZenohWire] = {}
        self._choice = WireChoice()
        self._needed: set[int] = set()
        self._idle_checks: dict[int, asyncio.TimerHandle] = {}
        self._warned = False

    @property
    def mtu(self) -> int:
        if self.dds is not None and len(self._wires) == 1:
            return self.dds.mtu
        return 30000 if stays_local(self._network) else config.MTU

    @property
    def is_local(self) -> bool:
        return is_local(self.addresses)

    def open(self, on_frame: OnFrame) -> None:
        self._on_frame = on_frame
        if self.engine == "dds":
            from cordee.transport.dds.wire import DdsWire

            self._wires[_DDS] = self.dds = DdsWire(*self._names, self._network)
            self.dds.open(self._receiver(_DDS))
        else:
            self._new_zenoh(ENGINES.index(self.engine))
        for rank in range(_FIRST_ROUTER, _FIRST_ROUTER + len(self._network.routers)):
            self._new_zenoh(rank)

    def _new_zenoh(self, rank: int) -> ZenohWire:
        settings = (*self._names, self._network, self._timeouts, self._receiver(rank))
        engine: Engine = ENGINES[rank] if rank < _FIRST_ROUTER else "zenoh"
        guest = rank < _FIRST_ROUTER and engine != self.engine
        wire = self._wires[rank] = ZenohWire(*settings, engine=engine, guest=guest)
        return wire

    def move(self, addresses: tuple[str, ...], peers: frozenset[str]) -> None:
        """Talk from these addresses, and look for nodes at `peers` too."""
        moved, self.addresses = addresses != self.addresses, ()
        for rank, wire in self._wires.items():
            if rank < _FIRST_ROUTER:
                wire.move(addresses, peers)
            elif moved and isinstance(wire, ZenohWire):
                wire.dial(router_endpoint(self._network.routers[rank - _FIRST_ROUTER]))
        self.addresses, self.peers = addresses, peers

    def add(self, engine: Engine) -> None:
        """A node that has nothing better is near. The engine stays until none has been heard."""
        rank = ENGINES.index(engine)
        self._needed.add(rank)
        if rank not in self._wires and self._wires and self.addresses:
            log.info("a node has only %s, so we talk on that too", engine)
            self._new_zenoh(rank).move(self.addresses, self.peers)
            self._drop_if_idle(rank)

    def _drop_if_idle(self, rank: int) -> None:
        if rank in self._needed:
            self._needed.remove(rank)
            self._idle_checks[rank] = self._loop.call_later(_IDLE, self._drop_if_idle, rank)
        else:
            log.info("no node needs %s any more", ENGINES[rank])
            self._wires.pop(rank).close()

    def _receiver(self, rank: int) -> Callable[[bytes], None]:
        return functools.partial(self._receive, rank)

    def _receive(self, rank: int, frame: bytes) -> None:
        if len(self._wires) > 1 and self._choice.is_copy(frame, rank):
            return
        if (sender := self._on_frame(frame)) is not None:
            self._choice.on_heartbeat(sender, frame, rank)
            self._needed.add(rank)

    def way_to(self, node: str) -> str:
        """How frames go to that neighbour: an engine's name, or ``router``."""
        rank = self._choice.best.get(node)
        return self.engine if rank is None else (*ENGINES, "router")[min(rank, _FIRST_ROUTER)]

    def broadcast(self, frame: bytes) -> None:
        for wire in self._wires.values():
            wire.broadcast(frame)

    def send(self, node: str, frame: bytes) -> None:
        if (wire := self._wires.get(self._choice.best.get(node, _DDS))) is not None:
            wire.send(node, frame)

    def send_to_all(self, nodes: Collection[str], frame: bytes) -> None:
        if self.dds is not None and all(self.way_to(node) == "dds" for node in nodes):
            self.dds.send_to_all(nodes, frame)
        else:
            for node in nodes:
                self.send(node, frame)

    def max_bulk(self, node: str) -> int:
        return MAX_BULK if self.way_to(node) == "dds" else _ZENOH_BULK

    def seek(self) -> None:
        if self.dds is not None:
            self.dds.seek()

    def forget(self, node: str) -> None:
        for wire in self._wires.values():
            wire.forget(node)

    def publish_open(
        self, partition: str, key: str, json: str, history: int, reliable: bool
    ) -> None:
        """Write a sample in the clear, for any DDS program."""
        if self.dds is not None:
            self.dds.publish_open(partition, key, json, history, reliable)
        elif not self._warned:
            self._warned = True
            log.warning("this node is on Zenoh, so only the fleet gets samples with sealed=False.")

    def poll(self, *, eager: bool) -> None:
        if self.dds is not None:
            self.dds.poll(eager=eager)

    def close(self) -> None:
        for check in self._idle_checks.values():
            check.cancel()
        wires, self._wires = self._wires, {}
        for wire in wires.values():
            wire.close()
