"""The world model: the latest that any node has said of each thing, readable locally."""

import dataclasses
import functools

import msgspec

from cordee.transport.topics.sample import Sample, check_partition
from cordee.transport.topics.topics import Interest, Topics

_MAX_THINGS = 100_000


class World:
    """Things have a kind and a name. Cordee's daemons keep the kinds ``pose``, ``health``,
    ``object``, ``plan`` and ``step``; add your own.

    The first read of a kind fetches it and follows it from then on. Later reads never wait, and
    still answer when the network is down: look at `Sample.age`.
    """

    def __init__(self, topics: Topics) -> None:
        self._topics = topics
        self._things: dict[str, dict[str, Sample]] = {}
        self._fetching: dict[str, Interest] = {}

    async def put(self, kind: str, name: str, value: object, *, durable: bool = False) -> None:
        """Say what this node knows of a thing. If `durable`, it says so after a restart too."""
        await self._topics.publish(f"world.{kind}", value, key=name, durable=durable)

    async def forget(self, kind: str, name: str) -> None:
        """Drop this node's word on a thing, and its copy of others'. Other nodes keep theirs."""
        self._things.get(kind, {}).pop(name, None)
        if write := self._topics.publisher.history.drop(f"world.{kind}", name):
            await write

    async def get(self, kind: str, name: str) -> Sample | None:
        """The newest word on one thing, from whichever node."""
        sample = (await self._follow(kind)).get(name)
        return sample and _decoded(sample)

    async def all(self, kind: str) -> dict[str, Sample]:
        """The newest word on each thing of a kind, by name."""
        return {name: _decoded(each) for name, each in (await self._follow(kind)).items()}

    async def _follow(self, kind: str) -> dict[str, Sample]:
        if kind not in self._things:
            check_partition(f"world.{kind}")
            things: dict[str, Sample] = {}
            sink = functools.partial(_update, things)
            interest = Interest(f"world.{kind}", msgspec.Raw, sink, lambda: None)
            self._topics.attach(interest)
            self._things[kind], self._fetching[kind] = things, interest
        if kind in self._fetching:
            await self._topics.catch_up(self._fetching[kind])
            self._fetching.pop(kind, None)
        return self._things[kind]


def _decoded(sample: Sample) -> Sample:
    """Values are kept encoded, so each reader gets its own and cannot change the model."""
    return dataclasses.replace(sample, value=msgspec.msgpack.decode(sample.value))


def _supersedes(sample: Sample, old: Sample) -> bool:
    """Between nodes, only ages can tell. One node's samples come in order, unless its disk has been
    put back to an older copy, whose samples are both older and lower in serial."""
    in_order = old.source == sample.source and not 0 < sample._stored_as < old._stored_as
    return in_order or sample._born >= old._born


def _update(things: dict[str, Sample], sample: Sample, size: int) -> None:
    old = things.get(sample.key)
    if old is None or _supersedes(sample, old):
        things.pop(sample.key, None)
        things[sample.key] = sample
        if len(things) > _MAX_THINGS:
            del things[next(iter(things))]
