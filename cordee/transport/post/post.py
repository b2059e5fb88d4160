"""What agents see of the transport: open a mailbox, send a message."""

import asyncio
import math
from collections.abc import Callable

from cordee.errors import CordeeError, InputError
from cordee.fipa import AgentId, Message
from cordee.fipa.message import sent_by
from cordee.storage import Database
from cordee.transport import codec
from cordee.transport.clock import loop_clock
from cordee.transport.mesh import Mesh
from cordee.transport.post.arrivals import Arrivals
from cordee.transport.post.departures import Departures
from cordee.transport.post.durable import DurableStore
from cordee.transport.post.letters import Courier, Exits, Letter, Routes
from cordee.transport.post.mailbox import Mailbox

_TURN = 512


class Post:
    def __init__(
        self,
        fleet: str,
        mesh: Mesh,
        routes: Routes,
        exits: Exits,
        database: Database,
        round_trip: float,
    ) -> None:
        self._suffix = f"@{fleet}"
        self._loop = asyncio.get_running_loop()
        self._now = loop_clock()
        self._stuck_after = 1 + 2 * round_trip
        self._durable_store = DurableStore(database, mesh.sealer.incarnation)
        self._arrivals = Arrivals(mesh, self._durable_store, self._now)
        self.patience = 10 + 4 * round_trip
        """How long a message waits for an agent that no node has announced."""
        self._departures = Departures(
            fleet, mesh, self._arrivals, self._durable_store, routes, exits, self.patience
        )
        self.fail = self._departures.fail
        self._watch: Callable[[Message], None] | None = None
        self._turn = 0
        self._closed = False

    def start(self) -> None:
        now = self._now()
        for agent, letter in self._durable_store.left_over(now):
            self._departures.add(agent, letter, now)

    def attach(self, agent: str, mailbox: Mailbox) -> None:
        self._arrivals.mailboxes[agent] = mailbox
        mailbox.on_room = lambda: self._on_room(agent)

    def detach(self, agent: str) -> None:
        self._arrivals.mailboxes.pop(agent).close()

    def has_mailbox(self, agent: str) -> bool:
        return agent in self._arrivals.mailboxes

    def holds(self, agent: str) -> bool:
        """Whether a message for this agent has neither arrived nor failed."""
        outbox = self._departures.outboxes.get(agent)
        return outbox is not None and outbox.count > 0

    def set_courier(self, courier: Courier | None) -> None:
        """Say who carries the letters for other platforms that come to this node."""
        self._arrivals.courier = courier

    def watch(self, callback: Callable[[Message], None] | None) -> None:
        """Show `callback` each message that enters the post here."""
        self._watch = self._departures.on_notice = callback

    def _on_room(self, agent: str) -> None:
        self._arrivals.resume(agent)
        if outbox := self._departures.outboxes.get(agent):
            self._loop.call_soon(self._departures.flush, outbox)

    def routes_changed(self) -> None:
        self._departures.flush_all()

    async def send(
        self, message: Message, sender: AgentId, expires_in: float, durable: bool
    ) -> None:
        """Queue a message for each receiver, waiting while a receiver has no room."""
        self._check(message, expires_in, durable)
        if self._watch is not None:
            self._watch(sent_by(message, sender))
        now = self._now()
        deadline = now + expires_in
        departures, data, held_back = self._departures, b"", []
        several = len(message._receivers) > 1
        for agent in self._agents(message, sender):
            outbox = departures.outboxes.get(agent)
            mailbox = self._arrivals.mailboxes.get(agent)
            if mailbox and not (mailbox.full or durable or (outbox and outbox.waiting)):
                codec.check_size(message)
                mailbox.put(sent_by(message, sender))
                continue
            data = data or codec.pack(message, sender)
            if durable or (outbox and outbox.full):
                held_back.append(agent)
            else:
                departures.add(agent, Letter(data, deadline), now)
        for agent in held_back:
            if reason := await self._wait_for_room(agent, deadline, several):
                departures.fail(message, sender, agent, reason)
            elif durable:
                await self._send_durably(agent, data, deadline)
            else:
                departures.add(agent, Letter(data, deadline), self._now())
        # A loop that only sends must not keep heartbeats and other agents from running.
        self._turn += 1
        if self._turn >= _TURN:
            self._turn = 0
            await asyncio.sleep(0)

    async def has_room(self, agent: str, deadline: float) -> bool:
        return await self._wait_for_room(agent, deadline, several=False) is None

    def bring_in(self, message: Message, sender: AgentId, agent: str, expires_in: float) -> None:
        """Queue a foreign agent's message for one of ours. Ask `has_room` first."""
        outbox, mailbox = self._departures.outboxes.get(agent), self._arrivals.mailboxes.get(agent)
        if self._watch is not None:
            self._watch(message.replace(receivers=[agent + self._suffix]))
        if mailbox and not (mailbox.full or (outbox and outbox.waiting)):
            mailbox.put(message)
        else:
            now = self._now()
            self._departures.add(agent, Letter(codec.pack(message, sender), now + expires_in), now)

    def _check(self, message: Message, expires_in: float, durable: bool) -> None:
        if self._closed:
            raise CordeeError("cannot send: the node is closed.")
        if not message._receivers:
            raise InputError("the message has no receivers.")
        if not isinstance(expires_in, (int, float)) or not 0 < expires_in < math.inf:
            raise InputError(f"a message must expire after a positive time, not {expires_in!r}.")
        if durable and not self._durable_store.durable:
            raise InputError("a durable message needs a node with a state_dir.")

    def _agents(self, message: Message, sender: AgentId) -> dict[str, None]:
        agents: dict[str, None] = {}
        for receiver in message._receivers:
            agent = receiver.removesuffix(self._suffix)
            if not agent or ("@" in agent and agent != receiver):
                self._departures.fail(message, sender, receiver, "unknown-platform")
            else:
                agents[str(agent)] = None
        return agents

    async def _wait_for_room(self, agent: str, deadline: float, several: bool) -> str | None:
        """Return why there will be none. One of `several` receivers may not hold up the rest."""
        while (outbox := self._departures.outboxes.get(agent)) and outbox.full:
            until = min(deadline, outbox.moved_at + self._stuck_after) if several else deadline
            if self._now() >= until:
                return self._departures.why_stuck(outbox)
            await outbox.room.wait(until)
        if self._closed:
            raise CordeeError("cannot send: the node is closed.")
        return None

    async def _send_durably(self, agent: str, data: bytes, deadline: float) -> None:
        def queue(stored: "asyncio.Future[None]") -> None:
            if not self._closed and not stored.cancelled() and not stored.exception():
                letter = Letter(data, deadline, serial)
                self._departures.add(agent, letter, self._now())

        serial, stored = self._durable_store.store(agent, data, deadline - self._now())
        # Once it is on the disk it goes, even if the sender has been cancelled meanwhile.
        if stored.done():
            queue(stored)
        else:
            stored.add_done_callback(queue)
        await asyncio.shield(stored)

    def settled(self) -> bool:
        """Whether nothing is left that closing would lose."""
        return not any(
            outbox.handed
            or any(not letter.durable for letter in outbox.waiting)
            or any(serial < 0 for serial in outbox.unread)
            for outbox in self._departures.outboxes.values()
        )

    def close(self) -> None:
        self._closed = True
        self._departures.close()
