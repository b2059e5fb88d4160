"""The sending side of the post: outboxes emptied toward their agents, or failed with a reason."""

import asyncio
import itertools
import logging
from collections.abc import Callable

import msgspec

from cordee.errors import InputError
from cordee.fipa import AgentId, Message, Performative
from cordee.transport import codec
from cordee.transport.alarm import Alarm
from cordee.transport.channel import ChannelRecord, RecordKind
from cordee.transport.clock import loop_clock
from cordee.transport.mesh import Link, Mesh
from cordee.transport.post.arrivals import Arrivals, Receipt
from cordee.transport.post.durable import DurableStore
from cordee.transport.post.letters import Exits, Letter, Routes, Undelivered, failure
from cordee.transport.post.mailbox import Mailbox
from cordee.transport.post.outbox import MAX_LETTERS, Outbox

log = logging.getLogger("cordee")

_SWEEP = 0.1
_BURST_GAP = 50e-6
_NOTICE_LIFETIME = 60.0
_MAX_OUTBOXES_FOR_NOTICES = 2048
_decode_receipt = msgspec.msgpack.Decoder(Receipt).decode


class Departures:
    """`patience` is how long a letter waits for an agent that no node has announced."""

    def __init__(
        self,
        fleet: str,
        mesh: Mesh,
        arrivals: Arrivals,
        durable_store: DurableStore,
        routes: Routes,
        exits: Exits,
        patience: float,
    ) -> None:
        self.outboxes: dict[str, Outbox] = {}
        self.on_notice: Callable[[Message], None] | None = None
        self._fleet = fleet
        self._exits = exits
        self._serials = itertools.count(-1, -1)
        self._mesh = mesh
        self._arrivals = arrivals
        self._durable_store = durable_store
        self._routes = routes
        self._patience = patience
        self._loop = asyncio.get_running_loop()
        self._now = loop_clock()
        self._due: dict[Outbox, None] = {}
        self._sent_at = 0.0
        self._sweeper = Alarm(self._sweep)
        mesh.handlers[RecordKind.RECEIPT] = self._on_receipt
        mesh.observers.append(self._on_link)

    def add(self, agent: str, letter: Letter, now: float) -> None:
        outbox = self.outboxes.get(agent)
        if outbox is None:
            outbox = self.outboxes[agent] = Outbox(agent, now)
            self._sweeper.ring_by(now + _SWEEP)
        if outbox.abroad and not letter.serial:
            letter.serial = next(self._serials)
        # A lone message leaves at once. Those close behind it wait for the loop, and share packets.
        if not self._due and now > self._sent_at + _BURST_GAP:
            link = outbox.link
            is_next = not (letter.serial or outbox.waiting or agent in self._arrivals.mailboxes)
            if is_next and link and link.alive and link.name == self._routes.host_of(agent):
                self._mesh.put_now(link, outbox.hand_over(letter, now, self._on_confirmed))
            else:
                outbox.add(letter)
                self.flush(outbox)
            self._sent_at = self._now()
            return
        outbox.add(letter)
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
        if outbox.abroad:
            self._flush_abroad(outbox)
            return
        if not outbox.waiting:
            return
        mailbox = self._arrivals.mailboxes.get(outbox.agent)
        if mailbox is not None:
            self._deliver_here(outbox, mailbox)
            return
        link = self._mesh.links.get(self._routes.host_of(outbox.agent) or "")
        if link is not None and link.alive:
            self._send_over(link, outbox)

    def _flush_abroad(self, outbox: Outbox) -> None:
        # Letters follow those that a live gateway still has, so that none overtakes.
        link = outbox.link
        if not outbox.unread or (link is not None and not link.alive):
            gateway = self._exits.gateway_for(outbox.agent)
            link = self._mesh.links.get(gateway or "")
            if link is None and (gateway is None or self._arrivals.courier is None):
                return
        if link is None:
            self._deliver_here(outbox, None)
        elif link.alive and (outbox.waiting or link is not outbox.link):
            self._send_over(link, outbox)

    def _send_over(self, link: Link, outbox: Outbox) -> None:
        if link is not outbox.link:
            self._recall(outbox, "left")
            outbox.link = link
        for record in outbox.records(self._now(), self._on_confirmed, self._durable_store.wrap):
            link.channel.flows.add(record)
        self._mesh.transmit(link)

    def _deliver_here(self, outbox: Outbox, mailbox: Mailbox | None) -> None:
        """To an agent of this node, or with no `mailbox`, to its gateway."""
        self._recall(outbox, "left")
        now = self._now()
        while outbox.waiting and (not mailbox.full if mailbox else self._arrivals.courier):
            letter = outbox.waiting.popleft()
            outbox.moved_at = now
            if letter.deadline <= now:
                self._give_up(outbox, [(letter, False)], "mailbox-full" if mailbox else "expired")
            elif letter.serial or mailbox is None:
                record = ChannelRecord(0, "", b"", now, letter.deadline)
                # Once our own gateway has it, it may have left.
                record.offset = int(outbox.abroad)
                outbox.unread[letter.serial] = (letter, record)
                data = self._durable_store.wrap(outbox.agent, outbox.attempt, letter, now)
                self._arrivals.take_durable(data, now, self._on_read)
            else:
                mailbox.put(codec.unpack(letter.data))
                outbox.settle([letter])

    def _on_confirmed(self, record: ChannelRecord) -> None:
        outbox = self.outboxes[record.flow]
        outbox.moved_at = self._now()
        outbox.confirm(record)

    def _on_receipt(self, link: Link, data: bytes, born: float) -> None:
        receipt = _decode_receipt(data)
        if receipt.serial:
            self._on_read(receipt)
        for returned in receipt.returned:
            self._fail_encoded(returned, receipt.agent, Undelivered("unknown-agent"))

    def _on_read(self, receipt: Receipt) -> None:
        outbox, serial = self.outboxes.get(receipt.agent), receipt.serial
        if outbox is None or serial not in outbox.unread:
            return
        if receipt.read:
            outbox.moved_at = self._now()
            letter = outbox.unread.pop(serial)[0]
            outbox.settle([letter])
            self._durable_store.strike(serial)
            if receipt.undelivered is not None:
                self._fail_encoded(letter.data, outbox.agent, receipt.undelivered)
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
        """The agent is no longer where its letters went. Durable ones go again; others fail.

        So does a letter for another platform, unless it never left.
        """

        def goes_again(letter: Letter, has_left: bool) -> bool:
            return letter.durable or (outbox.abroad and not has_left)

        if outbox.link is not None:
            taken = outbox.take_back()
            outbox.link = None
            outbox.waiting.extendleft(each[0] for each in reversed(taken) if goes_again(*each))
            lost = [each for each in taken if not goes_again(*each)]
            self._give_up(outbox, lost, "gateway-lost" if outbox.abroad else reason)

    def _sweep(self) -> None:
        now = self._now()
        for agent, outbox in list(self.outboxes.items()):
            if agent in self._arrivals.mailboxes or self._is_known(outbox):
                outbox.known_at = now
            elif now - outbox.known_at > self._patience_with(outbox):
                outbox.known_at = now
                lost = outbox.take_waiting(lambda letter: not letter.durable)
                self._give_up(outbox, [(letter, False) for letter in lost], self.why_stuck(outbox))
            if outbox.soonest <= now:
                self._give_up(outbox, outbox.take_expired(now), self.why_stuck(outbox))
            self.flush(outbox)
            if not outbox.count:
                outbox.room.close()
                del self.outboxes[agent]
        if self.outboxes:
            self._sweeper.ring_by(now + _SWEEP)

    def _is_known(self, outbox: Outbox) -> bool:
        find = self._exits.gateway_for if outbox.abroad else self._routes.host_of
        return find(outbox.agent) is not None

    def _patience_with(self, outbox: Outbox) -> float:
        """Most fleets have no gateway at all, and there a wrong name should not take long."""
        return self._patience / (5 if outbox.abroad and not self._exits.one_has_left() else 1)

    def why_stuck(self, outbox: Outbox) -> str:
        link, mailbox = outbox.link, self._arrivals.mailboxes.get(outbox.agent)
        if mailbox is not None:
            return "mailbox-full" if mailbox.full else "expired"
        if link is not None and link.alive and outbox.agent in link.channel.paused_there:
            return "mailbox-full"
        if self._is_known(outbox):
            return "expired"
        return "unknown-platform" if outbox.abroad else "unknown-agent"

    def _give_up(self, outbox: Outbox, letters: list[tuple[Letter, bool]], reason: str) -> None:
        outbox.settle([letter for letter, _ in letters])
        for letter, has_left in letters:
            self._durable_store.strike(letter.serial)
            self._fail_encoded(letter.data, outbox.agent, Undelivered(reason, "", has_left))

    def _fail_encoded(self, data: bytes, agent: str, cause: Undelivered) -> None:
        message = codec.unpack(data)
        assert message.sender is not None
        self.fail(message, message.sender, agent, *cause)

    def fail(
        self,
        message: Message,
        sender: AgentId,
        receiver: str,
        reason: str,
        detail: str = "",
        may_have_arrived: bool = False,
    ) -> None:
        """Tell the sender, or the log if the sender is gone or never reads its notices."""
        fleet, cause = self._fleet, Undelivered(reason, detail, may_have_arrived)
        whom = receiver if "@" in receiver else f"{receiver}@{fleet}"
        notice = failure(message, sender, whom, fleet, cause)
        if self.on_notice is not None:
            self.on_notice(notice)
        is_foreign = sender.platform != fleet
        # Two platforms would answer each other's failures for ever.
        is_notice = message.performative is Performative.FAILURE and (
            is_foreign or sender.local_name == "ams"
        )
        if is_notice or not (self._tell_abroad if is_foreign else self._tell_here)(sender, notice):
            level = logging.INFO if is_foreign or is_notice else logging.WARNING
            log.log(level, "%s %s", sender, notice.user_params["explanation"])

    def _tell_here(self, sender: AgentId, notice: Message) -> bool:
        mailbox = self._arrivals.mailboxes.get(sender.local_name)
        if mailbox is None or mailbox.count >= mailbox.capacity + 2 * MAX_LETTERS:
            return False
        mailbox.put(notice)
        return True

    def _tell_abroad(self, sender: AgentId, notice: Message) -> bool:
        """A stranger that makes up senders must not fill this node with notices for them."""
        outbox, now = self.outboxes.get(sender), self._now()
        if outbox.full if outbox else len(self.outboxes) >= _MAX_OUTBOXES_FOR_NOTICES:
            return False
        try:
            data = codec.pack(notice, AgentId(f"ams@{self._fleet}"))
        except InputError:
            return False
        self.add(str(sender), Letter(data, now + _NOTICE_LIFETIME), now)
        return True

    def close(self) -> None:
        self._sweeper.cancel()
        outboxes, self.outboxes, self._due = self.outboxes, {}, {}
        for agent, outbox in outboxes.items():
            left = [letter for letter, _ in outbox.take_back()] + list(outbox.waiting)
            outbox.waiting.clear()
            outbox.room.close()
            if lost := sum(not letter.durable for letter in left):
                log.warning("closed with %d message(s) to %s not confirmed", lost, agent)
