"""The world model: the latest that any node has said of each thing, readable locally."""

import asyncio
import dataclasses
import functools
import itertools
import logging
from collections.abc import Callable, Iterator
from typing import Any

import msgspec

from cordee.transport.channel import RecordKind
from cordee.transport.mesh import Link, Mesh
from cordee.transport.topics import values
from cordee.transport.topics.copies import Copies, WorldReport, decode_reports, records_of
from cordee.transport.topics.history import Published
from cordee.transport.topics.sample import Sample, check_partition
from cordee.transport.topics.topics import Interest, Topics

log = logging.getLogger("cordee")

_PREFIX = "world."
_MAX_THINGS = 100_000
_MAX_WARNINGS = 256


class World:
    """Things have a kind and a name. Cordee's daemons keep the kinds ``pose``, ``health``,
    ``object``, ``plan`` and ``step``; add your own.

    The first read of a kind fetches it and follows it from then on. Later reads never wait, and
    still answer when the network is down: look at `Sample.age`.
    """

    def __init__(self, name: str, topics: Topics, mesh: Mesh) -> None:
        self._name = name
        self._topics = topics
        self._mesh = mesh
        self._clock = asyncio.get_running_loop().time
        self._things: dict[str, dict[str, Sample]] = {}
        self._fetching: dict[str, Interest] = {}
        self._warned: set[tuple[str, str]] = set()
        self._copies = Copies(mesh)
        self._serials = itertools.count(1)
        mesh.handlers[RecordKind.COPIES] = self._on_reports
        topics.publisher.send_copies = self._send_copies
        topics.watch_own(_PREFIX + "*", self._on_own_sample)

    async def put(self, kind: str, name: str, value: object, *, durable: bool = False) -> None:
        """Say what this node knows of a thing. If `durable`, it says so after a restart too."""
        await self._topics.publish(f"{_PREFIX}{kind}", value, key=name, durable=durable)

    async def forget(self, kind: str, name: str) -> None:
        """Drop this node's word on a thing, and its copy of others'. Other nodes keep theirs."""
        self._things.get(kind, {}).pop(name, None)
        self._copies.forget(kind, name)
        history, now = self._topics.publisher.history, self._clock()
        if history.has(f"{_PREFIX}{kind}", name):
            notice = [self._own_report(kind, name, now, None)]
            for link in self._mesh.links.values():
                if link.version > 1:
                    self._mesh.put(link, next(records_of(notice, " forgotten", now, to_keep=True)))
        if write := history.drop(f"{_PREFIX}{kind}", name):
            await write

    async def get(self, kind: str, name: str, *, type: Any = None) -> Sample | None:
        """The newest word on one thing, from whichever node.

        Its value is plain data, with lists for arrays, unless `type` names a dataclass or
        ``numpy.ndarray``. A value that does not fit is left out.
        """
        sample = (await self._follow(kind)).get(name)
        return sample and self._decoded(sample, _decoder(type))

    async def all(self, kind: str, *, type: Any = None) -> dict[str, Sample]:
        """The newest word on each thing of a kind, by name, as `get` gives it."""
        things, decode = await self._follow(kind), _decoder(type)
        return {name: s for name, each in things.items() if (s := self._decoded(each, decode))}

    async def _follow(self, kind: str) -> dict[str, Sample]:
        if kind not in self._things:
            check_partition(f"{_PREFIX}{kind}")
            things: dict[str, Sample] = {}
            sink = functools.partial(self._update, things)
            interest = Interest(f"{_PREFIX}{kind}", msgspec.Raw, sink, lambda: None)
            self._topics.attach(interest, wants_copies=True)
            self._things[kind], self._fetching[kind] = things, interest
            for report in self._copies.of_kind(kind):
                if self._run_of(report.source) is None:
                    self._believe(report, None)
        if kind in self._fetching:
            await self._topics.catch_up(self._fetching[kind])
            self._fetching.pop(kind, None)
        return self._things[kind]

    def _decoded(self, sample: Sample, decode: Callable[[Any], Any]) -> Sample | None:
        """Values are kept encoded, so each reader gets its own and cannot change the model."""
        try:
            return dataclasses.replace(sample, value=decode(sample.value))
        except values.BAD_VALUE as error:
            about = (sample.partition, sample.source)
            if about not in self._warned and len(self._warned) < _MAX_WARNINGS:
                self._warned.add(about)
                said = 'leaving out what %s says of "%s" in %s, since it cannot be read: %s'
                log.warning(said, sample.source, sample.key, sample.partition, error)
            return None

    def _update(self, things: dict[str, Sample], sample: Sample, size: int = 0) -> None:
        old = things.get(sample.key)
        if (old is None or _supersedes(sample, old)) and self._decoded(sample, values.check_value):
            things.pop(sample.key, None)
            things[sample.key] = sample
            if len(things) > _MAX_THINGS:
                del things[next(iter(things))]

    def _own_report(self, kind: str, name: str, born: float, value: bytes | None) -> WorldReport:
        run = self._mesh.sealer.incarnation
        return WorldReport(kind, name, self._name, run, next(self._serials), born, value)

    def _on_own_sample(self, sample: Published) -> None:
        if sample.kept:
            kind = sample.partition.removeprefix(_PREFIX)
            self._copies.keep(self._own_report(kind, sample.key, sample.born, sample.value), None)

    def _send_copies(self, link: Link, pattern: str, flow: str) -> None:
        reports = (e for e in self._hearsay(pattern.removeprefix(_PREFIX)) if e.source != link.name)
        for record in records_of(reports, flow, self._clock(), to_keep=False):
            self._mesh.put(link, record)

    def _hearsay(self, kind: str) -> Iterator[WorldReport]:
        """What we keep for others, who may have died a moment ago, and heard from absent nodes."""
        kept = {(each.name, each.source): each for each in self._copies.of_kind(kind)}
        for sample in self._things.get(kind, {}).values():
            copy = kept.get((sample.key, sample.source))
            if copy.value is not None if copy else self._run_of(sample.source) is None:
                names = (kind, sample.key, sample.source, copy.run if copy else b"")
                if copy is None or sample._born > copy.born:
                    kept[names[1:3]] = WorldReport(*names, 0, sample._born, bytes(sample.value))
        return (e for e in kept.values() if e.value is not None and e.source != self._name)

    def _run_of(self, node: str) -> bytes | None:
        """The run of that node which is alive, if any."""
        if node == self._name:
            return self._mesh.sealer.incarnation
        link = self._mesh.links.get(node)
        return link.incarnation if link and link.alive else None

    def _on_reports(self, link: Link, data: bytes, sent: float) -> None:
        to_keep, reports = decode_reports(data, sent)
        for report in reports:
            run = self._run_of(report.source)
            if report.source == self._name or run not in (None, report.run):
                continue
            if to_keep:
                self._copies.keep(report, link)
            if not (to_keep and run):
                self._believe(report, run)

    def _believe(self, report: WorldReport, run: bytes | None) -> None:
        """Take a copy into the model, unless it has a newer word or one from the live source."""
        things = self._things.get(report.kind)
        if things is None or report.value is None:
            return
        old = things.get(report.name)
        is_first_hand = old is not None and old.source == report.source and run is not None
        if old is None or (report.born > old._born and not is_first_hand):
            names = (f"{_PREFIX}{report.kind}", report.name, report.value, report.source)
            self._update(things, Sample(*names, report.born, self._clock))

    def _settled(self) -> bool:
        return self._copies.settled()

    def _close(self) -> None:
        self._copies.close()


@functools.lru_cache(256)
def _decoder(shape: Any) -> Callable[[Any], Any]:
    return values.decode_plain if shape is None else values.decoder(shape)


def _supersedes(sample: Sample, old: Sample) -> bool:
    """Between nodes, only ages can tell. One node's samples come in order, unless its disk has been
    put back to an older copy, whose samples are both older and lower in serial."""
    in_order = old.source == sample.source and not 0 < sample._stored_as < old._stored_as
    return in_order or sample._born >= old._born
