"""A node that is no robot, and only votes: in traffic control, and on the missions' records."""

import contextlib
from collections.abc import AsyncIterator

from cordee.agents import Agent, serve
from cordee.fipa import Message
from cordee.node import Node
from cordee.planning.execution import messages
from cordee.planning.execution.acceptor import Acceptor
from cordee.planning.execution.messages import MISSIONS, ONTOLOGY, Accept, Prepare
from cordee.planning.execution.mission_journal import MissionJournal
from cordee.planning.execution.traffic_control.agent import TrafficVoter

ROLE = "voter"


class _MissionVoter(Agent):
    """An acceptor for missions that never coordinates one."""

    def __init__(self, node: Node, history: int) -> None:
        super().__init__(messages.agent_of(node.name, MISSIONS))
        self.journal = MissionJournal(node.database, history)
        self._acceptor = Acceptor(self.journal, lambda name: name in messages.robots_online(node))

    @serve(ontology=ONTOLOGY)
    async def _answer(self, message: Message) -> str:
        request = messages.decode(message, Prepare | Accept)
        if isinstance(request, Prepare):
            return messages.encode(await self._acceptor.on_prepare(request))
        return messages.encode(await self._acceptor.on_accept(request))


@contextlib.asynccontextmanager
async def attach_voter(node: Node, history: int) -> AsyncIterator[None]:
    """Let a running node vote while the block lasts. It keeps `history` ended missions."""
    node.directory.announce("role", ROLE)
    missions = await node.spawn(_MissionVoter(node, history))
    traffic = await node.spawn(TrafficVoter(node))
    try:
        yield
    finally:
        await traffic.leave(missions.journal.lacks_majority)
        await traffic.stop()
        await missions.stop()
