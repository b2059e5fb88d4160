"""The usual reasons why robots do not see each other, each with its remedy."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import msgspec

from cordee.errors import CordeeError, InputError
from cordee.fleet import Fleet
from cordee.planning.names import listing
from cordee.planning.pddl import solver
from cordee.service.probe import Announcement, Probe, ProbeResults
from cordee.service.stamp import STAMP, Stamp
from cordee.transport.engines import usable_engines, wanted_wire, why_no_dds
from cordee.transport.keys import is_private
from cordee.transport.network import check_interfaces, interface_names, is_loopback, name_of
from cordee.transport.ports import Ports

_SAME_KEY = "Copy fleet.key from one machine to all the others."
_SAME_RELEASE = "Install the same release of Cordee on every machine."


class Finding(NamedTuple):
    """One thing that is wrong: a short code for its cause, a description, and the remedy."""

    cause: str
    problem: str
    remedy: str


def on_this_machine(fleet: Fleet) -> Iterator[Finding]:
    """The findings that need no network, such as a wrong interface, key or planner."""
    try:
        check_interfaces(fleet.network)
    except InputError as error:
        yield Finding("interface", error.cause, "Mend interfaces in fleet.toml.")
    try:
        usable_engines(fleet.network)
    except CordeeError as error:
        yield Finding("wire", str(error), "Install Cordee again, or mend wire under [network].")
    try:
        fleet.check_key()
        if not is_private(fleet.key_file):
            yield Finding("key-file", "Other users can read fleet.key.", "chmod 600 fleet.key")
    except InputError as error:
        yield Finding("key", str(error), _SAME_KEY)
    if missing := solver.missing_planner(fleet.planning.planner, fleet.planner_command):
        yield Finding("planner", *missing)


def describe_wire(fleet: Fleet) -> str:
    """What carries this machine's frames, and why, as a sentence."""
    engines = usable_engines(fleet.network)
    if engines[0] != "dds":
        why = why_no_dds() if wanted_wire(fleet.network) == "auto" else "that is chosen"
        return f"This machine talks over {_named(engines[0])}, since {why}."
    mixed = ", and over Zenoh to nodes without it" if "zenoh" in engines else " only"
    return f"This machine talks over DDS{mixed}."


def on_the_network(
    fleet: Fleet, seen: ProbeResults, own: Stamp, stores: Mapping[str, str]
) -> Iterator[Finding]:
    """`stores` has the identity of each robot's database in this folder."""
    if fleet.network.interfaces not in ((), ("lo",), seen.addresses) and _on_loopback(seen):
        yield Finding(
            "interface",
            f"{listing(fleet.network.interfaces)} is down or has no IPv4 address.",
            f"Bring it up, or name another in fleet.toml. This machine has {_interfaces()}.",
        )
    for router, why in seen.lost_routers.items():
        remedy = "On that machine run cordee router 0.0.0.0:PORT, and let in that TCP port."
        yield Finding("router", f"{router} cannot be reached: {why}.", remedy)
    missing = fleet.robot_files().keys() - seen.met.nodes.keys()
    for told in seen.announced:
        ours = told.fleet == fleet.name and told.node not in seen.met.nodes
        if ours or (told.fleet != fleet.name and told.node in missing):
            yield _why_apart(fleet, told, own)
    announced = {told.node for told in seen.announced if told.fleet == fleet.name}
    for name in sorted({*seen.met.strangers, *seen.met_by_unicast.strangers} - announced):
        yield Finding("key", f"{name} has another key.", _SAME_KEY)
    if seen.met.newer or seen.met_by_unicast.newer:
        yield Finding("version", "A node sends frames of a newer format.", _SAME_RELEASE)
    if hidden := sorted(seen.met_by_unicast.nodes.keys() - seen.met.nodes.keys() - announced):
        hosts = ", ".join(f'"{probe.host}"' for probe in seen.probes)
        yield Finding(
            "multicast",
            f"{listing(hidden)} can be reached by address, but not found by multicast.",
            f"Let the access point pass multicast, or add to [network]: peers = [{hosts}]",
        )
    yield from _differences(seen, own, stores)
    for probe in seen.probes:
        yield from _on_the_way(fleet, seen, probe)


def unexplained(fleet: Fleet, seen: ProbeResults) -> Iterator[Finding]:
    """For when nothing else was found."""
    if missing := sorted(fleet.robot_files().keys() - seen.met.nodes.keys()):
        remedy = "Start it with cordee robot NAME. If it runs on another machine, "
        if fleet.network.routers:
            remedy += "run cordee doctor there: it must name the same router."
        elif _on_loopback(seen):
            remedy += f"name an interface under [network] in fleet.toml: {_interfaces()}."
        elif seen.probes:
            remedy += "run cordee doctor there: it may be on another interface."
        else:
            remedy += "test the way there with: cordee doctor ITS-ADDRESS"
        yield Finding("absent", f"Nothing is heard of {listing(missing)}.", remedy)


def _why_apart(fleet: Fleet, told: Announcement, own: Stamp) -> Finding:
    who = f"{told.node} at {told.addresses}"
    if told.fleet != fleet.name:
        problem = f'{who} is in fleet "{told.fleet}", not "{fleet.name}".'
        return Finding(
            "fleet", problem, "Copy one fleet folder; each cordee init makes a new fleet."
        )
    if told.domain != str(fleet.network.domain):
        problem = f"{who} uses DDS domain {told.domain}, not {fleet.network.domain}."
        return Finding("domain", problem, "Give every machine the same domain under [network].")
    if not told.has_key:
        return Finding("key", f"{who} has another key.", _SAME_KEY)
    if told.release != own.release:
        return Finding("version", f"{who} runs {told.release}, not {own.release}.", _SAME_RELEASE)
    ours = usable_engines(fleet.network)
    if not (shared := [engine for engine in ours if engine in told.engines]):
        return Finding(
            "wire",
            f"{who} has only {_named(told.engines[0])}, and this machine only {_named(ours[0])}.",
            'On the one with DDS, install the latest Cordee, and leave wire at "auto".',
        )
    problem = f"{who} announces itself, but {_named(shared[0])} does not get through."
    return Finding("firewall", problem, _open(fleet))


def _named(engine: str) -> str:
    return {"dds": "DDS", "zenoh": "Zenoh", "zenoh-tcp": "Zenoh by TCP"}.get(engine, engine)


def _differences(seen: ProbeResults, own: Stamp, stores: Mapping[str, str]) -> Iterator[Finding]:
    for name, node in (seen.met_by_unicast.nodes | seen.met.nodes).items():
        try:
            theirs = msgspec.convert(node.info.get(STAMP), Stamp)
        except msgspec.ValidationError:
            continue
        if theirs.release != own.release:
            problem = f"{name} runs {theirs.release}, not {own.release}."
            yield Finding("version", problem, _SAME_RELEASE)
        elif theirs.model != own.model:
            problem = f"{name} was started with another organization model than this folder's."
            yield Finding("model", problem, f"Copy the model to {node.host}, and restart {name}.")
        if not stores.get(name, theirs.store).startswith(theirs.store):
            yield Finding(
                "name",
                f"{name} has been started from this folder, but the {name} that runs is another: "
                f"process {node.pid} on {node.host}. The later of two with one name exits.",
                f"Give each robot its own file in robots/. If it has moved, delete state/{name}.*",
            )


def _on_the_way(fleet: Fleet, seen: ProbeResults, probe: Probe) -> Iterator[Finding]:
    host = probe.host
    if probe.source is not None and probe.source not in seen.addresses:
        yield Finding(
            "interface",
            f"{host} is reached from {probe.source}, but the fleet uses {listing(seen.addresses)}.",
            f'Under [network] in fleet.toml, write: interfaces = ["{_interface_of(probe.source)}"]',
        )
    elif not fleet.robot_files().keys() - seen.met.nodes.keys() - seen.met_by_unicast.nodes.keys():
        return
    elif probe.spare_port == "unreachable":
        remedy = f"Check its address and its link. If it answers ping: {_open(fleet)}"
        yield Finding("unreachable", f"{host} cannot be reached.", remedy)
    elif probe.spare_port == "silent":
        yield Finding("firewall", f"Packets to the fleet's ports of {host} vanish.", _open(fleet))
    elif probe.first_node == "refused":
        problem = f"{host} is there, but no node of domain {fleet.network.domain} listens on it."
        remedy = f"Start its daemon. If that runs, a firewall rejects the port: {_open(fleet)}"
        yield Finding("not-running", problem, remedy)


def _open(fleet: Fleet) -> str:
    ports = Ports(fleet.network.domain)
    return (
        f"On both machines, let in UDP ports 5353 and {ports.first} to {ports.beacons[-1]}. "
        f"For Windows, also TCP ports {ports.zenoh[0]} to {ports.zenoh[-1]}."
    )


def _on_loopback(seen: ProbeResults) -> bool:
    return is_loopback(seen.addresses[0])


def _interfaces() -> str:
    return listing(name for name in interface_names() if name != "lo") or "none"


def _interface_of(address: str) -> str:
    import ifaddr

    owners = (name_of(a) for a in ifaddr.get_adapters() if any(ip.ip == address for ip in a.ips))
    return next(owners, address)
