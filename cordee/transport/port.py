"""ACL messages between nodes rather than agents, for protocols that have timers of their own."""

import asyncio
from collections.abc import Callable

from cordee.fipa import AgentId, Message
from cordee.fipa.message import sent_by
from cordee.transport import codec
from cordee.transport.channel import ChannelRecord, RecordKind
from cordee.transport.channel.records import URGENT
from cordee.transport.mesh import Link, Mesh

_BACKLOG = 4096


class NodePort:
    """Goes before agents' traffic, in order, and is resent until it arrives or expires.

    A message is dropped without notice if its node is unknown, restarts, or is far behind.
    """

    def __init__(self, name: str, fleet: str, mesh: Mesh) -> None:
        self._name = name
        self._id = AgentId(f"{name}@{fleet}")
        self._mesh = mesh
        self._loop = asyncio.get_running_loop()
        self._on_message: Callable[[Message], None] = lambda _: None
        mesh.handlers[RecordKind.PORT] = self._on_record

    def listen(self, on_message: Callable[[Message], None]) -> None:
        self._on_message = on_message

    def send(self, message: Message, expires_in: float) -> None:
        """Send to the nodes that `message.receivers` names. Never blocks."""
        now = self._loop.time()
        data = codec.pack(message, self._id)
        for receiver in message.receivers:
            name = receiver.local_name
            if name == self._name:
                self._loop.call_soon(self._on_message, sent_by(message, self._id))
            elif (link := self._mesh.links.get(name)) and self._has_room(link, now):
                self._mesh.put(
                    link, ChannelRecord(RecordKind.PORT, URGENT, data, now, now + expires_in)
                )

    @staticmethod
    def _has_room(link: Link, now: float) -> bool:
        flows = link.channel.flows
        waiting = len(flows.queues.get(URGENT, ()))
        return waiting < _BACKLOG or flows.drop_expired(URGENT, now) < _BACKLOG

    def _on_record(self, link: Link, data: bytes, born: float) -> None:
        self._on_message(codec.unpack(data))
