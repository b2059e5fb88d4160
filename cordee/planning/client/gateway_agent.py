"""The agent through which agents on other platforms, such as JADE, dispatch missions."""

import asyncio
import contextlib
from collections import deque
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from typing import Any

from cordee.agents import Agent, Refused, serve
from cordee.agents.outcomes import Failed
from cordee.agents.platform.gateway_agent import GatewayAgent
from cordee.errors import CordeeError
from cordee.fipa import Message, sl
from cordee.fleet import Fleet
from cordee.node import Node
from cordee.planning.client.dispatching import OutcomeUnknown
from cordee.planning.client.mission_file import load_mission, mission_from
from cordee.planning.client.missions import MissionClient
from cordee.planning.execution.map_sync import MapSync
from cordee.planning.execution.record import MissionRecord
from cordee.planning.mission.goals import Mission
from cordee.planning.mission.problem import Brief
from cordee.planning.site.map import SiteMap
from cordee.storage import suggest

_MAX_FOLLOWED = 32
_MAX_REMEMBERED = 1024


@dataclass
class Dispatch:
    """The SL action that starts a mission: one of the fleet folder by name, or a list of goals."""

    mission: str | None = None
    goals: list[dict[str, Any]] = field(default_factory=list)
    ordered: bool = False
    key: str | None = None

    def __post_init__(self) -> None:
        if (self.mission is None) == (not self.goals):
            raise ValueError("give either :mission NAME, or :goals (sequence (goal ...) ...).")


@dataclass
class Follow:
    """The SL action that waits for a mission's end."""

    id: str


@dataclass
class Status:
    """The SL action that asks for a mission's state."""

    id: str


@dataclass
class Cancel:
    """The SL action that cancels a mission."""

    sl_name = "cancel-mission"
    id: str


class MissionGatewayAgent(GatewayAgent):
    """The agent ``cordee.missions`` of a gateway robot. It acts as an operator for its callers."""

    def __init__(self, node: Node, fleet: Fleet, map_sync: MapSync) -> None:
        assert node.gateway is not None
        super().__init__("missions", node._container, node.gateway)
        self._node = node
        self._fleet, self._map_sync = fleet, map_sync
        self._followed = 0
        self._dispatched: deque[tuple[str | None, str]] = deque(maxlen=_MAX_REMEMBERED)

    async def setup(self) -> None:
        # The robots' answers need an agent that the directory knows.
        name = f"cordee.operator-{self.node.incarnation[:10]}"
        self._operator = await self.node.spawn(Agent(name, services=["cordee-operator"]))
        self._client = MissionClient(self._node, self._operator)

    async def teardown(self) -> None:
        await self._operator.stop()

    @serve()
    async def _act(self, request: Message) -> Message:
        act = self.read(request, Dispatch | Follow | Status | Cancel)
        if isinstance(act, Cancel) and (request.sender, act.id) not in self._dispatched:
            raise Refused(f"{request.sender} did not dispatch that mission through this gateway.")
        if isinstance(act, Status | Cancel):
            async with _or(Refused):
                record = await self._client.find(act.id)
                if isinstance(act, Cancel):
                    record = await self._client.cancel(record)
            return _report(request, "inform", record)
        if self._followed >= _MAX_FOLLOWED:
            raise Refused(f"this gateway follows at most {_MAX_FOLLOWED} missions at a time.")
        self._followed += 1
        try:
            return await self._run_to_end(request, act)
        finally:
            self._followed -= 1

    async def _run_to_end(self, request: Message, act: Dispatch | Follow) -> Message:
        """Agree once the mission is on disk, and answer when it has ended."""
        starting = self.start_task(self._start(act))
        try:
            record = await asyncio.shield(starting)
            if isinstance(record, CordeeError):
                raise record
            if isinstance(act, Dispatch):
                self._dispatched.append((request.sender, record.id))
            await self.send(_report(request, "agree", record))
            async with _or(Failed):
                async for later in self._client.follow(record):
                    record = later
        except asyncio.CancelledError:
            # A gateway that stops leaves the mission running. Its requester's cancel does not.
            if self.running and isinstance(act, Dispatch):
                await self._call_off(await starting)
            raise
        return _report(request, "inform" if record.state == "done" else "failure", record)

    async def _start(self, act: Dispatch | Follow) -> MissionRecord | CordeeError:
        try:
            if isinstance(act, Follow):
                return await self._client.find(act.id)
            current = self._map_sync.current
            mission = self._mission(act, current.site)
            brief = Brief(mission, current.model, current.site, self._fleet.planning)
            return await self._client.submit(brief, act.key)
        except OutcomeUnknown as error:
            return Failed(str(error))
        except CordeeError as error:
            return Refused(str(error).replace(f"{self._fleet.folder}/", ""))

    async def _call_off(self, record: MissionRecord | CordeeError) -> None:
        if isinstance(record, MissionRecord):
            async with _or(Failed):
                await self._client.cancel(record)

    def _mission(self, act: Dispatch, site: SiteMap) -> Mission:
        if act.mission is None:
            goals = [{k.replace("-", "_"): _plain(v) for k, v in g.items()} for g in act.goals]
            return mission_from({"goal": goals, "ordered": act.ordered}, site, "dispatch")
        # The name picks from a listing, and never becomes a path.
        files = {file.stem: file for file in (self._fleet.folder / "missions").glob("*.toml")}
        if act.mission not in files:
            name = act.mission[:80]
            raise CordeeError(f'the fleet has no mission "{name}".{suggest(name, files)}')
        return load_mission(files[act.mission], site)


@contextlib.asynccontextmanager
async def _or(kind: type[CordeeError]) -> AsyncIterator[None]:
    try:
        yield
    except CordeeError as error:
        raise kind(str(error)) from None


def _plain(value: Any) -> Any:
    """An SL value as plain data. A frame of any name stands for a table."""
    if isinstance(value, sl.Term) and not value.args:
        value = value.slots
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value


def _report(request: Message, performative: str, record: MissionRecord) -> Message:
    mission = sl.Term("mission", id=record.id, state=record.state, reason=record.reason or None)
    content = sl.dumps(sl.Term("result", sl.loads(request.content), mission))
    return request.reply(performative, content, language=request.language or "fipa-sl")
