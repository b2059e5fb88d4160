"""What can be heard and reached from this machine. `diagnosis` says what it means."""

import asyncio
import contextlib
import logging
import os
import socket
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from msgspec.structs import replace

from cordee.directory.mdns import Browser
from cordee.directory.records import NodeInfo
from cordee.errors import InputError
from cordee.fleet import Fleet
from cordee.terminal import printable
from cordee.transport.keys import read_key_file
from cordee.transport.network import Network, is_loopback, local_addresses, router_address, routes
from cordee.transport.ports import Ports
from cordee.transport.seal import Sealer

Port = Literal["refused", "silent", "unreachable"]

_IP_RECVERR = 11


@dataclass
class Announcement:
    """A zeroconf record. Nothing in it is proven unless it `has_key`."""

    node: str
    fleet: str
    domain: str
    release: str
    addresses: str
    has_key: bool
    engines: tuple[str, ...]


@dataclass
class Probe:
    """`source` is our address on the way to `host`."""

    host: str
    source: str | None
    first_node: Port = "unreachable"
    spare_port: Port = "unreachable"


@dataclass
class Meeting:
    """The nodes that were seen while joining the fleet for a moment."""

    nodes: dict[str, NodeInfo] = field(default_factory=dict)
    strangers: list[str] = field(default_factory=list)
    newer: bool = False


@dataclass
class ProbeResults:
    """All that `probe_network` has found."""

    addresses: tuple[str, ...]
    announced: list[Announcement]
    met: Meeting
    met_by_unicast: Meeting
    """With the hosts that the operator named as peers."""
    probes: list[Probe]
    lost_routers: dict[str, str]
    """For each router that takes no connection, why."""


async def probe_network(fleet: Fleet, hosts: Sequence[str]) -> ProbeResults:
    """Listen for announcements, try to meet the fleet, and probe the hosts.

    Only the fleet's own interfaces, its peers, its routers and `hosts` are sent anything.
    """
    asked, network = [await _address(host) for host in hosts], fleet.network
    listed = []
    for peer in network.peers:
        with contextlib.suppress(InputError):
            listed.append(await _address(peer))
    addresses = local_addresses(network, listed)
    async with contextlib.AsyncExitStack() as stack:
        browser = Browser(addresses) if network.multicast else None
        if browser is not None:
            stack.push_async_callback(browser.close)
            await browser.start()
        met = await _meet(fleet, network)
        announced = _announcements(fleet, browser.records()) if browser else []
    by_unicast = Meeting()
    if asked and not is_loopback(addresses[0]):
        with_hosts = replace(network, peers=(*network.peers, *asked))
        by_unicast = await _meet(fleet, with_hosts)
    seconds = 3 + 2 * fleet.timing.round_trip
    others = [host for host in dict.fromkeys([*asked, *listed]) if host not in addresses]
    probes = await asyncio.gather(*(_probe(host, network.domain, seconds) for host in others))
    errors = await asyncio.gather(*(_dial(router, seconds) for router in network.routers))
    lost = {r.partition("#")[0]: why for r, why in zip(network.routers, errors, strict=True) if why}
    return ProbeResults(addresses, announced, met, by_unicast, probes, lost)


async def _dial(router: str, seconds: float) -> str | None:
    """Why the router takes no TCP connection, or None if it does."""
    try:
        async with asyncio.timeout(seconds):
            _, writer = await asyncio.open_connection(*router_address(router))
    except TimeoutError:
        return "it does not answer"
    except ConnectionRefusedError:
        return "nothing listens on its port"
    except (socket.gaierror, UnicodeError):
        return "its name has no address"
    except OSError:
        return "there is no way to it"
    writer.close()
    return None


async def _address(host: str) -> str:
    try:
        async with asyncio.timeout(5):
            found = await asyncio.get_running_loop().getaddrinfo(host, None, family=socket.AF_INET)
    except (OSError, UnicodeError):
        raise InputError(f'the host "{host[:80]}" has no IPv4 address.') from None
    return str(found[0][4][0])


async def _meet(fleet: Fleet, network: Network) -> Meeting:
    # What the node would warn of becomes a finding.
    logging.getLogger("cordee").setLevel(logging.ERROR)
    name = f"cordee-{os.urandom(4).hex()}"
    async with fleet.node(name, network=network, info={"role": "command"}) as node:
        await asyncio.sleep(1.5)
        # Where only mDNS passes, a node first gives DDS time to find the others by itself.
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(2 + 2 * fleet.timing.suspect_after):
                while not all(map(node.directory.node, fleet.robot_files())):
                    await asyncio.sleep(0.1)
        nodes = [n for n in node.directory.nodes() if n.alive and n.info.get("role") != "command"]
        return Meeting({n.name: n for n in nodes}, node.strangers, "newer_version" in node.dropped)


def _announcements(fleet: Fleet, records: list[dict[str, str]]) -> list[Announcement]:
    sealer = Sealer(fleet.name, "doctor", bytes(16), read_key_file(fleet.key_file))
    keys = ("node", "fleet", "domain", "release", "addresses")
    found = []
    for record in records:
        node, theirs, domain, release, addresses = (printable(record.get(k, "")) for k in keys)
        proofs = set(sealer.proofs(f"{node} {addresses}")) & set(record.get("proof", "").split(","))
        if not node.startswith("cordee-"):
            engines = tuple(printable(record.get("wires", "dds")).split(","))
            told = (node, theirs, domain, release, addresses)
            found.append(Announcement(*told, bool(proofs), engines))
    return found


async def _probe(host: str, domain: int, seconds: float) -> Probe:
    probe, ports = Probe(host, routes([host]).get(host)), Ports(domain)
    if probe.source is not None:
        # Where a host's first node listens on either engine, and where its tenth would.
        knocks = (_knock(host, p, seconds) for p in (ports.dds[0], ports.zenoh[0], ports.dds[-1]))
        on_dds, on_zenoh, probe.spare_port = await asyncio.gather(*knocks)
        probe.first_node = on_zenoh if on_dds == "refused" else on_dds
    return probe


async def _knock(host: str, port: int, seconds: float) -> Port:
    """A host refuses a datagram for a closed port, unless a firewall drops it first."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as knocker:
        knocker.setblocking(False)
        # Without IP_RECVERR, Linux keeps it to itself that no such host answers.
        if sys.platform == "linux":
            knocker.setsockopt(socket.IPPROTO_IP, _IP_RECVERR, 1)
        try:
            knocker.connect((host, port))
            for _ in range(8):
                knocker.send(b"")
                await asyncio.sleep(seconds / 6)
                # Windows tells of a refusal only to a reader, and calls it a reset.
                with contextlib.suppress(BlockingIOError):
                    knocker.recv(2048)
        except (ConnectionRefusedError, ConnectionResetError):
            return "refused"
        except PermissionError:
            return "silent"
        except OSError:
            return "unreachable"
    return "silent"
