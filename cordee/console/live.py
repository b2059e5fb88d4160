"""The node with which a console or a recorder joins a running fleet."""

import asyncio
import contextlib
import math
import os
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from functools import partial

from cordee.agents import Agent
from cordee.console import watch as watching
from cordee.console.events import Clock, Sink
from cordee.console.watch import ALWAYS, Watch, running
from cordee.console.watch_locks import watch_locks
from cordee.console.watch_messages import WATCHER, watch_messages
from cordee.console.watch_missions import MissionWatch
from cordee.fleet import Fleet
from cordee.planning.client.missions import MissionClient


class Demand:
    """Work that costs the robots something, and so goes on only while somebody wants it."""

    def __init__(self, work: watching.Work, linger: float) -> None:
        self._work = work
        self._linger = linger
        self._loop = asyncio.get_running_loop()
        self._until = -math.inf
        self._wanted = asyncio.Event()

    def want(self) -> None:
        self._until = self._loop.time() + self._linger
        self._wanted.set()

    async def run(self) -> None:
        while await self._wanted.wait():
            async with running([self._work]):
                while (left := self._until - self._loop.time()) > 0:
                    await asyncio.sleep(left)
                self._wanted.clear()


@dataclass
class Live:
    """A connection to a running fleet.

    `operator` is the agent that commands missions, and `sender` that of messages by hand.
    """

    watch: Watch
    work: MissionWatch
    operator: MissionClient
    sender: Agent
    demands: dict[str, Demand] = field(default_factory=dict)

    def want(self, table: str) -> None:
        if demand := self.demands.get(table):
            demand.want()


@contextlib.asynccontextmanager
async def joined(fleet: Fleet, role: str, clock: Clock, sink: Sink) -> AsyncIterator[Live]:
    """Join the fleet, and give `sink` all that the page always shows."""
    tail = os.urandom(3).hex()
    async with fleet.node(WATCHER + tail, info={"role": role}) as node:
        # Only the agent that sends by hand may be reached from other platforms.
        names, own = (node.name, f"console-{tail}"), ["cordee-console"]
        asker, operator = [await node.spawn(Agent(name, services=own)) for name in names]
        sender = await node.spawn(Agent(f"operator-{tail}"))
        with contextlib.closing(Watch(fleet, node, clock, sink)) as watch:
            work = MissionWatch(watch, MissionClient(node, asker))
            await work.read_files()
            client = MissionClient(node, operator, fleet)
            live = Live(watch, work, client, sender, _demands(watch))
            works: list[watching.Work] = [
                *(watch.members, watch.actions, work.follow_missions, work.keep_asking),
                *(partial(watch.topic, name) for name in ALWAYS),
                *(demand.run for demand in set(live.demands.values())),
                partial(watch_locks, watch),
                partial(_discard_replies, sender),
            ]
            watch.tell_members()
            async with running(works):
                yield live


def _demands(watch: Watch) -> dict[str, Demand]:
    messages = Demand(partial(watch_messages, watch), 600)
    return {
        "topics": Demand(partial(watch.topic, "*", but=ALWAYS), 30),
        "messages": messages,
        "mission-messages": messages,
        "lock-messages": Demand(partial(watch_messages, watch, ("lock",)), 10),
    }


async def _discard_replies(agent: Agent) -> None:
    """They show among the overheard messages. Left in the mailbox, they would hold senders up."""
    while True:
        await agent.receive(timeout=None)
