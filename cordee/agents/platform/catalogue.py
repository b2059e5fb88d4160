"""The white and yellow pages as FIPA describes them, and as much of them as an asker may see."""

import dataclasses
from collections.abc import Mapping

from cordee.agents.agent import Agent
from cordee.agents.descriptions import AMS_FRAME, DF_FRAME, Description, Service
from cordee.agents.interfaces import NodeServices
from cordee.agents.platform.register import MIRROR, Register
from cordee.directory.registry import Registry
from cordee.fipa import AgentId

INTERNAL = ("cordee.", "cordee-")


class Catalogue:
    """Lists the fleet's agents and the registered ones as descriptions, filtered for each asker."""

    def __init__(
        self,
        node: NodeServices,
        fleet: str,
        registry: Registry,
        register: Register,
        platform_agents: Mapping[str, Agent],
    ) -> None:
        self._node = node
        self._fleet = fleet
        self._registry = registry
        self._register = register
        self._platform_agents = platform_agents

    def is_foreign(self, name: str | None) -> bool:
        return name is None or not self._register.is_ours(name)

    def own_id(self, name: str) -> AgentId:
        """A fleet agent's identifier, with the addresses of the fleet's gateways."""
        return AgentId(f"{name}@{self._fleet}", self._node.addresses)

    def fleet_agents(self, asker: str | None) -> dict[str, tuple[str, ...]]:
        """The services of each agent that the asker may write to."""
        found = {
            name: services
            for node in self._registry.nodes.values()
            if node.alive
            for name, services in node.agents.items()
        }
        if self.is_foreign(asker):
            gateway = self._node.gateway
            found = {
                name: services
                for name, services in found.items()
                if not any(each.startswith(INTERNAL) for each in services)
                and not name.startswith("cordee.")
                and (gateway is None or gateway.may("agents", name))
            }
        return dict(sorted(found.items()))

    def entries(self, frame: str, asker: str | None) -> list[Description]:
        """The AMS's or DF's entries: the fleet's own agents, the platform's, then foreign ones."""
        registered = self._register.listed(frame)
        agents = self.fleet_agents(asker)
        agents |= {name: each.services for name, each in self._platform_agents.items()}
        addresses, found = self._node.addresses, []
        for name, services in agents.items():
            given = registered.get(full := f"{name}@{self._fleet}")
            if given is None and frame == DF_FRAME and not services:
                continue
            given = given or Description()
            declared = tuple(Service(each, each) for each in services if frame == DF_FRAME)
            found.append(
                dataclasses.replace(
                    given,
                    name=AgentId(full, addresses),
                    services=declared + given.services,
                    state=given.state or ("active" if frame == AMS_FRAME else None),
                )
            )
        return found + [each for name, each in registered.items() if self.is_foreign(name)]

    def providers(self, asker: str | None) -> list[Description]:
        """The agents to which a broker may pass a message: those that the DF lists or mirrors."""
        listed = [*self.entries(DF_FRAME, asker), *self._register.listed(MIRROR).values()]
        suffix = f"@{self._fleet}"
        return [
            each
            for each in listed
            if each.name not in (None, asker)
            and (each.name or "").removesuffix(suffix) not in self._platform_agents
        ]
