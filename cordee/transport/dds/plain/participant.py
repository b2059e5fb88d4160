"""The DDS participant of a node's plain topics, and the other programs' endpoints that it sees."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from cyclonedds import builtin
from cyclonedds.core import DDSException
from cyclonedds.domain import DomainParticipant
from cyclonedds.pub import DataWriter, Publisher
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader, Subscriber

from cordee.errors import InputError
from cordee.transport.dds.bell import Bell
from cordee.transport.dds.participant import delete_now, new_domain
from cordee.transport.dds.plain import types
from cordee.transport.dds.plain.qos import policy
from cordee.transport.network import Network

log = logging.getLogger("cordee")

_BATCH = 64
_MAX_ENDPOINTS = 20_000
_TYPE_TIMEOUT = 5.0


@dataclass(eq=False)
class Endpoint:
    """A reader or a writer, of any program. `kind` is its type's class, once that is fetched."""

    handle: int
    guid: bytes
    is_writer: bool
    topic: str
    type_name: str
    type_id: Any
    qos: Any
    seen_at: float
    kind: Any = None
    type_error: str = ""
    """Why its type cannot be had."""

    def __post_init__(self) -> None:
        self.partitions = getattr(policy(self.qos, "partition"), "partitions", ()) or ("",)
        self.user_data: bytes = getattr(policy(self.qos, "userdata"), "data", b"")
        name = getattr(policy(self.qos, "entity name"), "name", "") or self.guid[:12].hex()
        self.source = f"dds:{name[:64]}"
        if not types.offers_type(self.type_id, self.user_data):
            self.type_error = "it does not offer its type"


class PlainParticipant:
    """It has a Cyclone instance apart from the fleet's, so that no plain sample delays a heartbeat.

    `on_data` is called when a reader may have samples, and `on_change` when an endpoint comes or
    goes.
    """

    def __init__(
        self,
        node: str,
        network: Network,
        place: tuple[tuple[str, ...], Collection[str]],
        on_data: Callable[[], None],
        on_change: Callable[[], None],
    ) -> None:
        self.endpoints: dict[int, Endpoint] = {}
        self._loop = asyncio.get_running_loop()
        self.started = self._loop.time()
        self._node = node
        self._on_change = on_change
        self._asked_at: dict[Endpoint, float] = {}
        self._topics: dict[tuple[str, Any], Any] = {}
        self._kinds: dict[tuple[Any, bytes], Any] = {}
        instance, self._domain = new_domain(network, *place, plain=True)
        self._participant = DomainParticipant(instance)
        self._bells = (Bell(self._discover), Bell(on_data))
        self._discovery = {
            is_writer: builtin.BuiltinDataReader(self._participant, topic)
            for is_writer, topic in (
                (True, builtin.BuiltinTopicDcpsPublication),
                (False, builtin.BuiltinTopicDcpsSubscription),
            )
        }
        for reader in self._discovery.values():
            self._bells[0].watch(reader)
        self._loop.call_soon(self._discover)

    def writer(self, topic: str, kind: Any, qos: Any) -> Any:
        with _refusal(topic):
            qos, group = self._named(kind, qos), Publisher(self._participant, qos.publisher())
            return DataWriter(group, self._topic(topic, kind), qos.datawriter() + _name(qos))

    def reader(self, topic: str, kind: Any, qos: Any) -> Any:
        with _refusal(topic):
            qos, group = self._named(kind, qos), Subscriber(self._participant, qos.subscriber())
            reader = DataReader(group, self._topic(topic, kind), qos.datareader() + _name(qos))
        self._bells[1].watch(reader)
        return reader

    def _named(self, kind: Any, qos: Any) -> Any:
        ours = Qos(Policy.EntityName(self._node))
        if types.is_withheld(kind):
            ours += Qos(Policy.Userdata(types.definition_of(kind)))
        return ours + qos

    def _topic(self, name: str, kind: Any) -> Any:
        if (name, kind) not in self._topics:
            self._topics[name, kind] = types.make_topic(self._participant, name, kind)
        return self._topics[name, kind]

    def _discover(self) -> None:
        changes = sum(self._take_endpoints(*each) for each in self._discovery.items())
        if changes >= _BATCH:
            self._loop.call_soon(self._discover)
        if changes:
            self._on_change()

    def _take_endpoints(self, is_writer: bool, reader: Any) -> int:
        """One at a time, since the binding loses a whole batch to one endpoint's odd QoS."""
        for count in range(_BATCH):
            try:
                if not (taken := reader.take(1)):
                    return count
            except Exception as error:
                log.debug("a DDS endpoint cannot be read: %r", error)
                continue
            each, info = taken[0], taken[0].sample_info
            handle, is_alive = info.instance_handle, info.instance_state == 16
            if not is_alive and (gone := self.endpoints.pop(handle, None)):
                self._asked_at.pop(gone, None)
            elif is_alive and info.valid_data and len(self.endpoints) < _MAX_ENDPOINTS:
                facts = (each.topic_name, each.type_name, each.type_id, each.qos, self._loop.time())
                self.endpoints[handle] = Endpoint(handle, each.key.bytes, is_writer, *facts)
        return _BATCH

    def writer_of(self, handle: int) -> Endpoint | None:
        """The writer of a sample, which may have come before the news of its writer."""
        if handle not in self.endpoints:
            self._discover()
        return self.endpoints.get(handle)

    def resolve(self, endpoint: Endpoint) -> bool:
        """Try to give an endpoint its `kind` or `type_error`. If false, ask again in a moment."""
        if endpoint.kind is None and not endpoint.type_error:
            key, now = (endpoint.type_id, endpoint.user_data), self._loop.time()
            try:
                endpoint.kind = self._kinds.get(key) or types.fetch_type(self._participant, *key)
            except ValueError as error:
                endpoint.type_error = f"Python cannot represent its type ({error})"
            if endpoint.kind is not None and len(self._kinds) < _MAX_ENDPOINTS:
                self._kinds[key] = endpoint.kind
            elif now > self._asked_at.setdefault(endpoint, now) + _TYPE_TIMEOUT:
                endpoint.type_error = "it did not send its type when asked"
        return endpoint.kind is not None or bool(endpoint.type_error)

    def close(self) -> None:
        self._discovery = {}
        delete_now(self._participant, self._domain)
        for bell in self._bells:
            bell.close()


def _name(qos: Any) -> Any:
    return Qos(policy(qos, "entity name"))


@contextlib.contextmanager
def _refusal(topic: str) -> Any:
    try:
        yield
    except DDSException as error:
        raise InputError(
            f'DDS refuses the topic "{topic}" with this type or QoS: {error}'
        ) from None
