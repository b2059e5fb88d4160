"""Frames as best-effort DDS samples: one topic for all, one for each node, and one for groups."""

import asyncio
from collections.abc import Callable, Collection
from typing import Any

from cyclonedds._clayer import ddspy_take, ddspy_write
from cyclonedds.core import InstanceState, SampleState, ViewState
from cyclonedds.pub import DataWriter

from cordee.transport.dds.bell import Bell
from cordee.transport.dds.groups import GroupWriters
from cordee.transport.dds.idl import OpenSample, from_cdr, to_cdr
from cordee.transport.dds.participant import Participant
from cordee.transport.network import Network, is_local

_ANY = SampleState.Any | ViewState.Any | InstanceState.Any
_BATCH = 64


class DdsWire:
    """A `Wire` that can move to other addresses while what runs on it carries on."""

    def __init__(self, fleet: str, node: str, network: Network) -> None:
        self.addresses: tuple[str, ...] = ()
        self.peers: frozenset[str] = frozenset()
        self._names = (fleet, node)
        self._network = network
        self._loop = asyncio.get_running_loop()
        self._on_frame: Callable[[bytes], None] = lambda _: None
        self._bells: tuple[Bell, Bell, Bell] | None = None
        self._dds: Participant | None = None
        self._writers: dict[str, DataWriter[Any]] = {}
        self._open_writers: dict[str, DataWriter[Any]] = {}
        self._groups: GroupWriters | None = None
        self._eager = True
        self._gets_shared = False

    @property
    def mtu(self) -> int:
        # With RTPS, UDP and IP headers, 1,200 bytes pass a VPN without being fragmented. A node
        # on loopback that may move to a network keeps to that, as packets are never cut again.
        return 1200 if self._network.interfaces or self._network.peers else 30000

    def open(self, on_frame: Callable[[bytes], None]) -> None:
        self._on_frame = on_frame
        self._bells = (Bell(self._read_inbox), Bell(self._read_broadcasts), Bell(self._on_shared))

    def move(self, addresses: tuple[str, ...], peers: frozenset[str]) -> None:
        """Talk from these addresses, and look for nodes at `peers` too."""
        assert self._bells is not None
        self._leave()
        self._dds = Participant(*self._names, self._network, addresses, peers)
        self.addresses, self.peers = addresses, peers
        self._bells[0].watch(self._dds.inbox)
        self._bells[1].watch(self._dds.broadcasts, self._eager)
        self._bells[2].watch(self._dds.shared)
        self._groups = GroupWriters(self._dds)

    @property
    def is_local(self) -> bool:
        return is_local(self.addresses)

    def broadcast(self, frame: bytes) -> None:
        if self._dds is not None:
            ddspy_write(self._dds.broadcaster._ref, to_cdr(frame))

    def send(self, node: str, frame: bytes) -> None:
        writer = self._writers.get(node)
        if writer is None:
            if self._dds is None:
                return
            writer = self._writers[node] = self._dds.writer_to(node)
        ddspy_write(writer._ref, to_cdr(frame))

    def send_to_all(self, nodes: Collection[str], frame: bytes) -> None:
        writer = self._groups and self._groups.writer_to(frozenset(nodes), self._loop.time())
        if writer:
            ddspy_write(writer._ref, to_cdr(frame))
        else:
            for node in nodes:
                self.send(node, frame)

    def seek(self) -> None:
        if self._dds is not None and not self.is_local:
            self._dds.announce()

    def forget(self, node: str) -> None:
        self._writers.pop(node, None)
        if self._groups is not None:
            self._groups.forget(node)

    def publish_open(
        self, partition: str, key: str, json: str, history: int, reliable: bool
    ) -> None:
        """Write a sample in the clear. A partition keeps the QoS of its first sample."""
        if self._dds is not None:
            if partition not in self._open_writers:
                self._open_writers[partition] = self._dds.open_writer(partition, history, reliable)
            self._open_writers[partition].write(OpenSample(partition, key, self._names[1], json))

    def poll(self, *, eager: bool) -> None:
        if self._dds is not None and self._bells is not None and eager != self._eager:
            self._bells[1].watch(self._dds.broadcasts, eager)
        self._eager = eager
        self._read_broadcasts()

    def _read_inbox(self) -> None:
        if self._dds is not None:
            samples = ddspy_take(self._dds.inbox._ref, _ANY, _BATCH)
            if self._gets_shared:
                samples = _with_shared(samples, self._dds)
            self._hand_over(samples, self._read_inbox)

    def _on_shared(self) -> None:
        self._gets_shared = True
        self._read_inbox()

    def _read_broadcasts(self) -> None:
        if self._dds is not None and (samples := ddspy_take(self._dds.broadcasts._ref, _ANY, 512)):
            # A node's last packets must not be overtaken by its goodbye.
            self._read_inbox()
            self._hand_over(samples, self._read_broadcasts)

    def _hand_over(self, samples: list[tuple[bytes, Any]], again: Callable[[], None]) -> None:
        if len(samples) >= _BATCH:
            self._loop.call_soon(again)
        for sample, info in samples:
            if info.valid_data:
                self._on_frame(from_cdr(sample))

    def _leave(self) -> None:
        dds, self._dds, self.addresses = self._dds, None, ()
        if dds is not None:
            self._groups = None
            self._writers.clear()
            self._open_writers.clear()
            dds.close()

    def close(self) -> None:
        self._leave()
        bells, self._bells = self._bells, None
        for bell in bells or ():
            bell.close()


def _with_shared(samples: list[tuple[bytes, Any]], dds: Participant) -> list[tuple[bytes, Any]]:
    """Add the frames for groups, in the order sent: one that is overtaken would count as lost.

    The two readers are emptied in turn, until one has had nothing new since the other's turn.
    """
    for reader in (dds.shared, dds.inbox, dds.shared, dds.inbox):
        if not (more := ddspy_take(reader._ref, _ANY, 4 * _BATCH)):
            break
        samples += more
    return sorted(samples, key=lambda sample: sample[1].source_timestamp)
