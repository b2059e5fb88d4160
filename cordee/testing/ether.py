"""The in-memory wire between simulated nodes."""

from collections.abc import Callable

from cordee.testing.links import Links
from cordee.testing.loop import Process, VirtualLoop


class Ether:
    """The simulated network: it carries frames between the nodes' wires, as `Links` allows."""

    def __init__(self, loop: VirtualLoop, links: Links) -> None:
        self.wires: dict[str, SimulatedWire] = {}
        self._loop = loop
        self._links = links
        self._outside = Process(rate=1.0).context

    def carry(self, source: str, target: str, frame: bytes) -> None:
        """What has been sent arrives on true time, whatever becomes of its sender."""
        for delay in self._links.arrivals(source, target):
            self._outside.run(self._loop.call_later, delay, self._arrive, target, frame)

    def _arrive(self, target: str, frame: bytes) -> None:
        if (wire := self.wires.get(target)) is not None:
            self._loop.call_soon(wire.deliver, frame, context=wire.process.context)


class SimulatedWire:
    """One simulated node's connection to the network, in place of DDS."""

    mtu = 1400

    def __init__(self, ether: Ether, name: str, process: Process) -> None:
        self.process = process
        self._ether = ether
        self._name = name

    @property
    def _is_open(self) -> bool:
        return self._ether.wires.get(self._name) is self

    def open(self, on_frame: Callable[[bytes], object]) -> None:
        self._on_frame = on_frame
        self._ether.wires[self._name] = self

    def deliver(self, frame: bytes) -> None:
        if self._is_open:
            self._on_frame(frame)

    def broadcast(self, frame: bytes) -> None:
        for node in self._ether.wires:
            if node != self._name:
                self.send(node, frame)

    def send(self, node: str, frame: bytes) -> None:
        if self._is_open:
            self._ether.carry(self._name, node, bytes(frame))

    def forget(self, node: str) -> None:
        """Nothing is kept for a node."""

    def poll(self, *, eager: bool) -> None:
        """Frames are handed over as they arrive."""

    def close(self) -> None:
        if self._is_open:
            del self._ether.wires[self._name]
