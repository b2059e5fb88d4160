"""Where a node may talk: the ``[network]`` table."""

import fnmatch
import ipaddress
import re
import socket
import struct
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal

import msgspec

from cordee.errors import InputError
from cordee.storage import suggest

if TYPE_CHECKING:
    import ifaddr

LOOPBACK = "127.0.0.1"
MAX_PEERS = 256
MAX_ROUTERS = 4
_HOST_NAME = r"(?=.*[A-Za-z])[\w.-]{1,253}"
_SIOCGIFFLAGS, _IFF_UP = 0x8913, 1


class Network(msgspec.Struct, frozen=True):
    """With no `interfaces`, `peers` or `routers`, nothing leaves the machine."""

    interfaces: tuple[str, ...] = ()
    """Names such as ``wlan0``, patterns such as ``wl*``, or this machine's IPv4 addresses."""
    peers: tuple[str, ...] = ()
    """Addresses or host names of other nodes, for networks that block multicast."""
    multicast: bool = True
    """Whether to use multicast, for discovery and for zeroconf."""
    relay: bool = False
    """Whether this node forwards for nodes that cannot reach each other."""
    domain: int = 17
    """The DDS domain, which sets the ports. The same for the whole fleet."""
    wire: Literal["auto", "dds", "zenoh"] = "auto"
    """What carries frames. ``auto`` is DDS where that is installed, and Zenoh for the others."""
    routers: tuple[str, ...] = ()
    """Zenoh routers, such as ``hub.example.org:7447``, at which to meet nodes beyond a NAT."""

    def __post_init__(self) -> None:
        for field in ("interfaces", "peers", "routers"):
            value = getattr(self, field)
            names = (value,) if isinstance(value, str) else value
            msgspec.structs.force_setattr(self, field, tuple(name.strip() for name in names))
        if not 0 <= self.domain <= 232:
            raise InputError(f"domain must be from 0 to 232, not {self.domain}.")
        if len(self.peers) > MAX_PEERS:
            raise InputError(f"there are {len(self.peers)} peers, and the limit is {MAX_PEERS}.")
        for peer in self.peers:
            if not is_address(peer) and not re.fullmatch(_HOST_NAME, peer):
                raise InputError(f'the peer "{peer}" is neither an IPv4 address nor a host name.')
        if self.wire not in ("auto", "dds", "zenoh"):
            raise InputError(f'wire must be "auto", "dds" or "zenoh", not {self.wire!r:.80}.')
        if self.routers and self.wire == "dds":
            raise InputError('routers are reached by Zenoh, so wire cannot be "dds".')
        if (count := len(self.routers)) > MAX_ROUTERS:
            raise InputError(f"there are {count} routers, and the limit is {MAX_ROUTERS}.")
        for router in self.routers:
            router_endpoint(router)


def is_local(addresses: tuple[str, ...]) -> bool:
    """Whether a node that talks from these addresses is on loopback alone."""
    return addresses == (LOOPBACK,)


def stays_local(network: Network) -> bool:
    """Whether no frame can ever leave the machine."""
    return not (network.interfaces or network.peers or network.routers)


def router_endpoint(router: str) -> str:
    """Zenoh's form of ``[tcp/ or tls/]HOST[:PORT][#OPTIONS]``. Raises InputError."""
    found = re.fullmatch(r"(?:(tcp|tls)/)?([^:/#]+)(?::([0-9]{1,5}))?(#.+)?", router)
    host, port = (found[2], int(found[3] or 7447)) if found else ("", 0)
    if not (found and 0 < port < 1 << 16 and (is_address(host) or re.fullmatch(_HOST_NAME, host))):
        raise InputError(
            f'the router "{router[:200]}" is not of the form HOST, HOST:PORT or tls/HOST:PORT.'
        )
    return f"{found[1] or 'tcp'}/{host}:{port}{found[4] or ''}"


def router_address(router: str) -> tuple[str, int]:
    """The host and the TCP port of a router."""
    host, port = router_endpoint(router).partition("#")[0].partition("/")[2].split(":")
    return host, int(port)


def is_address(text: str) -> bool:
    try:
        ipaddress.IPv4Address(text)
    except ValueError:
        return False
    return True


def is_loopback(address: str) -> bool:
    return address.startswith("127.")


def check_interfaces(network: Network) -> None:
    """Refuse a misspelt interface. One that exists may get its address later."""
    names = interface_names() if network.interfaces else []
    for wanted in network.interfaces:
        if wanted not in names and not is_address(wanted) and not re.search(r"[*?]", wanted):
            raise InputError(
                f'this machine has no network interface "{wanted}".'
                + (suggest(wanted, names) or f" It has: {', '.join(names)}."),
                place="network, interfaces",
            )


def interface_names() -> list[str]:
    """The names that `interfaces` may hold on this machine."""
    if sys.platform == "win32":
        import ifaddr

        return [name_of(adapter) for adapter in ifaddr.get_adapters()]
    return [name for _, name in socket.if_nameindex()]


def name_of(adapter: "ifaddr.Adapter") -> str:
    """On Windows an adapter's own name is a GUID, and people know it as "Wi-Fi" or "Ethernet"."""
    known_as = (ip.nice_name for ip in adapter.ips if sys.platform == "win32")
    return next(known_as, adapter.name)


def local_addresses(network: Network, peers: Iterable[str]) -> tuple[str, ...]:
    """The addresses to talk from right now: loopback while no chosen interface has one."""
    found = _on_interfaces(network.interfaces) if network.interfaces else routes(peers).values()
    return tuple(sorted({a for a in found if not is_loopback(a)})) or (LOOPBACK,)


def _on_interfaces(wanted: tuple[str, ...]) -> set[str]:
    import ifaddr

    found = set()
    for adapter in ifaddr.get_adapters():
        own = [ip.ip for ip in adapter.ips if isinstance(ip.ip, str)]
        named = any(fnmatch.fnmatchcase(name_of(adapter), pattern) for pattern in wanted)
        chosen = [address for address in own if address in wanted or named]
        if chosen and _is_up(adapter.name):
            found.add(chosen[0])
    return found


def _is_up(interface: str) -> bool:
    """An interface that is switched off keeps its address, but every send on it fails."""
    if sys.platform != "linux":
        return True
    import fcntl

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        answer = fcntl.ioctl(probe, _SIOCGIFFLAGS, struct.pack("40s", interface.encode()))
    return bool(struct.unpack_from("16xH", answer)[0] & _IFF_UP)


def routes(peers: Iterable[str]) -> dict[str, str]:
    """For each peer that this machine has a route to, the address that it would send from."""
    found = {}
    for peer in peers:
        # Connecting a UDP socket only asks the routing table; it sends nothing.
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            if probe.connect_ex((peer, 9)) == 0:
                found[peer] = probe.getsockname()[0]
    return found
