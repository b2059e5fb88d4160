"""``node.dds``: DDS's own topics, for any DDS program. It loads cyclonedds on first use."""

import importlib
import re
import sys
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Any

from cordee.errors import CordeeError, InputError
from cordee.transport.dds.plain.sample import DdsPublisher, DdsSample
from cordee.transport.network import Network
from cordee.transport.topics.unread import Unread

if TYPE_CHECKING:
    from cordee.transport.dds.plain.reader import Readers
    from cordee.transport.dds.plain.session import Session

_TOPIC = re.compile(r"[A-Za-z_/][\w/.-]{0,255}", re.ASCII)
TOPIC_PATTERN = re.compile(r"[\w/.*?-]{1,256}", re.ASCII)


class DdsTopics:
    """Topics with users' own IDL types, in the fleet's DDS domain. They are not sealed."""

    def __init__(self, node: str, network: Network, round_trip: float) -> None:
        self._node, self._network, self._round_trip = node, network, round_trip
        self._place: tuple[tuple[str, ...], Collection[str]] | None = None
        self._session: Session | None = None
        self._subscriptions: set[DdsSubscription] = set()
        self._closed = False

    @property
    def available(self) -> bool:
        """Whether plain topics work here. They need cyclonedds, and real sockets."""
        return self._obstacle() is None

    @property
    def mismatches(self) -> list[str]:
        """Why publishers and subscribers of this node's topics and partitions do not match it."""
        return self._session.mismatches if self._session else []

    async def publish(
        self,
        topic: str,
        value: Any,
        *,
        partition: str | Sequence[str] = "",
        history: int = 0,
        reliable: bool = True,
        qos: Any = None,
        timeout: float = 10.0,
    ) -> None:
        """Write an instance of an IDL type. Late joiners get the last `history` of each key.

        `qos` is a ``cyclonedds.qos.Qos`` with further policies. If that keeps all samples, a full
        writer waits up to `timeout` for its subscribers, and then raises TimeoutError.
        """
        session = self._open()
        _check_topic(topic, _TOPIC)
        await session.publish(
            topic, value, _settings(partition, history, reliable, None, qos), timeout
        )

    def subscribe(
        self,
        topic: str,
        type: type | None = None,
        *,
        partition: str | Sequence[str] = "",
        history: int = 0,
        reliable: bool | None = None,
        depth: int | None = None,
        where: Callable[[DdsSample], object] | None = None,
        qos: Any = None,
    ) -> "DdsSubscription":
        """Follow a topic. It is reliable if `reliable`, or by default if it has a `history`.

        Up to `depth` unread samples of each key are kept: by default `history`, or else 1,000.
        Without `type`, `topic` may be a pattern, and each publisher is read with the type and the
        QoS that it offers.
        """
        session = self._open()
        from cordee.transport.dds.plain import reader, types

        _check_topic(topic, TOPIC_PATTERN if type is None else _TOPIC)
        if type is not None:
            types.check_type(type)
        reliable = bool(history) if reliable is None else reliable
        settings = _settings(partition, history, reliable, depth, qos)

        def readers(sink: Callable[[DdsSample, int], None]) -> "Readers":
            return reader.Readers(topic, type, settings, sink)

        kept = settings.unread()
        return DdsSubscription(topic, session, readers, self._subscriptions, where, kept)

    async def publishers(self) -> list[DdsPublisher]:
        """The DDS writers in the fleet's domain, except those that carry the fleet itself."""
        return await self._open().publishers()

    def _obstacle(self) -> str | None:
        if self._closed:
            return "the node is closed."
        if self._place is None:
            return "node.dds needs real sockets, so a simulated node cannot use it."
        if sys.platform == "win32":
            return "node.dds does not work on Windows. The sealed node.publish does."
        try:
            importlib.import_module("cyclonedds.domain")
        except Exception as error:
            return (
                f"node.dds needs cyclonedds, which cannot be imported here ({error}). "
                "Install it, or use the sealed node.publish and node.subscribe."
            )
        return None

    def _open(self) -> "Session":
        if self._session is None:
            if obstacle := self._obstacle():
                raise CordeeError(obstacle)
            from cordee.transport.dds.plain.session import Session

            assert self._place is not None
            self._session = Session(self._node, self._network, self._place, self._round_trip)
        return self._session

    def _move(self, addresses: tuple[str, ...], peers: Collection[str]) -> None:
        self._place = (addresses, peers)
        if self._session is not None:
            self._session.move(self._place)

    def _settled(self) -> bool:
        return self._session is None or self._session.settled()

    def _close(self) -> None:
        session, self._session, self._closed = self._session, None, True
        while self._subscriptions:
            self._subscriptions.pop()._end()
        if session is not None:
            session.close()


class DdsSubscription(Unread[DdsSample]):
    """Made by `DdsTopics.subscribe`. Enter it with ``async with``, then iterate, read or take."""

    def __init__(
        self,
        topic: str,
        session: "Session",
        readers: Callable[[Callable[[DdsSample, int], None]], "Readers"],
        running: set["DdsSubscription"],
        where: Callable[[DdsSample], object] | None,
        depth: int | None,
    ) -> None:
        super().__init__(topic, where, depth)
        self._session = session
        self._readers = readers(self._add)
        self._running = running

    @property
    def missed(self) -> int:
        """How many samples were unreadable, or dropped because far too many were waiting."""
        return self._dropped + self._readers.unreadable

    @property
    def mismatches(self) -> list[str]:
        """For each publisher of the topic and partition that cannot be read, why not."""
        return self._readers.mismatches

    async def _attach(self) -> None:
        self._session.attach(self._readers)
        self._running.add(self)
        await self._session.catch_up(self._readers)

    def _detach(self) -> None:
        self._running.discard(self)
        self._session.detach(self._readers)
        self._end()

    def _instance_of(self, sample: DdsSample) -> tuple[str, ...]:
        return (sample.topic, sample.partition, sample.key)

    def _explain_silence(self) -> str:
        return "".join(f" {said[0].upper()}{said[1:]}" for said in self.mismatches[:3])


def _settings(partition: Any, history: int, reliable: bool, depth: int | None, qos: Any) -> Any:
    from cordee.transport.dds.plain.qos import Settings

    return Settings.checked(partition, history, reliable, depth, qos)


def _check_topic(topic: str, form: re.Pattern[str]) -> None:
    if not isinstance(topic, str) or not form.fullmatch(topic):
        raise InputError(
            f"{topic!r:.80} is not a DDS topic: that is up to 256 letters, digits and _ / . -, and "
            "starts with no digit. Only a subscriber without a type may use * and ?."
        )
