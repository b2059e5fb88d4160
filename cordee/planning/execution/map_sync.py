"""Keeps a robot's version of the map and the model the same as the other robots'."""

import asyncio
import logging
from collections.abc import Callable

import msgspec

from cordee.agents import Agent
from cordee.errors import CordeeError
from cordee.fleet import Fleet
from cordee.node import Node
from cordee.planning.execution import messages
from cordee.planning.execution.journal import RobotJournal
from cordee.planning.execution.map_folder import copy_in, note_base
from cordee.planning.execution.map_version import MapVersion
from cordee.planning.execution.messages import TASKS, Files, MapExchange
from cordee.planning.org.model import Model
from cordee.planning.site.map import SiteMap
from cordee.storage.database import DAMAGED
from cordee.transport.clock import wall_time
from cordee.transport.wakeup import Wakeup

_SCHEMA = ["CREATE TABLE map_version (id INTEGER PRIMARY KEY, version BLOB)"]
_POLL_INTERVAL, _RETRY_INTERVAL = 5.0, 0.2

_log = logging.getLogger(__name__)

ReadWorld = Callable[[Fleet], tuple[Model, SiteMap]]


class MapSync:
    """A robot's `current` version, which it keeps on disk.

    Each robot shows its version's stamp in the directory, and fetches any later one that it sees.
    `read_world` reads the folder's files anew, and blocks.
    """

    current: MapVersion
    _started_with = ""

    def __init__(
        self, node: Node, journal: RobotJournal, fleet: Fleet, read_world: ReadWorld
    ) -> None:
        self.listeners: list[Callable[[], object]] = []
        self._node, self._journal, self._fleet, self._read_world = node, journal, fleet, read_world

    async def open(self, model: Model, site: SiteMap) -> None:
        """Start from the stored version, or from the folder's files if they are an edit of that.

        Only an operator may switch a zone off, so such an edit is left for one to publish.
        """
        copy = copy_in(self._fleet, model, site)
        self._started_with = copy.digest
        stored = self._stored()
        self.current = stored or copy.unpublished()
        if stored is None:
            return
        self._journal.learn(stored.objects)
        if copy.verdict(stored) == "edited" and not copy.dropped_zones([stored]):
            sightings = self._journal.memory.objects
            await self.adopt(copy.published([stored], sightings, self._node.name, wall_time()))
        if copy.digest == self.current.digest:
            note_base(self._fleet, copy.digest)
        else:
            _log.warning(
                "%s: the fleet's version %d of the map and the model holds, and these files differ "
                "from it. To see why: cordee map",
                *(self._fleet.map_file, stored.number),
            )

    async def adopt(self, version: MapVersion) -> None:
        """Go by `version` from now on, if it is later than the current one."""
        if version.stamp <= self.current.stamp:
            return
        self.current = version
        self._journal.learn(version.objects)
        if version.digest == self._started_with:
            note_base(self._fleet, version.digest)
        for listener in self.listeners:
            listener()
        row = ("REPLACE INTO map_version VALUES (1, ?)", (msgspec.json.encode(version),))
        await self._journal.try_save(row)

    async def answer(self, exchange: MapExchange) -> MapExchange:
        if exchange.map is not None:
            await self.adopt(exchange.map)
        stamp = self.current.stamp
        is_wanted = stamp > exchange.stamp or not exchange.stamp[0]
        return MapExchange(stamp, self.current if is_wanted else None)

    async def read_files(self) -> Files:
        try:
            model, site = await asyncio.to_thread(self._read_world, self._fleet)
        except CordeeError as error:
            return Files("", str(error))
        if (digest := copy_in(self._fleet, model, site).digest) == self.current.digest:
            note_base(self._fleet, digest)
        return Files(digest)

    async def swap(self, agent: Agent, robot: str, push: bool = False) -> bool:
        """Fetch a robot's version if it is later. With `push`, send it ours."""
        request = MapExchange(self.current.stamp, self.current if push else None)
        try:
            answer: MapExchange = await messages.ask_robot(
                agent, robot, TASKS, request, MapExchange
            )
        except messages.FAILURES:
            return False
        if answer.map is not None:
            await self.adopt(answer.map)
        return True

    async def keep_in_step(self, agent: Agent) -> None:
        changed = Wakeup()
        stop = self._node.directory.listen(changed.fire)
        try:
            while True:
                robots = messages.robots_online(self._node)
                stamps = {robot: messages.summary_of(self._node, robot).map for robot in robots}
                ahead = [robot for robot, stamp in stamps.items() if stamp > self.current.stamp]
                if ahead:
                    await self.swap(agent, max(ahead, key=stamps.__getitem__))
                await changed.wait_for(_RETRY_INTERVAL if ahead else _POLL_INTERVAL)
        finally:
            stop()

    def _stored(self) -> MapVersion | None:
        database = self._node.database
        database.migrate("map", _SCHEMA)
        rows = database.query("SELECT version FROM map_version")
        try:
            return msgspec.json.decode(rows[0][0], type=MapVersion) if rows else None
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise CordeeError(f"{database.path}: cannot read its map ({error}).{DAMAGED}") from None
