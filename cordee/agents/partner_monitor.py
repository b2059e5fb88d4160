"""Noticing that the partner of an open conversation has gone."""

import asyncio
from collections.abc import Collection
from dataclasses import dataclass

from cordee.agents.conversation import MONITOR_INTERVAL, Conversation
from cordee.agents.conversations import Conversations, Initiator
from cordee.agents.outcomes import Outcome, PartnerLost
from cordee.agents.platform.clients import AMS
from cordee.directory.records import NodeInfo
from cordee.directory.registry import Registry
from cordee.errors import CordeeError
from cordee.fipa import AgentId
from cordee.transport.post import Post


@dataclass(slots=True)
class _PartnerState:
    """What the monitor has observed of one conversation's partner."""

    missing: float = 0.0
    gone: float = 0.0
    denials: int = 0


class PartnerMonitor:
    """Ends the conversations of a node's agents whose partner has stopped or is out of reach.

    It polls twice a second, and only while conversations are open, so short ones cost nothing.
    Silence may be a network cut that heals, so it ends only a conversation that has no deadline.
    """

    def __init__(
        self,
        registry: Registry,
        post: Post,
        platform_agents: Collection[str],
        round_trip: float,
    ) -> None:
        self._registry = registry
        self._platform_agents = platform_agents
        self._post = post
        self._timeout = post.patience
        # News of an agent's end can overtake its last messages.
        self._grace = 1 + 2 * round_trip
        self.tables: dict[Conversations, None] = {}
        self._states: dict[Conversation, _PartnerState] = {}
        self._timer: asyncio.TimerHandle | None = None

    def add(self, table: Conversations) -> None:
        """Check this agent's conversations at each poll, until none is open."""
        self.tables[table] = None
        if self._timer is None:
            self._timer = table.loop.call_later(MONITOR_INTERVAL, self._poll)

    def run_of(self, agent: str) -> str | None:
        """The run of the live node that has this agent, if one has."""
        node = self._node_of(agent)
        return node.incarnation if node is not None and node.alive else None

    def _node_of(self, agent: str) -> NodeInfo | None:
        registry = self._registry
        name = registry.name if agent in registry.own.agents else registry.host_of(agent)
        return registry.nodes.get(name or "")

    def _poll(self) -> None:
        tables, self.tables, self._timer = self.tables, {}, None
        before, self._states = self._states, {}
        for table in tables:
            for each in table.all_open():
                self.add(table)
                each.set_timer()
                if each.ended is None and (each.turn or (each.exclusive and each.on_end)):
                    state = self._states[each] = before.get(each) or _PartnerState()
                    if why := self._why_lost(table.agent, each, state):
                        each.end(Outcome(each.partner, "lost", None, f"{each.partner} {why}."))

    def _why_lost(
        self, agent: Initiator, conversation: Conversation, state: _PartnerState
    ) -> str | None:
        """The reason why the partner counts as lost, or None if it does not."""
        name = conversation.partner.removesuffix(conversation.table.suffix)
        if name in self._platform_agents:
            return None
        if name == conversation.partner:
            return self._why_foreigner_lost(agent, conversation, state)
        node, run = self._node_of(name), conversation.run
        if node is not None and node.alive and run in (None, node.incarnation):
            conversation.run, state.missing, state.gone = node.incarnation, 0.0, 0.0
            return None
        state.missing += MONITOR_INTERVAL
        if run is not None:
            has_gone = node is None or node.incarnation != run
        else:
            # If our first message has been taken, the partner came and went between two polls.
            has_gone = node is None and conversation.opening is None and not self._post.holds(name)
        if has_gone:
            state.gone += MONITOR_INTERVAL
            return "has stopped or restarted" if state.gone > self._grace else None
        if state.missing > self._timeout + self._grace and not conversation.has_deadline:
            return f"has been out of reach for {self._timeout:.0f} s"
        return None

    def _why_foreigner_lost(
        self, agent: Initiator, conversation: Conversation, state: _PartnerState
    ) -> str | None:
        """As `_why_lost`, for an agent of another platform.

        Other platforms send no heartbeats, so we ask their AMS now and then.
        """
        partner = conversation.partner
        by_http = all(each.startswith("http") for each in partner.addresses)
        if not conversation.has_deadline and partner.platform and by_http:
            state.missing += MONITOR_INTERVAL
            if state.missing >= self._timeout:
                state.missing = 0.0
                agent.start_task(_ask_ams(agent, partner, state, self._timeout))
        return "is no longer on its platform, or that is down" if state.denials > 1 else None

    def close(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self.tables.clear()
        self._states.clear()


async def _ask_ams(
    agent: Initiator, partner: AgentId, state: _PartnerState, timeout: float
) -> None:
    """Ask a foreign partner's AMS whether it knows the name, and count the denials in a row.

    Two in a row mean that the partner is lost.
    """
    try:
        ams = AMS(agent, AgentId(f"ams@{partner.platform}", partner.addresses), timeout=timeout)
        state.denials = 0 if await ams.search(partner) else state.denials + 1
    except PartnerLost:
        state.denials += 1
    except (CordeeError, TimeoutError):
        pass
