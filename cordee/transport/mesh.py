"""One channel to each node, sealed and carried over the wire, directly or through relays.

The directory says who is there and by which way. A route is the whole list of relays, and each
relay takes itself off the list, so a packet cannot loop.
"""

import asyncio
import itertools
import logging
from collections import Counter
from collections.abc import Callable

import msgspec

from cordee.transport import seal
from cordee.transport.alarm import Alarm
from cordee.transport.cancellation import FAILURES
from cordee.transport.channel import Bulk, Channel, ChannelRecord, RecordKind, bulk
from cordee.transport.clock import loop_clock
from cordee.transport.fanout import Fanout
from cordee.transport.stalls import Stalls
from cordee.transport.strangers import Strangers
from cordee.transport.wire import Wire

log = logging.getLogger("cordee")

# origin's incarnation, destination's incarnation, nodes still to pass, packet
_decode_relayed = msgspec.msgpack.Decoder(tuple[bytes, bytes, tuple[str, ...], bytes]).decode
_RELAYED_MTU = 1100
_RETIRED = 1024
PROTOCOL = 2
"""The second adds bulk packets, batches, arrays, the world model's copies, and brief heartbeats."""


class Link:
    """One run of another node. `via` lists the relays on the way to it."""

    def __init__(self, name: str, incarnation: bytes, stream: int, mesh: "Mesh") -> None:
        self.name = name
        self.incarnation = incarnation
        self.stream = stream
        self.via: tuple[str, ...] = ()
        self.version = 1
        """The latest protocol that the node is known to speak."""
        self.alive = False
        self.ended = ""
        """Why it is gone for good: ``left`` or ``restarted``."""
        self.channel = Channel(_RELAYED_MTU)
        self.alarm = Alarm(lambda: mesh.transmit(self))


Handler = Callable[[Link, bytes, float], None]
"""Takes a record's sender, its data and when it was made. May raise ValueError for bad data."""


class Mesh:
    def __init__(self, fleet: str, wire: Wire, sealer: seal.Sealer, *, relay: bool) -> None:
        self.wire = wire
        self.sealer = sealer
        self.relay = relay
        self.links: dict[str, Link] = {}
        self.dropped: Counter[str] = Counter()
        self.strangers = Strangers(fleet)
        self.stalls = Stalls()
        self.handlers: dict[int, Handler] = {
            RecordKind.PAUSE: lambda link, data, _: link.channel.on_pause(data)
        }
        self.addressed_handlers: dict[int, Callable[[Link, int, bytes, float], None]] = {}
        """For the kinds that are made by `addressed`. They take the address after the link."""
        self.observers: list[Callable[[Link], None]] = []
        """Called when a link comes alive, falls silent or ends."""
        self.on_heartbeat: Callable[[str, bytes, bytes], None] = lambda *_: None
        self._loop = asyncio.get_running_loop()
        self._now = loop_clock()
        self._by_incarnation: dict[bytes, Link] = {}
        self._retired: dict[bytes, Link] = {}
        self._streams = itertools.count(1)
        self._fanout = Fanout(wire, sealer)
        self._due: dict[Link, None] = {}
        self._closed = False

    def reach(self, name: str, incarnation: bytes, via: tuple[str, ...], version: int = 1) -> None:
        """This run of the node is alive, by this route."""
        link = self.links.get(name)
        if link is None:
            # A run that was given up may return, and its channel must go on where it stopped.
            link = self._retired.pop(incarnation, None)
            link = link or Link(name, incarnation, next(self._streams), self)
            self.links[name] = self._by_incarnation[incarnation] = link
        was_alive, link.alive, link.via, link.ended = link.alive, True, via, ""
        mtu = _RELAYED_MTU - sum(map(len, via)) if via else self.wire.mtu - seal.OVERHEAD
        link.channel.set_path(mtu, self._now())
        self.learn_version(link, version)
        self.transmit_soon(link)
        if not was_alive:
            self._tell(link)

    def learn_version(self, link: Link, version: int) -> None:
        link.version = max(link.version, version)
        takes_bulk = link.version > 1 and not link.via
        link.channel.max_bulk = self._fanout.max_bulk(link.name) if takes_bulk else None

    def lose(self, name: str) -> None:
        """The node is silent. What it has not confirmed waits for its return."""
        link = self.links[name]
        link.alive = False
        self._tell(link)

    def end(self, name: str, why: str) -> None:
        """This run of the node is over."""
        link = self.links.pop(name)
        link.alive, link.ended = False, why
        link.alarm.cancel()
        self._retired[link.incarnation] = self._by_incarnation.pop(link.incarnation)
        if len(self._retired) > _RETIRED:
            self.sealer.end_stream(self._retired.pop(next(iter(self._retired))).stream)
        self.wire.forget(name)
        self._tell(link)
        link.channel.withdraw_all()

    def _tell(self, link: Link) -> None:
        for observer in self.observers:
            observer(link)

    def put(self, link: Link, record: ChannelRecord) -> None:
        """Queue a record. It leaves with whatever else this turn of the event loop adds."""
        link.channel.flows.add(record)
        self.transmit_soon(link)

    def put_now(self, link: Link, record: ChannelRecord) -> None:
        """Queue a record, and send at once what the link can."""
        packet = link.channel.transmit_alone(record, self._now()) if link.alive else None
        if packet is None:
            link.channel.flows.add(record)
            self.transmit(link)
        elif not self._closed:
            self._send(link, packet)
            link.alarm.ring_by(link.channel.wake_at)

    def send_once(self, link: Link, kind: int, data: bytes, *, shared: bool = False) -> None:
        """Send what fits in one packet, with no second try."""
        if link.alive and not self._closed:
            self._send(link, link.channel.datagram(kind, data, self._now(), shared=shared))
            if shared:
                self.transmit_soon(link)

    def transmit_soon(self, link: Link) -> None:
        if not self._due:
            self._loop.call_soon(self._transmit_due)
        self._due[link] = None

    def _transmit_due(self) -> None:
        due, self._due = self._due, {}
        self.transmit(*due)

    def transmit(self, *links: Link, ack_now: bool = False) -> None:
        """Send what these links have to send. Equal bulk packets are sealed once."""
        if self._closed:
            return
        for link in links:
            if link.alive:
                for packet in link.channel.transmit(self._now(), ack_now=ack_now):
                    self._send(link, packet)
                link.alarm.ring_by(link.channel.wake_at)
        if self._fanout.waiting:
            self._fanout.flush(self._send)

    def _send(self, link: Link, packet: bytes | Bulk) -> None:
        if not isinstance(packet, bytes) or link in self._fanout.waiting:
            self._fanout.add(link, packet)
        elif link.via:
            self._pass_on(self.sealer.incarnation, link.incarnation, (*link.via, link.name), packet)
        else:
            frame = self.sealer.seal(seal.PACKET, link.stream, link.incarnation, packet)
            self.wire.send(link.name, frame)

    def _pass_on(self, origin: bytes, target: bytes, route: tuple[str, ...], packet: bytes) -> None:
        hop = self.links.get(route[0])
        if hop is not None and hop.alive and not hop.via:
            payload = msgspec.msgpack.encode((origin, target, route[1:], packet))
            frame = self.sealer.seal(seal.RELAYED, hop.stream, hop.incarnation, payload)
            self.wire.send(hop.name, frame)

    def on_frame(self, frame: bytes) -> str | None:
        """Take one frame from the wire, as `OnFrame`. A bad one is counted, and harms no other."""
        try:
            kind, incarnation, name, payload = self.sealer.open(frame)
            if kind == seal.PACKET:
                self._on_packet(incarnation, payload)
            elif kind == seal.HEARTBEAT:
                self.strangers.cleared(name)
                self.on_heartbeat(name, incarnation, payload)
                return name
            elif kind == seal.RELAYED:
                self._on_relayed(incarnation, payload)
            elif kind == seal.BULK:
                head, data = bulk.split(payload, self.sealer.incarnation)
                if head is not None:
                    self._on_packet(incarnation, head, data)
            else:
                self.dropped["newer_version"] += 1
        except seal.Rejected as rejected:
            self.dropped[rejected.reason] += 1
            if rejected.reason == "wrong_key" and rejected.name:
                self.strangers.heard(rejected.name, self._now())
        except (msgspec.DecodeError, ValueError, RecursionError):
            self.dropped["malformed"] += 1
        return None

    def _on_relayed(self, sender: bytes, payload: bytes) -> None:
        origin, target, route, packet = _decode_relayed(payload)
        hop = self._by_incarnation.get(sender)
        if hop is None or not hop.alive:
            return
        if route and self.relay:
            self._pass_on(origin, target, route, packet)
        elif target == self.sealer.incarnation:
            self._on_packet(origin, packet)

    def _on_packet(
        self, origin: bytes, packet: bytes | msgspec.Raw, bulk_data: memoryview | None = None
    ) -> None:
        link = self._by_incarnation.get(origin)
        if link is None or not link.alive:
            return
        now = self._now()
        for kind, data, born in link.channel.receive(packet, now, self.stalls.lain(now), bulk_data):
            try:
                if handler := self.handlers.get(kind):
                    handler(link, data, born)
                elif addressed := self.addressed_handlers.get(kind & 0xFF):
                    addressed(link, kind >> 8, data, born)
                else:
                    self.dropped["newer_version"] += 1
            except (msgspec.DecodeError, ValueError, RecursionError):
                self.dropped["malformed"] += 1
            except FAILURES:
                log.exception("could not handle a record from %s", link.name)
        if link.channel.is_due(now):
            # This runs after the tasks that were woken, so their answers carry the acknowledgement.
            self.transmit_soon(link)
        elif not self._closed:
            link.alarm.ring_by(link.channel.wake_at)

    def settled(self) -> bool:
        """Whether every live node has confirmed all that we sent."""
        return all(link.channel.idle for link in self.links.values() if link.alive)

    def acknowledge_all(self) -> None:
        self.transmit(*self.links.values(), ack_now=True)

    def close(self) -> None:
        self._closed = True
        for link in self.links.values():
            link.alarm.cancel()
        self.wire.close()
