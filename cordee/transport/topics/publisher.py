"""The publishing side of topics: each sample goes to the history and to every matching feed."""

import asyncio
from collections.abc import Callable

import msgspec

from cordee.errors import InputError
from cordee.storage import Database
from cordee.transport.channel import RecordKind
from cordee.transport.mesh import Link, Mesh
from cordee.transport.topics.feed import Feed
from cordee.transport.topics.history import History, Published
from cordee.transport.topics.sample import DURABLE, Item

MAX_OPEN_VALUE = 128 << 10
_TURN = 256
_decode_wish = msgspec.msgpack.Decoder(tuple[int, str | None]).decode

OpenWriter = Callable[[str, str, str, int, bool], None]
"""Takes partition, key, JSON, history and reliable, and writes them for any DDS program."""


class Publisher:
    def __init__(
        self,
        mesh: Mesh,
        database: Database,
        round_trip: float,
        on_sample: Callable[[Published], None],
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self.history = History(database, self._loop.time())
        self.write_open: OpenWriter = lambda *_: None
        self._mesh = mesh
        self._database = database
        run = mesh.sealer.incarnation[:8].hex()
        self._origins = (run, run + DURABLE)
        self._stuck_after = 1 + 2 * round_trip
        self._on_sample = on_sample
        self._feeds: dict[tuple[Link, int], Feed] = {}
        self._turn = 0
        mesh.handlers[RecordKind.SUBSCRIPTION] = self._on_wish
        mesh.observers.append(self._on_link)

    async def publish(self, sample: Published) -> None:
        json = "" if sample.sealed else _as_json(sample.value)
        sample.origin = self._origins[sample.durable]
        if sample.durable:
            if not self._database.durable:
                raise InputError("a durable sample needs a node with a state_dir.")
            await self.history.store(sample)
        self.history.keep(sample)
        self._on_sample(sample)
        if json:
            self.write_open(sample.partition, sample.key, json, sample.depth, sample.reliable)
        feeds = [feed for feed in self._feeds.values() if feed.matches(sample.partition)]
        for feed in feeds:
            feed.add(sample)
        # A burst waits for a subscriber that is keeping up, but not for one that is stuck.
        for feed in feeds:
            while feed.crowded and self._loop.time() < feed.moved_at + self._stuck_after:
                await feed.room.wait(feed.moved_at + self._stuck_after)
        self._turn += 1
        if self._turn % _TURN == 0:
            await asyncio.sleep(0)

    def rewrite_open(self) -> None:
        """Give new DDS writers the history that the old ones had."""
        for each in self.history.matching(lambda _: True):
            if not each.sealed:
                json = _as_json(each.value)
                self.write_open(each.partition, each.key, json, each.depth, each.reliable)

    def as_item(self, sample: Published, now: float) -> Item:
        origin, age = sample.origin, now - sample.born
        return Item(sample.partition, sample.key, origin, sample.serial, age, sample.value)

    def _on_wish(self, link: Link, data: bytes, born: float) -> None:
        number, pattern = _decode_wish(data)
        if old := self._feeds.pop((link, number), None):
            old.close()
        if pattern is not None:
            feed = self._feeds[link, number] = Feed(self._mesh, link, number, pattern, self.as_item)
            feed.start(self.history.matching(feed.matches))

    def _on_link(self, link: Link) -> None:
        for key in [key for key in self._feeds if key[0] is link]:
            if link.ended:
                self._feeds.pop(key).close()
            else:
                self._feeds[key].flush()

    def settled(self) -> bool:
        return all(feed.empty for feed in self._feeds.values() if feed.link.alive)

    def close(self) -> None:
        while self._feeds:
            self._feeds.popitem()[1].close()


def _as_json(value: bytes) -> str:
    try:
        json = msgspec.json.encode(msgspec.msgpack.decode(value))
    except TypeError as error:
        raise InputError(f"an unsealed value must fit JSON: {error}.") from None
    if len(json) > MAX_OPEN_VALUE:
        raise InputError(
            f"the value has {len(json):,} bytes as JSON, and an unsealed one may have "
            f"{MAX_OPEN_VALUE:,}."
        )
    return json.decode()
