"""The settings that keep a Zenoh session on the chosen interfaces, or on one router."""

import os
import socket
from collections.abc import Collection
from typing import Any, NamedTuple

from cordee.transport.network import Network, is_local, is_loopback, router_address
from cordee.transport.ports import Ports, multicast_group

Settings = dict[str, Any]

MTU = 1060
"""With Zenoh's and QUIC's headers, this fits the 1,200 bytes that QUIC assumes of any path."""
_LOOPBACK_LEASE = 30.0
_NETWORK_LEASE = 10.0


class Timeouts(NamedTuple):
    """The fleet's longest round trip, and the silence after which it suspects a node."""

    round_trip: float
    suspect_after: float


def peer_settings(
    fleet: str,
    network: Network,
    timeouts: Timeouts,
    addresses: tuple[str, ...],
    peers: Collection[str],
    *,
    tcp: bool = False,
) -> Settings:
    """A session that links directly to each node that it finds by scouting or at `peers`.

    Off loopback its links are QUIC, unless it is told to use `tcp`.
    """
    local, ports = is_local(addresses), Ports(network.domain)
    scouting, tcp = ports.scouting_for_tcp if tcp else ports.scouting, tcp or local
    hosts = {peer for peer in peers if is_loopback(peer) == local}
    if not network.multicast:
        hosts.update(addresses)
    known = ports.zenoh_on_loopback if local else ports.zenoh
    own = 0 if local and not hosts else _free_port(addresses, known, tcp)
    # A host's first node is most often its only one, so the other ports are tried less often.
    seldom = f"#retry_period_max_ms={30_000 if local else 8_000}"
    lease = max(_LOOPBACK_LEASE if local else _NETWORK_LEASE, 2 * timeouts.suspect_after)
    settings = _common("peer", lease, timeouts.round_trip)
    settings["listen"] = {"endpoints": [_link(address, own, tcp) for address in addresses]}
    settings["connect"] = {
        "endpoints": [
            _link(host, port, tcp) + ("" if port == known[0] else seldom)
            for host in sorted(hosts)
            for port in known
            if not (host in addresses and port == own)
        ],
        "retry": {"period_init_ms": 1000, "period_max_ms": 1000},
    }
    settings["scouting"]["multicast"] = {
        "enabled": network.multicast,
        "address": f"{multicast_group(fleet, local)}:{scouting}",
        "interface": ",".join(addresses),
    }
    return settings


def client_settings(router: str, timeouts: Timeouts) -> Settings:
    """A session that dials one router, and listens nowhere.

    The lease is short, since TCP would be slow to resume after a long cut. This
    blocks until the router takes a connection, so that Zenoh never waits for one that is away.
    """
    socket.create_connection(router_address(router), 3 + 2 * timeouts.round_trip).close()
    settings = _common("client", 2 * timeouts.suspect_after, timeouts.round_trip)
    settings["connect"] = {"endpoints": [router], "retry": {"period_max_ms": 1000}}
    return settings


def router_settings(endpoints: Collection[str]) -> Settings:
    """A router that listens at `endpoints`, and dials nobody."""
    settings = _common("router", _NETWORK_LEASE, round_trip=5.0)
    return settings | {"listen": {"endpoints": list(endpoints)}}


def _common(mode: str, lease: float, round_trip: float) -> Settings:
    """Zenoh's defaults would listen and scout on every interface, and dial whom it hears of."""
    handshake = round(1000 * (3 + 5 * round_trip))
    return {
        "mode": mode,
        "listen": {"endpoints": []},
        "scouting": {"delay": 0, "multicast": {"enabled": False}, "gossip": {"enabled": False}},
        "open": {"return_conditions": {"connect_scouted": False, "declares": False}},
        "transport": {
            "shared_memory": {"enabled": False},
            # Two nodes may dial each other at once, and on several addresses.
            "unicast": {"max_links": 16, "open_timeout": handshake, "accept_timeout": handshake},
            "link": {
                "tx": {
                    "lease": round(lease * 1000),
                    "queue": {
                        "size": {"data": 16},
                        "congestion_control": {"drop": {"max_wait_before_drop_fragments": 1000}},
                    },
                },
                "rx": {"max_message_size": 1 << 24},
            },
        },
    }


def _link(address: str, port: int, tcp: bool) -> str:
    """On Zenoh's plain QUIC, its own messages are resent and frames are not.

    Over TCP, one lost packet would hold up every heartbeat behind it. Over bare UDP, a lost
    declaration of a subscriber would leave a node deaf for good.
    """
    if tcp:
        return f"tcp/{address}:{port}"
    return f"udp/{address}:{port}?rel=1;mixed_rel=1"


def _free_port(addresses: tuple[str, ...], ports: range, tcp: bool) -> int:
    """With every well-known port taken this is 0, and the node can still find others."""
    return next((port for port in ports if all(_is_free(a, port, tcp) for a in addresses)), 0)


def _is_free(address: str, port: int, tcp: bool) -> bool:
    with socket.socket(socket.AF_INET, socket.SOCK_STREAM if tcp else socket.SOCK_DGRAM) as probe:
        if tcp and os.name == "posix":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((address, port))
        except OSError:
            return False
    return True
