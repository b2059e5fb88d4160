"""The publishing side of topics: each sample goes to the history and to every matching feed."""

import asyncio
from collections.abc import Callable

import msgspec

from cordee.errors import InputError
from cordee.storage import Database
from cordee.transport.channel import RecordKind
from cordee.transport.mesh import Link, Mesh
from cordee.transport.topics.audience import Audience
from cordee.transport.topics.batch import BATCH_SIZE
from cordee.transport.topics.feed import Feed
from cordee.transport.topics.history import History, Published
from cordee.transport.topics.sample import DURABLE, SECOND_FORMAT, WANTS_COPIES
from cordee.transport.topics.values import decode_plain

MAX_OPEN_VALUE = 128 << 10
_TURN = 4 * BATCH_SIZE
_REMEMBERED_PARTITIONS = 4096
_decode_wish = msgspec.msgpack.Decoder(tuple[int, str | None]).decode

OpenWriter = Callable[[str, str, str, int, bool], None]
"""Takes partition, key, JSON, history and reliable, and writes them for any DDS program."""
Sink = Callable[[Published], None]


class Publisher:
    """`own_sinks` gives, for a partition, those in this node that want its samples."""

    def __init__(
        self,
        mesh: Mesh,
        database: Database,
        round_trip: float,
        own_sinks: Callable[[str], list[Sink]],
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self.history = History(database, self._loop.time())
        self.write_open: OpenWriter = lambda *_: None
        self.send_copies: Callable[[Link, str, str], None] = lambda link, pattern, flow: None
        self.sinks: dict[str, list[Sink]] = {}
        """Where each partition's samples go. Whoever changes that clears this."""
        self._mesh = mesh
        self._database = database
        run = mesh.sealer.incarnation[:8].hex()
        self.origins = (run, run + DURABLE)
        self._stuck_after = 1 + 2 * round_trip
        self._own_sinks = own_sinks
        self._feeds: dict[tuple[Link, int], tuple[Feed, Audience]] = {}
        self._audiences: dict[str, Audience] = {}
        self._turn = 0
        mesh.handlers[RecordKind.SUBSCRIPTION] = self._on_wish
        mesh.observers.append(self._on_link)

    async def store(self, sample: Published) -> None:
        if not self._database.durable:
            raise InputError("a durable sample needs a node with a state_dir.")
        await self.history.store(sample)

    def publish(self, sample: Published) -> bool:
        """Returns whether so much has been published that the caller should `pause`."""
        self.history.keep(sample)
        sinks = self.sinks.get(sample.partition)
        for sink in self._find_sinks(sample.partition) if sinks is None else sinks:
            sink(sample)
        self._turn += sample.cost
        return self._turn >= _TURN

    def _find_sinks(self, partition: str) -> list[Sink]:
        if len(self.sinks) >= _REMEMBERED_PARTITIONS:
            self.sinks.clear()
        audiences = [each.add for each in self._audiences.values() if each.matches(partition)]
        sinks = self.sinks[partition] = [*audiences, *self._own_sinks(partition)]
        return sinks

    async def pause(self, partition: str) -> None:
        """A burst waits for a subscriber that is keeping up, but not for one that is stuck."""
        self._turn = 0
        await asyncio.sleep(0)
        for feed, audience in list(self._feeds.values()):
            while feed.crowded and audience.matches(partition):
                if self._loop.time() >= feed.moved_at + self._stuck_after:
                    break
                await feed.room.wait(feed.moved_at + self._stuck_after)

    def rewrite_open(self) -> None:
        """Give new DDS writers the history that the old ones had."""
        for each in self.history.matching(lambda _: True):
            if not each.sealed:
                json = as_json(each.value)
                self.write_open(each.partition, each.key, json, each.depth, each.reliable)

    def _on_wish(self, link: Link, data: bytes, born: float) -> None:
        number, pattern = _decode_wish(data)
        self._remove((link, number))
        if number >= SECOND_FORMAT:
            self._mesh.learn_version(link, 2)
        if pattern is not None:
            audience = self._audiences.get(pattern) or Audience(pattern)
            # What waits there is in the history already.
            audience.flush()
            audience.feeds.append(feed := Feed(self._mesh, link, number))
            self._audiences[pattern], self._feeds[link, number] = audience, (feed, audience)
            self.sinks.clear()
            if number & WANTS_COPIES:
                self.send_copies(link, pattern, feed.flow)
            feed.start(self.history.matching(audience.matches))

    def _remove(self, key: tuple[Link, int]) -> None:
        if key in self._feeds:
            feed, audience = self._feeds.pop(key)
            feed.close()
            audience.feeds.remove(feed)
            if not audience.feeds:
                del self._audiences[audience.pattern]
                self.sinks.clear()

    def _on_link(self, link: Link) -> None:
        for key in [key for key in self._feeds if key[0] is link]:
            if link.ended:
                self._remove(key)
            else:
                self._feeds[key][0].flush()

    def settled(self) -> bool:
        feeds = self._feeds.values()
        return all(feed.empty and not each.waiting for feed, each in feeds if feed.link.alive)

    def close(self) -> None:
        for key in list(self._feeds):
            self._remove(key)


def as_json(value: bytes) -> str:
    """A value for unsealed topics."""
    try:
        # JSON takes at least a ninth of these bytes, so a large array is refused at once.
        json = (
            msgspec.json.encode(decode_plain(value)) if len(value) < 9 * MAX_OPEN_VALUE else value
        )
    except TypeError as error:
        raise InputError(f"an unsealed value must fit JSON: {error}.") from None
    if len(json) > MAX_OPEN_VALUE:
        raise InputError(
            f"the value has {len(json):,} bytes, and an unsealed one may have "
            f"{MAX_OPEN_VALUE:,} as JSON."
        )
    return json.decode()
