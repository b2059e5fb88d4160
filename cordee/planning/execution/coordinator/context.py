"""The interface through which one mission's code reaches the coordinator agent."""

from contextlib import AbstractAsyncContextManager
from typing import Any, Protocol

from cordee.agents.agent import AgentNode
from cordee.planning.execution.halt import Halt
from cordee.planning.execution.map_sync import MapSync
from cordee.planning.execution.messages import MissionMessage
from cordee.planning.execution.mission_journal import MissionJournal
from cordee.planning.execution.notices import Notices
from cordee.planning.execution.record import MissionRecord
from cordee.planning.execution.snapshot import Snapshot
from cordee.planning.mission.plan import Choice
from cordee.planning.mission.problem import Problem
from cordee.transport.wakeup import Wakeup


class CoordinatorContext(Protocol):
    """The node, its journal and its view of the fleet, which all missions here share."""

    lease: float
    journal: MissionJournal
    notices: Notices
    map_sync: MapSync
    halt: Halt
    online: set[str]
    voters: set[str]
    """The nodes that can be asked as acceptors: the robots `online`, and those that only vote."""
    news: Wakeup
    """Tells of a change in the robots online, the notices, the halt or a mission's state."""

    @property
    def node(self) -> AgentNode: ...

    def lost(self) -> set[str]: ...

    def turn(self, record: MissionRecord) -> AbstractAsyncContextManager[None]:
        """Wait for the mission's turn to plan. They go one at a time, the most urgent first."""

    def changed(self, record: MissionRecord, shared: bool) -> None:
        """Show a new edition to followers and, if `shared`, to every robot."""

    async def plan(self, problem: Problem) -> Choice: ...

    async def snapshot(self, mission: str) -> Snapshot: ...

    async def ask(self, robot: str, role: str, content: MissionMessage, shape: Any) -> Any: ...
