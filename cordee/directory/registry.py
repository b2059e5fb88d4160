"""This node's copy of every node's entry, and its own agents."""

import asyncio
import dataclasses
import logging
import math
from collections.abc import Callable
from types import MappingProxyType

from cordee.directory.entry import Entry
from cordee.directory.membership import Member
from cordee.directory.records import AgentInfo, Change, Kind, NodeInfo
from cordee.errors import CordeeError, NameTaken
from cordee.transport.cancellation import FAILURES
from cordee.transport.wakeup import Wakeup

log = logging.getLogger("cordee")

MAX_AGENTS = 100_000


class Registry:
    """A node is listed once it is both alive and has told us its entry."""

    def __init__(self, name: str, incarnation: bytes, own: Entry) -> None:
        self.name = name
        self.own = own
        self.nodes = {name: _describe(Member(name, incarnation, "alive"), own)}
        self.listeners: list[Callable[[Change], None]] = []
        self.changed = Wakeup()
        self.closed = False
        self.on_own_change: Callable[[], None] = lambda: None
        self.on_urgent_change: Callable[[], None] = lambda: None
        self.on_outranked: Callable[[str, str], None] = lambda agent, node: None
        """Called with one of our agents, and the node that had its name first."""
        self.guests: Callable[[], list[AgentInfo]] = list
        """The agents that only the DF knows of, such as those of other platforms."""
        self.offered_at = -math.inf
        """When we last learned of a new agent that offers a service."""
        self._clock = asyncio.get_running_loop().time
        self._members: dict[str, Member] = {}
        self._entries: dict[str, Entry] = {}
        self._hosts: dict[str, tuple[str, ...]] = {}
        self._since: dict[str, float] = {}

    def host_of(self, agent: str) -> str | None:
        hosts = self._hosts.get(agent, ())
        if len(hosts) < 2:
            return hosts[0] if hosts else None
        return next((host for host in hosts if self.nodes[host].alive), hosts[-1])

    def add_agent(self, agent: str, services: tuple[str, ...]) -> None:
        host = self.name if agent in self.own.agents else self.host_of(agent)
        if host is not None and self.nodes[host].alive:
            raise NameTaken(f'there is already an agent named "{agent}", on node {host}.')
        if len(self.own.agents) >= MAX_AGENTS:
            raise CordeeError(f"a node can host at most {MAX_AGENTS:,} agents.")
        self.own.agents[agent] = services
        self._since[agent] = self._clock()
        if services:
            self.offered_at = self._clock()
        self.touch()

    def remove_agent(self, agent: str) -> None:
        del self.own.agents[agent], self._since[agent]
        self.own.claims.pop(agent, None)
        self.touch()

    def touch(self) -> None:
        """Our own entry has changed."""
        self.changed.fire()
        self.on_own_change()

    def version_of(self, name: str) -> int:
        entry = self._entries.get(name)
        return -1 if entry is None else entry.version

    def on_member(self, name: str, member: Member | None) -> None:
        old = self._members.pop(name, None)
        if member is None or old is None or old.incarnation != member.incarnation:
            self.forget_entry(name)
        if member is None:
            self.nodes.pop(name, None)
            return
        self._members[name] = member
        if name in self._entries:
            if member.state == "left":
                self._index(name, None)
            self._list(member)
        elif name in self.nodes and self.nodes[name].alive:
            # The new run has not told us its entry yet, but the old one is surely gone.
            self._tell("silent", dataclasses.replace(self.nodes[name], state="silent"))

    def forget_entry(self, name: str) -> None:
        self._index(name, None)
        self._entries.pop(name, None)

    def on_entry(self, name: str, entry: Entry) -> None:
        member = self._members.get(name)
        if member is not None and member.state != "left" and entry.version > self.version_of(name):
            self._index(name, entry)
            self._entries[name] = entry
            self._list(member)

    def _index(self, name: str, entry: Entry | None) -> None:
        before = self._entries[name].agents if name in self._entries else {}
        after = entry.agents if entry else {}
        for agent in before.keys() - after.keys():
            if others := tuple(host for host in self._hosts.pop(agent, ()) if host != name):
                self._hosts[agent] = others
        for agent in after.keys() - before.keys():
            self._hosts[agent] = (*self._hosts.get(agent, ()), name)
            if after[agent]:
                self.offered_at = self._clock()

    def _list(self, member: Member) -> None:
        entry = self._entries[member.name]
        old, new = self.nodes.get(member.name), _describe(member, entry)
        kind: Kind = "updated"
        if old is None or old.incarnation != new.incarnation:
            kind = "joined" if old is None or old.state == "left" else "restarted"
        elif old.state != new.state:
            kind = "returned" if new.state == "alive" else new.state
        self._tell(kind, new)
        if new.alive:
            self._settle_names(member.name, entry)

    def _settle_names(self, node: str, theirs: Entry) -> None:
        """Each side states its agent's age once, so both come to the same verdict."""
        for agent in sorted(self.own.agents.keys() & theirs.agents.keys()):
            if agent not in self.own.claims:
                self.own.claims[agent] = self._clock() - self._since[agent]
                self.touch()
            if (theirs.claims.get(agent, -1.0), node) > (self.own.claims[agent], self.name):
                self.on_outranked(agent, node)
        for agent in [agent for agent in self.own.claims if agent not in self._hosts]:
            del self.own.claims[agent]
            self.touch()

    def tell_of_own_change(self) -> None:
        self._tell("updated", self.nodes[self.name])

    def _tell(self, kind: Kind, node: NodeInfo) -> None:
        self.nodes[node.name] = node
        if kind != "updated":
            log.info("node %s: %s", node.name, kind)
        for listener in list(self.listeners):
            try:
                listener(Change(kind, node))
            except FAILURES:
                log.exception("a directory listener failed")
        self.changed.fire()

    def close(self) -> None:
        self.closed = True
        self.changed.close()


def _describe(member: Member, entry: Entry) -> NodeInfo:
    return NodeInfo(
        member.name,
        member.state,
        member.incarnation.hex(),
        entry.pid,
        entry.host,
        MappingProxyType(entry.agents),
        MappingProxyType(entry.info),
        member.via,
    )
