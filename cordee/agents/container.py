"""The agent container: one node's agents, their directory names and their mailboxes."""

import asyncio
import contextlib
import itertools
import logging

from cordee.agents.agent import Agent, AgentNode
from cordee.agents.conversations import Initiator
from cordee.agents.descriptions import AMS_FRAME, DF_FRAME
from cordee.agents.duplicates import DuplicateFilter
from cordee.agents.partner_monitor import PartnerMonitor
from cordee.agents.platform.ams_df import AmsAgent, Broker, DfAgent, Envoy, PlatformAgent
from cordee.agents.platform.catalogue import Catalogue
from cordee.agents.platform.federation import keep_federated
from cordee.agents.platform.register import Register
from cordee.agents.protocols.brokering import BROKER
from cordee.directory import Directory
from cordee.directory.registry import Registry
from cordee.errors import CordeeError, NameTaken
from cordee.fipa import AgentId, Message
from cordee.transport.post import Mailbox, Post

log = logging.getLogger("cordee")

_RESERVED = ("ams", "df", BROKER, "cordee.locks", "cordee.missions")
_PARTING_LIFETIME = 60.0
_MAX_SENDS = 65_536


class AgentContainer:
    """Starts, registers and stops the agents of one node, including its AMS, DF and broker.

    The modules that it uses see it only through small interfaces: `Container`,
    `ConversationServices` and `PlatformServices`.
    """

    def __init__(self, node: AgentNode, fleet: str, post: Post, registry: Registry) -> None:
        self.node = node
        self.fleet = fleet
        self.post = post
        self.registry = registry
        self.register = Register(registry, fleet)
        self.platform_agents: dict[str, Agent] = {}
        self.catalogue = Catalogue(node, fleet, registry, self.register, self.platform_agents)
        self.duplicates = DuplicateFilter()
        self.monitor = PartnerMonitor(registry, post, self.platform_agents, node.timing.round_trip)
        self._directory = Directory(registry)
        self._agents: dict[str, Agent] = {}
        self._evictions: dict[str, asyncio.Task[None]] = {}
        self._sends: dict[asyncio.Task[None], None] = {}
        self._spawned = itertools.count(1)
        self._closed = False
        registry.on_outranked = self._evict
        registry.guests = self.register.guests

    async def start(self) -> None:
        """Start the node's AMS, DF and broker, and on a gateway the DF's federation."""
        df = DfAgent("df", self)
        for agent in (AmsAgent("ams", self), df, Broker(BROKER, self, ("broker",))):
            await agent._start_on(self)
        if (gateway := self.node.gateway) is not None:
            self.register.copy_all()
            for platform in gateway.federate:
                df.start_task(keep_federated(self.register, df, platform))

    def conversation_prefix(self, agent: str) -> str:
        """A new prefix for an agent's conversation ids.

        It differs for each run of each agent, so that an old answer fits no new request.
        """
        return f"{agent}-{self._run}-{next(self._spawned)}-"

    @property
    def _run(self) -> str:
        return self.registry.nodes[self.registry.name].incarnation[:10]

    def admit(self, agent: Agent, mailbox: Mailbox) -> AgentId:
        """Register an agent's name and mailbox, and return its full name. Raises `NameTaken`."""
        if self._closed:
            raise CordeeError(f"cannot spawn {agent.name}: the node is closed.")
        if isinstance(agent, PlatformAgent):
            self.platform_agents[agent.name] = agent
        elif agent.name.lower() in _RESERVED:
            raise NameTaken(f'the name "{agent.name}" is kept for the platform.')
        else:
            self.registry.add_agent(agent.name, agent.services)
            self._agents[agent.name] = agent
        self.post.attach(agent.name, mailbox)
        return AgentId(f"{agent.name}@{self.fleet}")

    def dismiss(self, agent: Agent) -> None:
        """Remove an agent's name, its AMS and DF registrations, and its mailbox."""
        if self.platform_agents.pop(agent.name, None) is None:
            del self._agents[agent.name]
            self.registry.remove_agent(agent.name)
            for frame in (AMS_FRAME, DF_FRAME):
                self.register.remove(frame, agent.id)
        self.post.detach(agent.name)

    async def envoy(self, agent: Initiator, partner: str) -> Initiator:
        """The agent that can hold a conversation with `partner` for this one.

        An answer to this node's DF or broker would reach those of the node that it starts from.
        """
        comes_back = self.node.gateway is not None and not self.register.is_ours(partner)
        if comes_back or not isinstance(agent, PlatformAgent):
            return agent
        if (name := f"cordee.envoy-{self._run}") not in self._agents:
            await Envoy(name)._start_on(self)
        return self._agents[name]

    def own_id(self, name: str) -> AgentId:
        return self.catalogue.own_id(name)

    def offering(self, service: str) -> list[AgentId]:
        """The full names of the agents that offer a service."""
        names = (each.name for each in self._directory.search(service))
        return [
            name if isinstance(name, AgentId) else AgentId(f"{name}@{self.fleet}") for name in names
        ]

    def send_soon(self, message: Message, sender: AgentId) -> None:
        """Send a conversation's last word, which its agent cannot stay to wait for."""
        if len(self._sends) < _MAX_SENDS:
            task = asyncio.create_task(self._send(message, sender))
            self._sends[task] = None
            task.add_done_callback(self._sends.pop)

    async def _send(self, message: Message, sender: AgentId) -> None:
        with contextlib.suppress(CordeeError):
            await self.post.send(message, sender, _PARTING_LIFETIME, False)

    async def address_to_service(
        self, message: Message, service: str, sender: AgentId, expires_in: float
    ) -> Message:
        """Add a service's providers to the receivers, waiting for a first provider.

        If none appears, the sender gets a ``failure`` and the message is returned unchanged.
        """
        if others := await self._first_providers(service, sender, expires_in):
            return message.replace(receivers=(*message.receivers, *others))
        self.post.fail(message, sender, service, "unknown-service")
        return message

    async def await_bidders(self, service: str, caller: AgentId, within: float) -> None:
        """Wait for a first provider of a service, and for those that started along with it."""
        if not await self._first_providers(service, caller, within):
            log.warning('%s calls for bids, but no agent offers "%s"', caller, service)
            return
        settled_at = self.registry.offered_at + 2 * self.node.timing.round_trip
        if (left := settled_at - asyncio.get_running_loop().time()) > 0:
            await asyncio.sleep(min(left, within))

    async def _first_providers(self, service: str, asker: AgentId, within: float) -> list[AgentId]:
        """The other agents that offer a service, as soon as there is one, or none after a while."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + min(within, self.post.patience)
        while True:
            others = [name for name in self.offering(service) if name != asker]
            if others or loop.time() >= deadline or self._closed:
                return others
            await self.registry.changed.wait(deadline)

    def _evict(self, name: str, node: str) -> None:
        """Stop an agent whose name an agent on another node had first."""
        if name not in self._evictions:
            log.error(
                'stopping the agent "%s": node %s had an agent of that name first', name, node
            )
            task = self._evictions[name] = asyncio.create_task(self._agents[name].stop())
            task.add_done_callback(lambda _: self._evictions.pop(name))

    async def close(self) -> None:
        """Stop the users' agents, then the platform's, and let their last messages go out."""
        self._closed = True
        users = [each for each in reversed(self._agents.values()) if not isinstance(each, Envoy)]
        await asyncio.gather(*(agent.stop() for agent in users), *self._evictions.values())
        # A teardown may still use the DF, and the DF its envoy.
        for rest in (self.platform_agents, self._agents):
            await asyncio.gather(*(agent.stop() for agent in rest.values()))
        self.monitor.close()
        self.register.close()
        if self._sends:
            for stuck in (await asyncio.wait(list(self._sends), timeout=1))[1]:
                stuck.cancel()
