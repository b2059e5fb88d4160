"""A DDS participant in a ROS 2 domain, whose topics carry bytes."""

import contextlib
import functools
import itertools
import socket
from typing import Any

from cyclonedds.core import DDSException, Entity
from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.idl import make_idl_struct, types
from cyclonedds.pub import DataWriter
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic

from cordee.errors import CordeeError, InputError
from cordee.robot_settings import Ros2Settings
from cordee.transport.dds.bell import delete_entity
from cordee.transport.dds.plain.types import make_topic
from cordee.transport.network import (
    LOOPBACK,
    Network,
    check_interfaces,
    is_loopback,
    local_addresses,
)

# Cyclone instances of our own, apart from those of nodes. ExternalDomainId is what others see.
_instances = itertools.count(1 << 21)

_CDR = Policy.DataRepresentation(use_cdrv0_representation=True)
_RELIABLE = Policy.Reliability.Reliable(max_blocking_time=0)
_CYCLONE = b"\x01\x10"
# Connext, Fast DDS and Cyclone. Their types are matched with ours by name alone, as in ROS 2.
_VENDORS = "1.1,1.15,1.16"
_BATCH = 256

LATEST = Qos(Policy.Reliability.BestEffort, Policy.History.KeepLast(1))
"""A best-effort reader matches both reliable and best-effort publishers."""
RECENT = Qos(Policy.Reliability.BestEffort, Policy.History.KeepLast(_BATCH))
EVERY = Qos(_RELIABLE, Policy.History.KeepLast(_BATCH))
LATCHED = Qos(_RELIABLE, Policy.History.KeepLast(_BATCH), Policy.Durability.TransientLocal)


class Link:
    """A connection to a ROS 2 domain, which makes readers and writers by ROS topic name."""

    def __init__(self, settings: Ros2Settings) -> None:
        self._namespace = settings.namespace.strip("/")
        instance = next(_instances)
        try:
            self._domain = Domain(instance, configuration(settings))
            self._participant = DomainParticipant(instance)
        except DDSException as error:
            raise CordeeError(f"DDS cannot start for ROS 2: {error}") from None

    def resolve(self, name: str) -> str:
        """The full ROS name: a relative `name` is put inside the robot's namespace."""
        return (
            name
            if name.startswith("/")
            else "/".join(["", self._namespace, name]).replace("//", "/")
        )

    def reader(self, name: str, kind: Any, qos: Qos = LATEST, form: str = "rt{}") -> "Reader":
        return Reader(DataReader(self._participant, self._topic(name, kind, form), qos))

    def writer(self, name: str, kind: Any, depth: int = 1, form: str = "rt{}") -> "Writer":
        """A writer that never blocks: it keeps only the last `depth` messages for a slow reader."""
        qos = Qos(_RELIABLE, Policy.History.KeepLast(depth), _CDR)
        topic = self._topic(name, kind, form)
        return Writer(DataWriter(self._participant, topic, qos), topic.data_type)

    def _topic(self, name: str, kind: Any, form: str) -> Topic[Any]:
        carrier = _carrier(kind.__idl_typename__)
        return make_topic(self._participant, form.format(self.resolve(name)), carrier)

    def close(self) -> None:
        for entity in (self._participant, self._domain):
            if Entity._entities.pop(entity._ref, None) is not None:
                delete_entity(entity._ref)


class Reader:
    """A subscription to a topic, which gives each message as undecoded CDR bytes."""

    def __init__(self, reader: DataReader[Any]) -> None:
        self._reader = reader

    @property
    def matched(self) -> bool:
        return bool(self._reader.get_subscription_matched_status().current_count)

    def take(self) -> list[bytes]:
        return [each.data for each in self._reader.take(_BATCH) if each.sample_info.valid_data]


class Writer:
    """A publisher on a topic, which takes each message as CDR bytes."""

    def __init__(self, writer: DataWriter[Any], carrier: Any) -> None:
        self._writer = writer
        self._carrier = carrier

    @property
    def matched(self) -> bool:
        return bool(self._writer.get_publication_matched_status().current_count)

    def is_read_by_cyclone(self) -> bool:
        """Whether a matched reader runs on Cyclone DDS, by the vendor prefix of its id."""
        # The binding raises IndexError when a reader comes between its two calls.
        for _ in range(10):
            with contextlib.suppress(IndexError):
                handles = self._writer.get_matched_subscriptions()
                readers = filter(None, map(self._writer.get_matched_subscription_data, handles))
                return any(each.participant_key.bytes[:2] == _CYCLONE for each in readers)
        return False

    def write(self, data: bytes) -> None:
        self._writer.write(self._carrier(data))


@functools.cache
def _carrier(typename: str) -> Any:
    """A DDS type that hands its bytes over as they are, so one bad message spoils no other."""
    kind: Any = make_idl_struct("Carrier", typename, {"data": types.uint8})
    kind.serialize = lambda self, **_: self.data
    kind.deserialize = staticmethod(lambda data, **_: kind(bytes(data)))
    return kind


def configuration(settings: Ros2Settings) -> str:
    """Cyclone's XML. It holds only numbers and IPv4 addresses, so nothing needs escaping."""
    network = Network(tuple(settings.interfaces), tuple(settings.peers))
    check_interfaces(network)
    peers = [_address(peer) for peer in network.peers]
    addresses = local_addresses(network, peers)
    local = addresses == (LOOPBACK,)
    if local and set(network.interfaces) - {"lo", LOOPBACK}:
        raise InputError(f"{' or '.join(network.interfaces)} must be up, with an IPv4 address.")
    peers = [LOOPBACK] if local else [*(p for p in peers if not is_loopback(p)), *addresses]
    interfaces = "".join(f'<NetworkInterface address="{address}"/>' for address in addresses)
    listed = "".join(f'<Peer Address="{peer}" PruneDelay="inf"/>' for peer in peers)
    return f"""<CycloneDDS><Domain Id="any">
  <General>
    <Interfaces>{interfaces}</Interfaces>
    <AllowMulticast>{"spdp" if settings.interfaces and not local else "false"}</AllowMulticast>
  </General>
  <Discovery>
    <ExternalDomainId>{settings.domain}</ExternalDomainId>
    <ParticipantIndex>auto</ParticipantIndex>
    <MaxAutoParticipantIndex>{119 if local else 32}</MaxAutoParticipantIndex>
    <Peers AddLocalhost="false">{listed}</Peers>
    <SPDPInterval>2 s</SPDPInterval>
  </Discovery>
  <Compatibility>
    <IgnoreTypeInformation>{_VENDORS}</IgnoreTypeInformation>
  </Compatibility>
  <Internal>
    <MaxSampleSize>4 MiB</MaxSampleSize>
    <WriterLingerDuration>200 ms</WriterLingerDuration>
  </Internal>
</Domain></CycloneDDS>"""


def _address(peer: str) -> str:
    try:
        return socket.gethostbyname(peer)
    except (OSError, UnicodeError):
        raise InputError(f'the ROS 2 peer "{peer}" has no address.') from None
