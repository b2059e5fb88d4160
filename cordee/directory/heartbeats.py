"""Runs membership on the mesh, and gets this node's entry to every other."""

import asyncio
import math
from collections.abc import Callable

import msgspec

from cordee.directory.beat import Beat
from cordee.directory.disks import DiskWitness
from cordee.directory.entry import decode_entry, encode_entry
from cordee.directory.membership import CROWD, Membership, Step
from cordee.directory.registry import Registry
from cordee.transport.alarm import Alarm
from cordee.transport.channel import ChannelRecord, RecordKind
from cordee.transport.mesh import Link, Mesh

_decode_beat = msgspec.msgpack.Decoder(Beat).decode
_decode_probe = msgspec.msgpack.Decoder(tuple[bool, Beat]).decode
_INLINE = 600
# In a crowd, waking for each beat would cost more than everything else an idle node does.
_POLL = 0.25
_FULL_EVERY = 16
_QUIET_FULL_EVERY = 64
# A challenge is good for at least 30 s after it was last sent.
_HEARD_EVERY = 15.0
_SEEK_EVERY = 0.8
_SEEK_SILENT_FOR = 300.0
_ENTRY_FLOW = " entry"


class Heartbeats:
    def __init__(
        self,
        mesh: Mesh,
        membership: Membership,
        registry: Registry,
        disks: DiskWitness,
        on_displaced: Callable[[], None],
    ) -> None:
        self.addresses: tuple[str, ...] = ()
        """Ours, unless we are on loopback."""
        self._mesh = mesh
        self._membership = membership
        self._registry = registry
        self._disks = disks
        self._on_displaced = on_displaced
        self._loop = asyncio.get_running_loop()
        self._alarm = Alarm(self._tick)
        self._republisher = Alarm(self._republish)
        self._published_at = -math.inf
        self._entry = encode_entry(registry.own)
        self._pushed: dict[Link, int] = {}
        self._pushing: set[Link] = set()
        self._situation: object = None
        self._full_until = -math.inf
        self._seek: Callable[[], None] = getattr(mesh.wire, "seek", lambda: None)
        self._sought_at = self._heard_sent_at = -math.inf
        self._silent_since: dict[str, float] = {}
        self._beats = 0
        self._urgent = False
        self._running = False
        mesh.on_heartbeat = self._on_beat
        mesh.handlers[RecordKind.ENTRY] = self._on_entry
        mesh.handlers[RecordKind.PROBE] = self._on_probe
        registry.on_own_change = self._on_own_change
        registry.on_urgent_change = self._on_urgent_change

    def start(self) -> None:
        self._running = True
        self._tick()

    def hurry(self) -> None:
        self._membership.hurry(self._loop.time())
        self._arm()

    def _arm(self) -> None:
        if self._running:
            self._alarm.ring_by(self._membership.wake_at)

    def _tick(self) -> None:
        crowded = len(self._membership.neighbours.by_incarnation) > CROWD
        self._mesh.wire.poll(eager=not crowded)
        if not self._running:
            return
        now = self._loop.time()
        self._apply(self._membership.tick(now))
        if now >= self._membership.beat_at:
            self._send(self._membership.beat(now))
        overdue, probe_at = self._membership.neighbours.overdue(now)
        for incarnation in overdue:
            self._send_to(incarnation, asking=True)
        self._seek_missing(now, crowded)
        poll_at = now + _POLL if crowded else math.inf
        self._alarm.ring_by(min(self._membership.wake_at, poll_at, probe_at))
        self._mesh.stalls.awake(now, self._alarm.when)

    def _seek_missing(self, now: float, crowded: bool) -> None:
        """Discovery costs a crowd more than its beats do. A node that is cut off from one is in no
        crowd, so it keeps seeking however long that takes."""
        misses = any(now < since + _SEEK_SILENT_FOR for since in self._silent_since.values())
        if (misses or not crowded) and now >= self._sought_at + _SEEK_EVERY:
            self._sought_at = now
            self._seek()

    def _send(self, beat: Beat) -> None:
        sealer, neighbours = self._mesh.sealer, self._membership.neighbours
        if len(sealer.key_ids) > 1:
            sealer.agree_with(each.beat.keys for each in neighbours.by_incarnation.values())
        self._complete(beat)
        is_full = self._is_full(beat)
        beat.entry = self._entry if is_full and len(self._entry) <= _INLINE else None
        if self.addresses and is_full:
            near = {a for each in neighbours.proven().values() for a in each.beat.addresses}
            beat.around = tuple(sorted(near))
        now = self._loop.time()
        if beat.roster and not is_full and now < self._heard_sent_at + _HEARD_EVERY:
            beat.heard = b""
        else:
            self._heard_sent_at = now
        self._mesh.wire.broadcast(sealer.seal_heartbeat(msgspec.msgpack.encode(beat)))

    def _complete(self, beat: Beat) -> None:
        beat.keys, beat.addresses = self._mesh.sealer.key_ids, self.addresses
        beat.entry_version = self._registry.own.version
        self._disks.fill(beat)

    def _send_to(self, incarnation: bytes, *, asking: bool) -> None:
        """Send a beat to one neighbour, which answers with its own if we are `asking`."""
        neighbour = self._membership.neighbours.by_incarnation.get(incarnation)
        link = self._mesh.links.get(neighbour.name) if neighbour else None
        if link is not None and link.incarnation == incarnation and not link.via:
            self._complete(beat := self._membership.describe(self._loop.time()))
            beat.entry = self._entry if len(self._entry) <= _INLINE and not asking else None
            self._mesh.send_once(link, RecordKind.PROBE, msgspec.msgpack.encode((asking, beat)))

    def _on_probe(self, link: Link, data: bytes, born: float) -> None:
        if self._running and not link.via:
            asking, beat = _decode_probe(data)
            self._take_beat(link.name, link.incarnation, beat)
            if asking:
                self._send_to(link.incarnation, asking=False)

    def _is_full(self, beat: Beat) -> bool:
        """In a crowd, most beats leave out the entry and `around`, which are most of their bytes.

        After a change they have both for so long that a node which misses them all suspects us,
        or in a quiet crowd asks for a beat of its own.
        """
        neighbours, now = self._membership.neighbours.by_incarnation, self._loop.time()
        situation = (
            beat.entry_version,
            beat.roster,
            {key: each.proven for key, each in neighbours.items()},
        )
        if situation != self._situation:
            self._situation, self._full_until = situation, now + beat.patience
        self._beats += 1
        every = _QUIET_FULL_EVERY if beat.roster else _FULL_EVERY
        return len(neighbours) <= CROWD or now < self._full_until or not self._beats % every

    def _on_beat(self, name: str, incarnation: bytes, payload: bytes) -> None:
        if self._running:
            self._take_beat(name, incarnation, beat := _decode_beat(payload))
            if (
                not beat.heard
                and beat.roster
                and beat.entry_version > self._registry.version_of(name)
            ):
                self._send_to(incarnation, asking=True)

    def _take_beat(self, name: str, incarnation: bytes, beat: Beat) -> None:
        if beat.asks and self._mesh.sealer.incarnation in beat.asks:
            self._full_until = max(self._full_until, self._loop.time() + beat.patience)
        if steps := self._membership.on_beat(name, incarnation, beat, self._loop.time()):
            self._apply(steps)
        member = self._membership.members.get(name)
        if member is not None and member.incarnation == incarnation:
            self._disks.on_beat(name, incarnation, beat)
        if beat.entry_version > self._registry.version_of(name):
            self._take_entry_from_beat(name)
        if self._membership.displaced:
            self._on_displaced()
        self._arm()

    def _take_entry_from_beat(self, name: str) -> None:
        member = self._membership.members.get(name)
        neighbour = member and self._membership.neighbours.by_incarnation.get(member.incarnation)
        if neighbour and neighbour.proven and neighbour.beat.entry is not None:
            self._registry.on_entry(name, decode_entry(neighbour.beat.entry))

    def _on_entry(self, link: Link, data: bytes, born: float) -> None:
        self._registry.on_entry(link.name, decode_entry(data))

    def _apply(self, steps: list[Step]) -> None:
        for old, new in steps:
            member = new or old
            assert member is not None
            name, link = member.name, self._mesh.links.get(member.name)
            if link and (new is None or new.state == "left" or new.incarnation != link.incarnation):
                self._pushed.pop(link, None)
                self._pushing.discard(link)
                self._mesh.end(name, "restarted" if new and new.state != "left" else "left")
            if old is not None and new is not None and old.incarnation != new.incarnation:
                # Else letters that wait would leave for agents that only the old run had.
                self._registry.forget_entry(name)
            if new is not None and new.state == "alive":
                near = self._membership.neighbours.by_incarnation.get(new.incarnation)
                self._mesh.reach(name, new.incarnation, new.via, near.beat.protocol if near else 1)
                self._push(self._mesh.links[name])
            elif new is not None and new.state == "silent":
                self._mesh.lose(name)
            self._silent_since.pop(name, None)
            if new is not None and new.state == "silent":
                self._silent_since[name] = self._loop.time()
            self._registry.on_member(name, new)
            self._take_entry_from_beat(name)

    def _on_own_change(self) -> None:
        # Spawning thousands of agents must not encode the entry thousands of times.
        pause = 0.005 + 2e-5 * len(self._registry.own.agents)
        if self._running:
            self._republisher.ring_by(self._published_at + pause)

    def _on_urgent_change(self) -> None:
        if self._running:
            self._urgent = True
            self._republisher.ring_by(self._loop.time())

    def _republish(self) -> None:
        urgent, self._urgent = self._urgent, False
        self._published_at = self._loop.time()
        self._registry.own.version += 1
        self._entry = encode_entry(self._registry.own)
        self.hurry()
        for link in self._mesh.links.values():
            self._push(link, urgent)
        self._registry.tell_of_own_change()

    def _push(self, link: Link, urgent: bool = False) -> None:
        """Send the entry over the channel to a node that our beats do not bring it to."""
        version = self._registry.own.version
        in_beats = not link.via and len(self._entry) <= _INLINE
        can_wait = not urgent and (in_beats or link in self._pushing)
        if can_wait or not link.alive or self._pushed.get(link) == version:
            return

        def confirmed(_: ChannelRecord) -> None:
            self._pushing.discard(link)
            self._push(link)

        self._pushed[link] = version
        self._pushing.add(link)
        self._mesh.put(
            link,
            ChannelRecord(RecordKind.ENTRY, _ENTRY_FLOW, self._entry, 0.0, math.inf, confirmed),
        )

    def say_goodbye(self) -> None:
        """Stop beating. Nothing confirms a goodbye, so it is said a few times."""
        if self._running:
            self._running = False
            self._alarm.cancel()
            self._republisher.cancel()
            for _ in range(3):
                self._send(self._membership.beat(self._loop.time(), leaving=True))
