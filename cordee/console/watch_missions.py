"""Following missions, and what the robots can do."""

import asyncio
import contextlib
from pathlib import Path
from typing import Any

import msgspec

from cordee.console.capabilities import describe_robots
from cordee.console.watch import Watch
from cordee.errors import CordeeError
from cordee.planning.client.missions import MissionClient
from cordee.planning.execution.messages import is_alive, summary_of
from cordee.planning.execution.mission_journal import saved_records
from cordee.planning.execution.record import ENDED, MissionRecord
from cordee.planning.mission.problem import Robot
from cordee.planning.org.model import Model
from cordee.planning.site.map import SiteMap
from cordee.transport import Sample
from cordee.world_files import load_world

_KEPT = 200
_UNPROMPTED = 120.0
_POLL_INTERVAL = 0.2
_LASTING = ("modules", "host", "broken", "withdrawn", "drained")


class MissionWatch:
    """Keeps the tables of missions, robots, notices and the site up to date.

    Robots announce most changes. For the rest, they are asked when there is a reason to.
    """

    model: Model
    site: SiteMap

    def __init__(self, watch: Watch, client: MissionClient) -> None:
        self._watch = watch
        self._client = client
        self._records: list[MissionRecord] | None = None
        self._robots: dict[str, Robot] = {}
        self._health: dict[str, Any] = {}

    async def read_files(self) -> None:
        """As for a command, the model and the map are read anew for each mission."""
        self.model, self.site = await asyncio.to_thread(load_world, self._watch.fleet)
        self._watch.tell("site", "", msgspec.to_builtins(self.site))
        self.tell_fleet()

    def tell_fleet(self, **news: Any) -> None:
        watch = self._watch
        before = watch.told("fleet").get("", {"notices": []})
        fleet = {"name": watch.fleet.name, "robots": list(watch.fleet.robot_files())}
        watch.tell("fleet", "", before | fleet | news)

    def tell_mission(self, document: dict[str, Any]) -> None:
        told = self._watch.told("missions")
        known = told.get(document["id"])
        if known is None or _edition(document) >= _edition(known):
            self._watch.tell("missions", document["id"], document)
        if len(told) > _KEPT:
            oldest = min(told.values(), key=lambda m: (m["state"] not in ENDED, m["created"]))
            self._watch.tell("missions", oldest["id"], None)

    async def follow_missions(self) -> None:
        async with self._watch.node.subscribe("world.plan", where=_is_mission, depth=1) as samples:
            async for sample in samples:
                self.tell_mission(sample.value)

    async def keep_asking(self) -> None:
        """Each question goes to every robot, so it is put only when its answer may have changed."""
        node, loop = self._watch.node, asyncio.get_running_loop()
        asked: dict[Any, Any] = {}
        async with node.subscribe("world.health", where=self._on_health):
            while True:
                online = self._client.robots_online()
                runs = [(each.name, each.incarnation) for each in node.directory.nodes()]
                membership = (loop.time() // _UNPROMPTED, [run for run in runs if run[0] in online])
                notices = {summary_of(node, robot).notices for robot in online}
                grounds = {
                    self._ask_for_missions: membership,
                    self._ask_for_notices: (membership, notices),
                    self._ask_for_robots: (membership, notices, dict(self._health)),
                }
                due = [ask for ask, now in grounds.items() if asked.get(ask) != now]
                asked.update(grounds)
                await asyncio.gather(*(ask() for ask in due))
                if self._robots.keys() < set(online):
                    del asked[self._ask_for_robots]
                await asyncio.sleep(_POLL_INTERVAL + bool(due) * len(online) / 25)

    def _on_health(self, sample: Sample) -> bool:
        if isinstance(sample.value, dict) and self._watch.node.directory.node(sample.key):
            self._health[sample.key] = [sample.value.get(key) for key in _LASTING]
        return False

    async def _ask_for_missions(self) -> None:
        """Robots that run from this folder tell of the past even while they are stopped."""
        if self._records is None:
            self._records = await asyncio.to_thread(_saved_in, self._watch.fleet.state_dir)
        self._records = await self._client.missions(self._records)
        for record in sorted(self._records, key=lambda each: each.state not in ENDED)[-_KEPT:]:
            self.tell_mission(msgspec.to_builtins(record.document()))
        for told in list(self._watch.told("missions").values()):
            coordinator = told.get("coordinator", "")
            if told["state"] not in ENDED and not is_alive(self._watch.node, coordinator):
                reason = f"its coordinator, {coordinator}, is not answering."
                self.tell_mission(told | {"state": "paused", "reason": reason})

    async def _ask_for_notices(self) -> None:
        if self._client.robots_online():
            self.tell_fleet(notices=msgspec.to_builtins(await self._client.notices()))

    async def _ask_for_robots(self) -> None:
        robots = await self._client.observe()
        online = self._client.robots_online()
        self._robots = {name: each for name, each in self._robots.items() if name in online}
        self._robots |= {each.name: each for each in robots}
        rows = await asyncio.to_thread(describe_robots, self.model, list(self._robots.values()))
        for name, row in rows.items():
            self._watch.tell("robots", name, row)


def _saved_in(folder: Path) -> list[MissionRecord]:
    records: list[MissionRecord] = []
    for file in folder.glob("*.sqlite"):
        with contextlib.suppress(CordeeError):
            records += saved_records(file)
    return records


def _edition(document: dict[str, Any]) -> tuple[int, bool, int]:
    return document.get("epoch", 0), document["state"] in ENDED, document.get("revision", 0)


class _Mission(msgspec.Struct):
    """The fields that a mission in the world model must have to be shown."""

    id: str
    state: str
    created: float
    coordinator: str
    steps: list[dict[str, Any]]
    epoch: int = 0
    revision: int = 0


def _is_mission(sample: Sample) -> bool:
    """Any node may put anything in the world model."""
    try:
        return msgspec.convert(sample.value, _Mission).id == sample.key
    except msgspec.ValidationError:
        return False
