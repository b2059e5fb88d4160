"""Announcing this node by zeroconf, and learning where the fleet's other nodes are."""

import asyncio
import contextlib
import hashlib
import socket
import sys
from collections.abc import Callable, Collection

from zeroconf import DNSQuestionType, IPVersion, ServiceStateChange, Zeroconf
from zeroconf.asyncio import AsyncServiceBrowser, AsyncServiceInfo, AsyncZeroconf

from cordee.transport.network import LOOPBACK
from cordee.transport.ports import Ports
from cordee.version import __version__

SERVICE_TYPE = "_cordee._udp.local."
_VERSION = "1"
_MAX_SERVICES = 1024
_IP_MULTICAST_ALL = 49
_TIMEOUT = 3.0


class Browser:
    """Collects the records of every Cordee node, of any fleet, that these addresses hear."""

    def __init__(self, addresses: tuple[str, ...]) -> None:
        self._addresses = addresses
        self._zeroconf = AsyncZeroconf(list(addresses), ip_version=IPVersion.V4Only)
        self._browser: AsyncServiceBrowser | None = None
        self._closing: asyncio.Task[None] | None = None
        self._services: dict[str, None] = {}

    async def start(self) -> None:
        zeroconf = self._zeroconf.zeroconf
        async with asyncio.timeout(_TIMEOUT):
            await zeroconf.async_wait_for_start()
        self._stay_on_our_interfaces()
        self._browser = AsyncServiceBrowser(
            zeroconf, SERVICE_TYPE, [self._on_service], question_type=DNSQuestionType.QM
        )

    def _stay_on_our_interfaces(self) -> None:
        """Linux would give us, and we would answer, queries that avahi hears on other networks."""
        if sys.platform != "linux":
            return
        for reader in self._zeroconf.zeroconf.engine.readers:
            with contextlib.suppress(OSError):
                reader.sock.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
                if self._addresses == (LOOPBACK,):
                    reader.sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")

    def _on_service(
        self, zeroconf: Zeroconf, service_type: str, name: str, state_change: ServiceStateChange
    ) -> None:
        self._services.pop(name, None)
        if state_change is not ServiceStateChange.Removed:
            self._services[name] = None
            if len(self._services) > _MAX_SERVICES:
                del self._services[next(iter(self._services))]

    def records(self, but: Collection[str] = ()) -> list[dict[str, str]]:
        records = []
        for name in (each for each in self._services if each not in but):
            info = AsyncServiceInfo(SERVICE_TYPE, name)
            info.load_from_cache(self._zeroconf.zeroconf)
            records.append({key: value or "" for key, value in info.decoded_properties.items()})
        return [record for record in records if record]

    async def close(self) -> None:
        """Zeroconf cannot be closed twice, so a cancelled call leaves the rest to the next."""
        if self._closing is None:
            self._closing = asyncio.create_task(self._close())
        await asyncio.shield(self._closing)

    async def _close(self) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_TIMEOUT):
                if self._browser is not None:
                    await self._browser.async_cancel()
                await self._zeroconf.async_close()


class Mdns(Browser):
    """`proofs` tags a claim with the fleet's keys, so that a stranger cannot send us elsewhere."""

    def __init__(
        self,
        fleet: str,
        node: str,
        addresses: tuple[str, ...],
        domain: int,
        proofs: Callable[[str], list[str]],
        engines: Collection[str] = ("dds",),
    ) -> None:
        super().__init__(addresses)
        self._fleet = fleet
        self._proofs = proofs
        service, server = _names(fleet, node)
        self._info = AsyncServiceInfo(
            SERVICE_TYPE,
            service,
            port=Ports(domain).first,
            parsed_addresses=list(addresses),
            server=server,
            properties={
                "txtvers": _VERSION,
                "fleet": fleet,
                "node": node,
                "release": __version__,
                "domain": str(domain),
                "wires": ",".join(engines),
                "addresses": ",".join(addresses),
                "proof": ",".join(proofs(f"{node} {','.join(addresses)}")),
            },
        )

    async def start(self) -> None:
        await super().start()
        zeroconf = self._zeroconf.zeroconf
        async with asyncio.timeout(_TIMEOUT):
            # Heartbeats have settled that the name is ours, so mDNS need not probe for it.
            await (await zeroconf.async_register_service(self._info, cooperating_responders=True))

    def found(self, but: Collection[str] = ()) -> dict[str, tuple[str, ...]]:
        """The addresses of each node of our fleet that has announced itself and has the key."""
        nodes = {}
        for text in self.records({_names(self._fleet, node)[0] for node in but}):
            if text.get("fleet") == self._fleet and text.get("txtvers") == _VERSION:
                node, addresses = text.get("node", ""), text.get("addresses", "")
                if set(self._proofs(f"{node} {addresses}")) & set(text.get("proof", "").split(",")):
                    nodes[node] = tuple(addresses.split(","))
        return nodes


def _names(fleet: str, node: str) -> tuple[str, str]:
    """Those of a node's service and of its host."""
    digest = hashlib.blake2s(f"{node}@{fleet}".encode(), digest_size=4).hexdigest()
    instance = f"{node}@{fleet}".replace(".", "_")[:54]
    return f"{instance}-{digest}.{SERVICE_TYPE}", f"cordee-{digest}.local."
