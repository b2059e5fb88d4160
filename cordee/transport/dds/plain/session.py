"""A node's plain readers and writers, kept on one participant wherever the node talks from."""

import asyncio
from collections.abc import Callable, Collection
from typing import Any

from cordee.errors import CordeeError, InputError
from cordee.transport.alarm import Alarm
from cordee.transport.dds.plain import types
from cordee.transport.dds.plain.matching import Matching
from cordee.transport.dds.plain.participant import PlainParticipant
from cordee.transport.dds.plain.qos import Settings
from cordee.transport.dds.plain.reader import OWN_TOPICS, Readers
from cordee.transport.dds.plain.sample import DdsPublisher
from cordee.transport.dds.plain.writer import Writer
from cordee.transport.network import Network

Place = tuple[tuple[str, ...], Collection[str]]
"""The addresses to talk from, and the peers to ask."""

_POLL_INTERVAL = 0.02
_TURN = 0.005
_HISTORY_TIME = 0.3
_MAX_WRITERS = 1000


class Session:
    def __init__(self, node: str, network: Network, place: Place, round_trip: float) -> None:
        self._node, self._network = node, network
        self._discovery_time = min(0.2 + 2 * round_trip, 2.0)
        self._round_trip = min(round_trip, 1.0)
        self._match_time = 1 + 2 * round_trip
        self._loop = asyncio.get_running_loop()
        self._writers: dict[tuple[str, tuple[str, ...]], Writer] = {}
        self._subscriptions: list[Readers] = []
        self._updater = Alarm(self._update)
        self._yielded_at = 0.0
        self._closed = False
        self._participant = self._start(place)

    def _start(self, place: Place) -> PlainParticipant:
        return PlainParticipant(self._node, self._network, place, self._drain, self._update_soon)

    def move(self, place: Place) -> None:
        """Cyclone takes no new address or peer, so all is made anew."""
        self._drain()
        old, self._participant = self._participant, self._start(place)
        old.close()
        for writer in self._writers.values():
            writer.open(self._participant)
        for readers in self._subscriptions:
            readers.open(self._participant)

    async def publish(self, topic: str, value: Any, settings: Settings, timeout: float) -> None:
        writer = self._writers.get((topic, settings.partitions))
        if writer is None:
            writer = self._new_writer(topic, type(value), settings)
        if type(value) is not writer.kind or settings != writer.settings:
            what = "QoS" if type(value) is writer.kind else f"type, {writer.kind.__name__}"
            raise InputError(
                f'in each partition, "{topic}" keeps its first sample\'s {what}. '
                "Publish it the same way each time."
            )
        if not writer.has_written and not settings.history:
            await self._until(lambda: self._is_known(writer))
        await writer.write(value, timeout)
        if self._loop.time() > self._yielded_at + _TURN:
            await asyncio.sleep(0)
            self._yielded_at = self._loop.time()

    def _is_known(self, writer: Writer) -> bool:
        """What is written before a subscriber has learnt of its writer is lost to that one."""
        matching, waited = writer.matching, self._loop.time() - writer.made_at
        return not matching.undecided and (not matching.matched or waited > self._round_trip)

    def _new_writer(self, topic: str, kind: Any, settings: Settings) -> Writer:
        types.check_type(kind)
        if len(self._writers) >= _MAX_WRITERS:
            raise CordeeError(f"a node publishes at most {_MAX_WRITERS:,} topics and partitions.")
        writer = Writer(topic, kind, settings)
        writer.open(self._participant)
        self._writers[topic, settings.partitions] = writer
        self._update_soon()
        return writer

    def attach(self, readers: Readers) -> None:
        readers.open(self._participant)
        self._subscriptions.append(readers)

    async def catch_up(self, readers: Readers) -> None:
        """Wait a moment for the publishers that are there, and for their history."""
        await self._until(lambda: not readers.undecided)
        matched_at = self._loop.time()

        def has_history() -> bool:
            now = self._loop.time()
            if now > matched_at + _HISTORY_TIME:
                return True
            return not readers.expects_history and now > readers.last_arrival + _POLL_INTERVAL

        await self._until(has_history)

    def detach(self, readers: Readers) -> None:
        if readers in self._subscriptions:
            self._subscriptions.remove(readers)
            readers.close()

    async def publishers(self) -> list[DdsPublisher]:
        await self._until(lambda: True)
        return [
            DdsPublisher(e.topic, e.type_name, e.partitions, e.source, not e.type_error)
            for e in self._participant.endpoints.values()
            if e.is_writer and not e.topic.startswith(OWN_TOPICS)
        ]

    @property
    def mismatches(self) -> list[str]:
        written = (said for w in self._writers.values() for said in w.matching.mismatches.values())
        return [*written, *(said for each in self._subscriptions for said in each.mismatches)]

    async def _until(self, is_done: Callable[[], bool]) -> None:
        """Give a new participant time to find the others, and then `is_done` time to hold."""
        found_at = self._participant.started + self._discovery_time
        deadline = max(found_at, self._loop.time()) + self._match_time
        while not self._closed:
            self._update()
            now = self._loop.time()
            if now >= deadline or (now >= found_at and is_done()):
                return
            await asyncio.sleep(_POLL_INTERVAL)
        raise CordeeError("the node is closed.")

    def _update_soon(self) -> None:
        self._updater.ring_by(self._loop.time() + _POLL_INTERVAL)

    def _update(self) -> None:
        now = self._loop.time()
        parts: list[Matching | Readers] = [writer.matching for writer in self._writers.values()]
        parts += self._subscriptions
        for part in parts:
            part.update(now)
        self._drain()
        if any(part.undecided for part in parts):
            self._updater.ring_by(now + 5 * _POLL_INTERVAL)

    def _drain(self) -> None:
        until = self._loop.time() + _TURN
        if sum(readers.drain(until) for readers in list(self._subscriptions)):
            self._loop.call_soon(self._drain)

    def settled(self) -> bool:
        return all(writer.settled() for writer in self._writers.values())

    def close(self) -> None:
        self._closed = True
        self._updater.cancel()
        self._subscriptions.clear()
        self._participant.close()
