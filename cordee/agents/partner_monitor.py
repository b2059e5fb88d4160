"""Noticing that the partner of an open conversation has gone."""

import asyncio
from collections.abc import Collection
from dataclasses import dataclass

from cordee.agents.conversation import WATCH_PERIOD, Conversation
from cordee.agents.conversations import Conversations, Initiator
from cordee.agents.outcomes import Outcome, PartnerLost
from cordee.agents.platform.clients import AMS
from cordee.directory.registry import Registry
from cordee.errors import CordeeError
from cordee.fipa import AgentId


@dataclass(slots=True)
class _Sighting:
    run: str | None = None
    """The run of the node on which the partner was first seen alive."""
    missing: float = 0.0
    denials: int = 0


class PartnerMonitor:
    """Looks twice a second, and only while conversations are open, so short ones cost nothing.

    Silence may be a cut that heals. It ends only a conversation that no deadline would end.
    """

    def __init__(
        self,
        registry: Registry,
        platform_agents: Collection[str],
        patience: float,
        round_trip: float,
    ) -> None:
        self._registry = registry
        self._platform_agents = platform_agents
        self._patience = patience
        # News of an agent's end can overtake its last messages.
        self._grace = 1 + 2 * round_trip
        self.tables: dict[Conversations, None] = {}
        self._sightings: dict[Conversation, _Sighting] = {}
        self._timer: asyncio.TimerHandle | None = None

    def add(self, table: Conversations) -> None:
        self.tables[table] = None
        if self._timer is None:
            self._timer = table.loop.call_later(WATCH_PERIOD, self._look)

    def _look(self) -> None:
        tables, self.tables, self._timer = self.tables, {}, None
        before, self._sightings = self._sightings, {}
        for table in tables:
            for each in table.all_open():
                self.add(table)
                each.set_timer()
                if each.ended is None and (each.turn or (each.exclusive and each.on_end)):
                    sighting = self._sightings[each] = before.get(each) or _Sighting()
                    if why := self._why_lost(table.agent, each, sighting):
                        each.end(Outcome(each.partner, "lost", None, f"{each.partner} {why}."))

    def _why_lost(
        self, agent: Initiator, conversation: Conversation, sighting: _Sighting
    ) -> str | None:
        name = conversation.partner.removesuffix(conversation.table.suffix)
        registry = self._registry
        if name in self._platform_agents:
            return None
        if name == conversation.partner:
            return self._why_foreigner_lost(agent, conversation, sighting)
        node_name = registry.name if name in registry.own.agents else registry.host_of(name)
        node = registry.nodes.get(node_name or "")
        if node is not None and node.alive and sighting.run in (None, node.incarnation):
            sighting.run, sighting.missing = node.incarnation, 0.0
            return None
        sighting.missing += WATCH_PERIOD
        if sighting.run is not None and (node is None or node.incarnation != sighting.run):
            return "has stopped or restarted" if sighting.missing > self._grace else None
        if sighting.missing > self._patience + self._grace and not conversation.has_deadline:
            return f"has been out of reach for {self._patience:.0f} s"
        return None

    def _why_foreigner_lost(
        self, agent: Initiator, conversation: Conversation, sighting: _Sighting
    ) -> str | None:
        """Other platforms send no heartbeats, so we ask their AMS now and then."""
        partner = conversation.partner
        by_http = all(each.startswith("http") for each in partner.addresses)
        if not conversation.has_deadline and partner.platform and by_http:
            sighting.missing += WATCH_PERIOD
            if sighting.missing >= self._patience:
                sighting.missing = 0.0
                agent.start_task(_ask_after(agent, partner, sighting, self._patience))
        return "is no longer on its platform, or that is down" if sighting.denials > 1 else None

    def close(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self.tables.clear()
        self._sightings.clear()


async def _ask_after(
    agent: Initiator, partner: AgentId, sighting: _Sighting, timeout: float
) -> None:
    """An AMS that knows the name counts for the partner. Two denials in a row count against it."""
    try:
        ams = AMS(agent, AgentId(f"ams@{partner.platform}", partner.addresses), timeout=timeout)
        sighting.denials = 0 if await ams.search(partner) else sighting.denials + 1
    except PartnerLost:
        sighting.denials += 1
    except (CordeeError, TimeoutError):
        pass
