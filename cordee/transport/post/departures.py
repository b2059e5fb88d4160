"""The sending side of the post: outboxes emptied toward their agents, or failed with a reason."""

import asyncio
import logging

import msgspec

from cordee.fipa import AgentId, Message
from cordee.transport import codec
from cordee.transport.alarm import Alarm
from cordee.transport.channel import Lane, Record
from cordee.transport.mesh import Link, Mesh
from cordee.transport.post.arrivals import Arrivals, Receipt
from cordee.transport.post.ledger import Ledger
from cordee.transport.post.letters import Letter, Routes, failure
from cordee.transport.post.mailbox import Mailbox
from cordee.transport.post.outbox import MAX_LETTERS, Outbox

log = logging.getLogger("cordee")

_SWEEP = 0.1
_BURST_GAP = 50e-6
_decode_receipt = msgspec.msgpack.Decoder(Receipt).decode


class Departures:
    """`patience` is how long a letter waits for an agent that no node has announced."""

    def __init__(
        self, mesh: Mesh, arrivals: Arrivals, ledger: Ledger, routes: Routes, patience: float
    ) -> None:
        self.outboxes: dict[str, Outbox] = {}
        self._mesh = mesh
        self._arrivals = arrivals
        self._ledger = ledger
        self._routes = routes
        self._patience = patience
        self._loop = asyncio.get_running_loop()
        self._due: dict[Outbox, None] = {}
        self._sent_at = 0.0
        self._sweeper = Alarm(self._sweep)
        mesh.handlers[Lane.RECEIPT] = self._on_receipt
        mesh.observers.append(self._on_link)

    def add(self, agent: str, letter: Letter, now: float) -> None:
        outbox = self.outboxes.get(agent)
        if outbox is None:
            outbox = self.outboxes[agent] = Outbox(agent, now)
            self._sweeper.ring_by(now + _SWEEP)
        outbox.add(letter)
        # A lone message leaves at once. Those close behind it wait for the loop, and share packets.
        if not self._due and now > self._sent_at + _BURST_GAP:
            self.flush(outbox)
            self._sent_at = self._loop.time()
            return
        if not self._due:
            self._loop.call_soon(self._flush_due)
        self._due[outbox] = None

    def _flush_due(self) -> None:
        due, self._due = self._due, {}
        for outbox in due:
            self.flush(outbox)

    def flush_all(self) -> None:
        for outbox in list(self.outboxes.values()):
            self.flush(outbox)

    def flush(self, outbox: Outbox) -> None:
        """Hand on what waits, if the agent's whereabouts are known."""
        if not outbox.waiting:
            return
        mailbox = self._arrivals.mailboxes.get(outbox.agent)
        if mailbox is not None:
            self._deliver_here(outbox, mailbox)
            return
        link = self._mesh.links.get(self._routes.host_of(outbox.agent) or "")
        if link is None or not link.alive:
            return
        if link is not outbox.link:
            self._recall(outbox, "left")
            outbox.link = link
        for record in outbox.records(self._loop.time(), self._on_confirmed, self._ledger.wrap):
            link.channel.flows.add(record)
        self._mesh.transmit(link)

    def _deliver_here(self, outbox: Outbox, mailbox: Mailbox) -> None:
        self._recall(outbox, "left")
        now = self._loop.time()
        while outbox.waiting and not mailbox.full:
            letter = outbox.waiting.popleft()
            outbox.moved_at = now
            if letter.deadline <= now:
                self._give_up(outbox, [(letter, False)], "mailbox-full")
            elif letter.serial:
                outbox.unread[letter.serial] = (letter, Record(0, "", b"", now, letter.deadline))
                data = self._ledger.wrap(outbox.agent, outbox.attempt, letter)
                self._arrivals.take_durable(data, self._on_read)
            else:
                mailbox.put(codec.unpack(letter.data))
                outbox.settle([letter])

    def _on_confirmed(self, record: Record) -> None:
        outbox = self.outboxes[record.flow]
        outbox.moved_at = self._loop.time()
        outbox.confirm(record)

    def _on_receipt(self, link: Link, data: bytes, born: float) -> None:
        receipt = _decode_receipt(data)
        if receipt.serial:
            self._on_read(receipt)
        for returned in receipt.returned:
            self._fail_encoded(returned, receipt.agent, "unknown-agent", False)

    def _on_read(self, receipt: Receipt) -> None:
        outbox, serial = self.outboxes.get(receipt.agent), receipt.serial
        if outbox is None or serial not in outbox.unread:
            return
        if receipt.read:
            outbox.moved_at = self._loop.time()
            outbox.settle([outbox.unread.pop(serial)[0]])
            self._ledger.strike(serial)
        elif receipt.attempt == outbox.attempt:
            # The agent is not running. Its next run must get all that is unread, in order.
            outbox.attempt += 1
            unread, outbox.unread = outbox.unread, {}
            outbox.waiting.extendleft(letter for letter, _ in reversed(unread.values()))

    def _on_link(self, link: Link) -> None:
        for outbox in list(self.outboxes.values()):
            if link.ended and outbox.link is link:
                self._recall(outbox, link.ended)
            elif link.alive:
                self.flush(outbox)

    def _recall(self, outbox: Outbox, reason: str) -> None:
        """The agent is no longer where its letters went. Durable ones go again; others fail."""
        if outbox.link is not None:
            taken = outbox.take_back()
            outbox.link = None
            outbox.waiting.extendleft(letter for letter, _ in reversed(taken) if letter.serial)
            self._give_up(outbox, [each for each in taken if not each[0].serial], reason)

    def _sweep(self) -> None:
        now = self._loop.time()
        for agent, outbox in list(self.outboxes.items()):
            mailbox = self._arrivals.mailboxes.get(agent)
            if mailbox is not None or self._routes.host_of(agent) is not None:
                outbox.known_at = now
            elif now - outbox.known_at > self._patience:
                outbox.known_at = now
                lost = outbox.take_waiting(lambda letter: not letter.serial)
                self._give_up(outbox, [(letter, False) for letter in lost], "unknown-agent")
            if outbox.soonest <= now:
                self._give_up(outbox, outbox.take_expired(now), self.why_stuck(outbox))
            self.flush(outbox)
            if not outbox.count:
                outbox.room.close()
                del self.outboxes[agent]
        if self.outboxes:
            self._sweeper.ring_by(now + _SWEEP)

    def why_stuck(self, outbox: Outbox) -> str:
        link, mailbox = outbox.link, self._arrivals.mailboxes.get(outbox.agent)
        if mailbox is not None:
            return "mailbox-full" if mailbox.full else "expired"
        if link is not None and link.alive and outbox.agent in link.channel.paused_there:
            return "mailbox-full"
        return "expired" if self._routes.host_of(outbox.agent) else "unknown-agent"

    def _give_up(self, outbox: Outbox, letters: list[tuple[Letter, bool]], reason: str) -> None:
        outbox.settle([letter for letter, _ in letters])
        for letter, has_left in letters:
            if letter.serial:
                self._ledger.strike(letter.serial)
            self._fail_encoded(letter.data, outbox.agent, reason, has_left)

    def _fail_encoded(self, data: bytes, agent: str, reason: str, has_left: bool) -> None:
        message = codec.unpack(data)
        assert message.sender is not None
        self.fail(message, message.sender, agent, reason, may_have_arrived=has_left)

    def fail(
        self,
        message: Message,
        sender: AgentId,
        receiver: str,
        reason: str,
        *,
        may_have_arrived: bool = False,
    ) -> None:
        """Tell the sender, or the log if the sender is gone or never reads its notices."""
        whom = AgentId(receiver if "@" in receiver else f"{receiver}@{sender.platform}")
        notice = failure(message, sender, whom, reason, may_have_arrived=may_have_arrived)
        mailbox = self._arrivals.mailboxes.get(sender.local_name)
        if mailbox is not None and mailbox.count < mailbox.capacity + 2 * MAX_LETTERS:
            mailbox.put(notice)
        else:
            log.warning("%s %s", sender, notice.user_params["explanation"])

    def close(self) -> None:
        self._sweeper.cancel()
        outboxes, self.outboxes, self._due = self.outboxes, {}, {}
        for agent, outbox in outboxes.items():
            left = [letter for letter, _ in outbox.take_back()] + list(outbox.waiting)
            outbox.waiting.clear()
            outbox.room.close()
            if lost := sum(not letter.serial for letter in left):
                log.warning("closed with %d message(s) to %s not confirmed", lost, agent)
