"""Keeping the wire and zeroconf on this machine's addresses, and near the fleet's others."""

import asyncio
import contextlib
import importlib
import logging
import socket
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from cordee.directory.beacon import Beacon
from cordee.directory.heartbeats import Heartbeats
from cordee.directory.neighbours import Neighbours
from cordee.errors import CordeeError
from cordee.transport.network import MAX_PEERS, Network, is_address, local_addresses, routes
from cordee.transport.seal import Sealer
from cordee.transport.wires import Wires

if TYPE_CHECKING:
    from cordee.directory.mdns import Mdns

log = logging.getLogger("cordee")

_EVERY = 0.5
_ON_LOOPBACK_EVERY = 2.0
_ANNOUNCE_BY = 5.0
_RESOLVE_EVERY = 10.0
_RESOLVE_TIMEOUT = 2.0


class Roaming:
    """Neither engine takes a new address or a new peer while it runs, so for those it restarts.

    That costs a few round trips, so a peer is only added once the engine has failed to find it.
    """

    def __init__(
        self,
        names: tuple[str, str],
        network: Network,
        wire: Wires,
        sealer: Sealer,
        heartbeats: Heartbeats,
        neighbours: Neighbours,
        patience: float,
        on_moved: Callable[[], None],
    ) -> None:
        self._names = names
        self._network = network
        self._wire = wire
        self._sealer = sealer
        self._heartbeats = heartbeats
        self._neighbours = neighbours
        self._patience = patience
        self._on_moved = on_moved
        self._loop = asyncio.get_running_loop()
        self._listed = {peer: peer for peer in network.peers if is_address(peer)}
        self._learnt: dict[str, None] = {}
        self._missing: dict[str, float] = {}
        self._mdns: Mdns | None = None
        self._beacon = Beacon(names[0], network, wire.engine, sealer.proofs, wire.add)
        self._announced: object = None
        self._troubles: set[str] = set()
        self._clock_offset = time.time() - time.monotonic()

    async def start(self) -> None:
        await self._resolve()
        self._move(self._addresses())

    async def run(self) -> None:
        """Announce this node, and follow the network until cancelled."""
        if self._network.multicast:
            # In a crowd that starts together, finding each other comes before announcing.
            waited = 0.0
            while waited < min(0.2 * len(self._neighbours.by_incarnation), _ANNOUNCE_BY):
                await asyncio.sleep(0.2)
                waited += 0.2
            await asyncio.to_thread(importlib.import_module, "cordee.directory.mdns")
        resolve_at = self._loop.time() + _RESOLVE_EVERY
        fixed = not self._network.interfaces and not self._network.peers
        while True:
            try:
                if self._loop.time() >= resolve_at:
                    await self._resolve()
                    resolve_at = self._loop.time() + _RESOLVE_EVERY
                if self._clock_went_back():
                    self._move(self._addresses())
                elif not fixed:
                    self._follow()
                await self._announce()
            except TimeoutError:
                log.debug("zeroconf was slow to start, and we try again")
            except (OSError, CordeeError) as error:
                self._complain(f"the network is not ready, and we keep trying: {error}")
            await asyncio.sleep(_ON_LOOPBACK_EVERY if fixed else _EVERY)

    def _clock_went_back(self) -> bool:
        """In the cyclonedds wheels the discovery thread sleeps by the wall clock, so a step back
        of an hour would stop discovery for an hour."""
        before, self._clock_offset = self._clock_offset, time.time() - time.monotonic()
        return self._clock_offset < before - 1

    def _complain(self, trouble: str) -> None:
        if trouble not in self._troubles and len(self._troubles) < MAX_PEERS:
            self._troubles.add(trouble)
            log.warning("%s", trouble)

    async def _resolve(self) -> None:
        async def resolve(host: str) -> None:
            try:
                async with asyncio.timeout(_RESOLVE_TIMEOUT):
                    found = await self._loop.getaddrinfo(host, None, family=socket.AF_INET)
                self._listed[host] = str(found[0][4][0])
            except (OSError, UnicodeError):
                self._complain(f'the peer "{host}" has no address yet, and we keep asking.')

        await asyncio.gather(*(resolve(p) for p in self._network.peers if not is_address(p)))

    def _addresses(self) -> tuple[str, ...]:
        return local_addresses(self._network, self._listed.values())

    def _follow(self) -> None:
        addresses, now = self._addresses(), self._loop.time()
        neighbours = self._neighbours.proven().values()
        # The addresses of a node beyond a router are those of another network.
        near = [each for each in neighbours if self._wire.way_to(each.name) != "router"]
        reached = {address for each in near for address in each.beat.addresses}
        # A list of peers means that multicast may be blocked, so ask whom those peers have met.
        rumoured = {a for each in near for a in each.beat.around} if self._listed else set()
        if self._mdns is not None:
            rumoured.update(*self._mdns.found(but=[each.name for each in near]).values())
        # An engine keeps asking where it once found a node, so a loss is no reason to restart.
        tried = {*reached, *self._learnt, *self._wire.peers, *addresses}
        unreached = routes(filter(is_address, rumoured - tried))
        self._missing = {address: self._missing.get(address, now) for address in unreached}
        overdue = [a for a, since in self._missing.items() if now > since + self._patience]
        # Those we have reached are asked again after a move, since they cannot know where we are.
        known = {**self._learnt, **dict.fromkeys([*reached, *overdue])}
        self._learnt = dict.fromkeys(list(known)[-MAX_PEERS:])
        unasked = not self._wire.peers.issuperset(routes(self._listed.values()))
        if addresses != self._wire.addresses or overdue or unasked:
            self._move(addresses)

    def _move(self, addresses: tuple[str, ...]) -> None:
        self._wire.move(addresses, frozenset(routes((*self._listed.values(), *self._learnt))))
        self._heartbeats.addresses = () if self._wire.is_local else addresses
        if self._wire.is_local and self._network.interfaces not in ((), ("lo",), addresses):
            wanted = ", ".join(self._network.interfaces)
            self._complain(f"{wanted} is down or has no IPv4 address; staying on loopback for now.")
        log.info("talking from %s", ", ".join(addresses))
        self._heartbeats.hurry()
        self._on_moved()
        if self._wire.engines != ("dds",):
            self._beacon.move(addresses, self._wire.peers)

    async def _announce(self) -> None:
        wanted = (self._wire.addresses, self._sealer.key_ids)
        if self._network.multicast and wanted != self._announced:
            from cordee.directory.mdns import Mdns

            await self._close_mdns()
            domain, proofs = self._network.domain, self._sealer.proofs
            self._mdns = Mdns(
                *self._names, self._wire.addresses, domain, proofs, self._wire.engines
            )
            await self._mdns.start()
            self._announced = wanted

    async def close(self) -> None:
        await self._beacon.close()
        await self._close_mdns()

    async def _close_mdns(self) -> None:
        if self._mdns is not None:
            with contextlib.suppress(OSError):
                await self._mdns.close()
            self._mdns = None
