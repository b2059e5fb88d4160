"""How a node learns, without loading a second engine, that a node with only that one is near.

A beacon is a datagram of ``cordee-beacon-1``, the sender's engine, and the proofs that tie those
to its address. Every node sends one when it starts or moves. A node without DDS repeats it each
second, and answers one from a better engine at once. They go to the fleet's multicast group and to
its peers.
"""

import asyncio
import contextlib
import itertools
import socket
import sys
from collections.abc import Callable, Collection

from cordee.transport.engines import ENGINES, Engine
from cordee.transport.network import Network, is_local, is_loopback, routes
from cordee.transport.ports import Ports, multicast_group

_FORMAT = "cordee-beacon-1"
_EVERY = 1.0
_LONGEST = 256


class Beacon:
    """`proofs` tags a claim with the fleet's keys. `on_lesser` gets each later engine heard of."""

    def __init__(
        self,
        fleet: str,
        network: Network,
        engine: Engine,
        proofs: Callable[[str], list[str]],
        on_lesser: Callable[[Engine], None],
    ) -> None:
        self._fleet = fleet
        self._multicast = network.multicast
        self._ports = Ports(network.domain)
        self._engine = engine
        self._proofs = proofs
        self._on_lesser = on_lesser
        self._group = ""
        self._hosts: list[str] = []
        self._senders: dict[str, socket.socket] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._repeater: asyncio.Task[None] | None = None

    def move(self, addresses: tuple[str, ...], peers: Collection[str]) -> None:
        """Send from these addresses, and to `peers` too. Raises OSError."""
        local = is_local(addresses)
        hosts = {peer for peer in peers if is_loopback(peer) == local}
        self._hosts = sorted(hosts if self._multicast else hosts.union(addresses))
        if addresses != tuple(self._senders):
            self._stop()
            self._group = multicast_group(self._fleet, local)
            ports = range(0) if local and not self._hosts else self._ports.beacons
            for address in addresses:
                self._senders[address] = self._listen(_sender(address, ports))
            if self._multicast:
                # A machine that cannot multicast still has its peers.
                with contextlib.suppress(OSError):
                    self._listen(_member(self._group, self._ports.beacon_multicast, addresses))
        self._send(self._hosts, multicast=self._multicast)
        if self._repeater is None and (self._hosts or self._engine != "dds"):
            self._repeater = asyncio.create_task(self._repeat())
            self._tasks.add(self._repeater)

    async def _repeat(self) -> None:
        """Peers take turns, so that a long list costs no more than a short one."""
        for turn in itertools.count():
            await asyncio.sleep(_EVERY)
            hosts = [self._hosts[turn % len(self._hosts)]] if self._hosts else []
            self._send(hosts, multicast=self._multicast and self._engine != "dds")

    def _send(self, hosts: Collection[str], *, multicast: bool) -> None:
        for address in self._senders if multicast else ():
            self._send_from(address, (self._group, self._ports.beacon_multicast))
        for (host, address), port in itertools.product(routes(hosts).items(), self._ports.beacons):
            self._send_from(address, (host, port))

    def _send_from(self, address: str, to: tuple[str, int]) -> None:
        if (sender := self._senders.get(address)) is not None:
            words = (_FORMAT, self._engine, *self._proofs(f"{_FORMAT} {self._engine} {address}"))
            with contextlib.suppress(OSError):
                sender.sendto(" ".join(words).encode(), to)

    def _listen(self, receiver: socket.socket) -> socket.socket:
        task = asyncio.create_task(self._receive(receiver))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: receiver.close())
        return receiver

    async def _receive(self, receiver: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        while True:
            # With a datagram waiting, receiving would not give way to other tasks.
            await asyncio.sleep(0)
            try:
                data, source = await loop.sock_recvfrom(receiver, _LONGEST)
            except OSError:
                # Windows reports here that an earlier datagram met a closed port.
                await asyncio.sleep(0.001)
                continue
            self._on_datagram(data.decode("ascii", "replace").split(), source)

    def _on_datagram(self, words: list[str], source: tuple[str, int]) -> None:
        engine = next((each for each in ENGINES if words[:2] == [_FORMAT, each]), self._engine)
        claim = f"{_FORMAT} {engine} {source[0]}"
        if engine == self._engine or set(words[2:]).isdisjoint(self._proofs(claim)):
            return
        if ENGINES.index(engine) > ENGINES.index(self._engine):
            self._on_lesser(engine)
        else:
            self._send_from(routes(source[:1]).get(source[0], ""), source)

    def _stop(self) -> None:
        self._senders, self._repeater = {}, None
        for task in self._tasks:
            task.cancel()
        self._tasks = {task for task in self._tasks if not task.done()}

    async def close(self) -> None:
        self._stop()
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=5)


def _sender(address: str, ports: range) -> socket.socket:
    """A socket on the first free one of `ports`, or else on any."""
    sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sender.setblocking(False)
    with contextlib.suppress(OSError):
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(address))
    for port in (*ports, 0):
        with contextlib.suppress(OSError):
            sender.bind((address, port))
            return sender
    sender.close()
    raise OSError(f"no socket can be opened on {address}")


def _member(group: str, port: int, addresses: tuple[str, ...]) -> socket.socket:
    """A socket that hears `group` on these addresses, beside those of the machine's other nodes."""
    with contextlib.ExitStack() as on_failure:
        member = on_failure.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        member.setblocking(False)
        member.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        member.bind(("" if sys.platform == "win32" else group, port))
        for address in addresses:
            joining = socket.inet_aton(group) + socket.inet_aton(address)
            member.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, joining)
        on_failure.pop_all()
    return member
