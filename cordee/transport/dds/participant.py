"""A node's DDS entities on one set of addresses. Cyclone cannot change those, so we start anew."""

import itertools
from collections.abc import Collection
from typing import Any

from cyclonedds.core import DDSException, Entity
from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.pub import DataWriter, Publisher
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader, Subscriber
from cyclonedds.topic import Topic

from cordee.errors import CordeeError
from cordee.transport.dds.bell import delete_entity
from cordee.transport.dds.config import configuration
from cordee.transport.dds.idl import Frame, OpenSample
from cordee.transport.network import Network

# Each node has a Cyclone instance of its own, so that nodes in one process may differ in their
# networks. These ids stay inside the process; ExternalDomainId is what others see.
_instances = itertools.count(1 << 20)

# Best effort never blocks, whatever a reader does. Our channels do the resending.
_LOSSY = (Policy.Reliability.BestEffort, Policy.IgnoreLocal.Participant)
_READER = Qos(*_LOSSY, Policy.History.KeepLast(2048))
_WRITER = Qos(*_LOSSY)


class Participant:
    def __init__(
        self,
        fleet: str,
        node: str,
        network: Network,
        addresses: tuple[str, ...],
        peers: Collection[str],
    ) -> None:
        self._prefix = f"cordee/{_escaped(fleet)}"
        instance, self._domain = new_domain(network, addresses, peers)
        self._participant = DomainParticipant(instance)
        everyone = self._topic("all", Frame)
        self.broadcasts = DataReader(self._participant, everyone, _READER)
        self.broadcaster = DataWriter(self._participant, everyone, _WRITER)
        self.inbox = DataReader(self._participant, self._inbox_of(node), _READER)
        self._some = self._topic("some", Frame)
        own = Subscriber(self._participant, Qos(Policy.Partition([node])))
        self.shared = DataReader(own, self._some, _READER)
        self._announcements = itertools.cycle((b"0", b"1"))

    def _topic(self, name: str, kind: Any) -> Topic[Any]:
        return Topic(self._participant, f"{self._prefix}/{name}", kind)

    def _inbox_of(self, node: str) -> Topic[Any]:
        return self._topic(f"to/{_escaped(node)}", Frame)

    def writer_to(self, node: str) -> DataWriter[Any]:
        return DataWriter(self._participant, self._inbox_of(node), _WRITER)

    def writer_to_all(self, nodes: Collection[str]) -> DataWriter[Any]:
        publisher = Publisher(self._participant, Qos(Policy.Partition(sorted(nodes))))
        return DataWriter(publisher, self._some, _WRITER)

    def announce(self) -> None:
        """Send a discovery message now. Cyclone has no call for that, but does it on any change."""
        self._participant.set_qos(Qos(Policy.Userdata(next(self._announcements))))

    def open_writer(self, partition: str, history: int, reliable: bool) -> DataWriter[Any]:
        """A writer that any DDS program can read. Keeping only the last samples never blocks."""
        depth = Policy.History.KeepLast(max(history, 1))
        policies: list[Any] = [depth, Policy.Reliability.BestEffort]
        if reliable:
            policies[1] = Policy.Reliability.Reliable(max_blocking_time=0)
        if history:
            service = Policy.DurabilityService(0, depth, -1, -1, -1)
            policies += [Policy.Durability.TransientLocal, service]
        publisher = Publisher(self._participant, Qos(Policy.Partition([partition])))
        return DataWriter(publisher, self._topic("open", OpenSample), Qos(*policies))

    def close(self) -> None:
        delete_now(self._participant, self._domain)


def delete_now(*entities: Entity) -> None:
    """Delete entities and their children now, not when the garbage collector gets to it."""
    for entity in entities:
        Entity._entities.pop(entity._ref, None)
        delete_entity(entity._ref)


def new_domain(
    network: Network, addresses: tuple[str, ...], peers: Collection[str], *, plain: bool = False
) -> tuple[int, Domain]:
    """A new Cyclone instance and its id, for the fleet's frames or for `plain` topics."""
    instance = next(_instances)
    # With every well-known port of this host taken, a node can still find others from any port.
    for known_port in (True, False):
        try:
            text = configuration(network, addresses, peers, known_port=known_port, plain=plain)
            return instance, Domain(instance, text)
        except DDSException as error:
            failure = error
    raise CordeeError(f"DDS cannot start on {', '.join(addresses)}: {failure}")


def _escaped(name: str) -> str:
    """Topic names may hold only letters, digits, _ and /."""
    return "".join(c if c.isalnum() else f"_{ord(c):02x}" for c in name)
