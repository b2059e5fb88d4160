"""The interface through which the parts of traffic control reach their agent."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from cordee.agents.agent import AgentNode
from cordee.planning.execution.map_sync import MapSync
from cordee.planning.execution.messages import MissionMessage
from cordee.planning.execution.notices import Notices
from cordee.planning.execution.traffic_control.acceptor import TrafficAcceptor
from cordee.planning.execution.traffic_control.messages import (
    AcceptTraffic,
    PrepareTraffic,
    TrafficSummary,
    TrafficVote,
)
from cordee.planning.traffic.protocol import Claim, TrafficRecord
from cordee.transport.wakeup import Wakeup


class SiteKnowledge(NamedTuple):
    """What a robot knows that a leader needs: the map, the notices, and its folder's robots.

    `assumed` has where each of those robots stands if it has never said so. `saved` are the records
    that were in the folder when the robot started, which may be later than those of all running
    nodes.
    """

    map_sync: MapSync
    notices: Notices
    assumed: Mapping[str, Claim]
    saved: Sequence[TrafficRecord]


class TrafficContext(Protocol):
    """A node's acceptor, and its view of the other nodes with traffic control."""

    acceptor: TrafficAcceptor
    online: dict[str, TrafficSummary]
    news: Wakeup
    """Tells of a change in the directory."""

    @property
    def node(self) -> AgentNode: ...

    async def ask(self, name: str, request: PrepareTraffic | AcceptTraffic) -> TrafficVote: ...

    async def tell(self, name: str, content: MissionMessage) -> None:
        """Send an inform, which may be lost."""
