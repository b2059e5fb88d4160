"""An agent's open conversations, and which of them a message belongs to."""

import asyncio
import itertools
import logging
from typing import Any, Protocol

from cordee.agents.conversation import ENDS_ANY_TURN, Conversation, Sender
from cordee.agents.duplicates import DuplicateFilter
from cordee.agents.outcomes import Stray, is_undelivered, outcome_of
from cordee.errors import CordeeError, InputError
from cordee.fipa import AgentId, Message
from cordee.fipa.identifier import as_id
from cordee.transport.cancellation import FAILURES
from cordee.transport.post import Mailbox

log = logging.getLogger("cordee")

_ANSWERS = frozenset(("inform", "agree", "refuse", "failure", "not-understood"))
_MAY_BE_LATE = _ANSWERS.union(
    ("propose", "accept-proposal", "reject-proposal", "confirm", "disconfirm", "cancel")
)
_NO_PARAMETERS: dict[str, Any] = {}
_IF_LATE: dict[str, tuple[str, str]] = {
    "propose": ("reject-proposal", "the proposal came too late"),
    "accept-proposal": ("failure", "the proposal is no longer open"),
    "cancel": ("failure", "it was too late to cancel"),
}
_NO_BIDS = ("fipa-propose", "fipa-request")
_MAX_STRAYS = 100


class Initiator(Sender, Protocol):
    """The part of an `Agent` that the protocols' calls, the inbox and the handlers use."""

    name: str

    @property
    def running(self) -> bool: ...

    def on_stray(self, stray: Stray) -> None: ...

    def _conversation_table(self) -> "Conversations": ...


class Monitor(Protocol):
    """The part of `PartnerMonitor` with which an agent's conversations ask to be monitored."""

    tables: "dict[Conversations, None]"

    def add(self, table: "Conversations") -> None: ...

    def run_of(self, agent: str) -> str | None: ...


class ConversationServices(Protocol):
    """The part of `AgentContainer` that conversations and protocols use."""

    fleet: str
    duplicates: DuplicateFilter

    @property
    def monitor(self) -> Monitor: ...

    def conversation_prefix(self, agent: str) -> str: ...

    def send_soon(self, message: Message, sender: AgentId) -> None: ...

    def offering(self, service: str) -> list[AgentId]: ...

    async def await_bidders(self, service: str, caller: AgentId, within: float) -> None: ...

    def own_id(self, name: str) -> AgentId: ...

    async def envoy(self, agent: Initiator, partner: str) -> Initiator: ...


class Conversations:
    """The table of one agent's open conversations, which routes each message to its own.

    Every id and token that we make starts with `prefix`, so a late answer is recognised without a
    record of the conversations that are over.
    """

    def __init__(self, agent: Initiator, container: ConversationServices, mailbox: Mailbox) -> None:
        self.agent = agent
        self.container = container
        self.mailbox = mailbox
        self.loop = asyncio.get_running_loop()
        self.prefix = container.conversation_prefix(agent.name)
        self.suffix = f"@{container.fleet}"
        self.open: dict[str | None, list[Conversation]] = {}
        self.serves = False
        """Whether the agent takes part in conversations that others begin."""
        self.numbers = itertools.count(1)

    def new_id(self) -> str:
        return f"{self.prefix}{next(self.numbers)}"

    def token_for(self, conversation: Conversation) -> str | None:
        """The ``reply-with`` of our next message. A request has its id, and its answer none."""
        if not conversation.exclusive:
            return conversation.id if conversation.opening is None else None
        if conversation.opening is None:
            return f"{conversation.id}.{next(self.numbers)}"
        return f"{self.prefix}r{next(self.numbers)}"

    def full_name(self, name: str) -> AgentId:
        """An agent's identifier, with the fleet's name added to a bare name."""
        if not isinstance(name, str) or not name:
            raise InputError(f"expected an agent's name, not {name!r:.80}.")
        has_all = "@" in name or (type(name) is AgentId and name.addresses)
        return as_id(name if has_all else name + self.suffix)

    def begin(
        self, partner: str, parameters: dict[str, Any], id: str | None = None
    ) -> Conversation:
        """Open a conversation as its initiator. Those with several partners share an `id`."""
        name = id or f"{self.prefix}{next(self.numbers)}"
        conversation = Conversation(self, self.full_name(partner), name, parameters)
        conversation.task = asyncio.current_task(self.loop)
        self.open.setdefault(name, []).append(conversation)
        monitor = self.container.monitor
        conversation.run = monitor.run_of(conversation.partner.removesuffix(self.suffix))
        if self not in monitor.tables:
            monitor.add(self)
        return conversation

    async def begin_onward(
        self, partner: str, parameters: dict[str, Any], id: str | None = None
    ) -> Conversation:
        """As `begin`, for a broker that passes a message on. Its envoy may be the initiator."""
        envoy = await self.container.envoy(self.agent, partner)
        return envoy._conversation_table().begin(partner, parameters, id)

    def join(self, opening: Message, exclusive: bool) -> Conversation | None:
        """Open a conversation as a participant, unless its first message has come before."""
        sender, name = opening._sender or self.agent.id, opening._details.conversation_id
        # What `request` sends within the fleet comes once.
        comes_once = name == opening._details.reply_with and sender.endswith(self.suffix)
        if not comes_once and self.container.duplicates.is_repeated(self.prefix, opening):
            self.report(Stray("duplicate", opening))
            return None
        name = name or (self.new_id() if exclusive else None)
        conversation = Conversation(self, sender, name, _NO_PARAMETERS, opening)
        conversation.exclusive = exclusive
        if name is not None:
            self.open.setdefault(name, []).append(conversation)
            if exclusive:
                conversation.run = self.container.monitor.run_of(sender.removesuffix(self.suffix))
                self.container.monitor.add(self)
        return conversation

    def all_open(self) -> list[Conversation]:
        return [each for sharing in self.open.values() for each in sharing]

    def claims(self, message: Message) -> bool:
        """Take the message if it belongs to a conversation of ours, open or over."""
        performative: str = message._performative
        sharing = self.open.get(message._details.conversation_id)
        conversation = sharing and self._find(message, sharing)
        if not conversation:
            return performative in _MAY_BE_LATE and self._claims_late(message)
        if conversation.opening is not None:
            if performative == "cancel" or (
                conversation.exclusive and performative in ENDS_ANY_TURN
            ):
                conversation.end(outcome_of(conversation.partner, message))
                self.mailbox.taken(message)
                return True
            if not conversation.exclusive:
                return False
        elif not conversation.exclusive and performative not in _ANSWERS:
            return False
        if kind := conversation.offer(message):
            self._set_aside(Stray(kind, message), conversation)
        return True

    def _find(self, message: Message, sharing: list[Conversation]) -> Conversation | None:
        """The conversation that a message belongs to, among those that share its id."""
        sender = message._sender or ""
        if message._performative == "cancel":
            sharing = [each for each in sharing if each.opening is not None]
        elif sender == self.agent.id:
            # An agent that talks to itself has both sides here.
            from_initiator = (message.reply_with or "").startswith(message.conversation_id or "")
            sharing = [each for each in sharing if (each.opening is not None) == from_initiator]
        elif len(sharing) == 1 and sharing[0].partner == sender:
            return sharing[0]
        notice, answers, found = is_undelivered(message), message.in_reply_to, None
        for each in sharing:
            fits = each.anyone or each.partner == sender or self._is_alias(each.partner, sender)
            if (fits or notice) and answers is not None and each.token == answers:
                return each
            if found is None and (fits or (notice and _concerns(message, each.partner))):
                found = each
        return found

    def _is_alias(self, partner: str, sender: str) -> bool:
        """Whether `sender` is a foreign partner's name in other letter case, which JADE ignores."""
        return not partner.endswith(self.suffix) and partner.lower() == sender.lower()

    def _claims_late(self, message: Message) -> bool:
        """Set a message aside if it is for a conversation of ours that has no place for it."""
        performative: str = message.performative
        name, protocol = message.conversation_id or "", message.protocol
        began_here = name.startswith(self.prefix)
        answers_us = (message.in_reply_to or "").startswith(self.prefix)
        if performative == "cancel":
            by_our_call = protocol == "fipa-request" and (message.reply_with or "").startswith(name)
            ours = (self.serves and by_our_call) or self.container.duplicates.knows(
                self.prefix, message
            )
        elif message.sender == self.agent.id and message.in_reply_to is None:
            ours = False
        elif performative == "propose":
            ours = (began_here or answers_us) and protocol not in _NO_BIDS
        else:
            is_step = protocol != "fipa-request" or performative in _ANSWERS
            ours = (began_here or answers_us) and is_step
        if ours:
            from_outsider = began_here and name in self.open and not answers_us
            self._set_aside(Stray("out-of-turn" if from_outsider else "late", message), None)
        return ours

    def _set_aside(self, stray: Stray, conversation: Conversation | None) -> None:
        """Record and report a stray, and answer it if it is late and its sender is waiting."""
        message = stray.message
        self.mailbox.taken(message)
        strays = conversation.strays if conversation else None
        if strays is not None and len(strays) < _MAX_STRAYS:
            strays.append(stray)
        answer = _IF_LATE.get(message.performative) if stray.kind == "late" else None
        if answer and message.sender and (message.reply_with or message.performative != "cancel"):
            self.send_soon(message.reply(*answer))
        self.report(stray)

    def report(self, stray: Stray) -> None:
        """Pass a stray to the agent's `on_stray`."""
        try:
            self.agent.on_stray(stray)
        except FAILURES:
            log.exception("on_stray of %s failed", self.agent.name)

    def send_soon(self, message: Message) -> None:
        """Send without waiting, even if the agent is stopping."""
        self.container.send_soon(message, self.agent.id)

    def close(self) -> None:
        for conversation in self.all_open():
            conversation.close(CordeeError(f"{self.agent.name} has stopped."))


def _concerns(notice: Message, partner: AgentId) -> bool:
    """Whether the message that did not get through was for this partner."""
    receiver = notice.user_params.get("receiver")
    if receiver is not None:
        return receiver == partner
    return partner in str(notice.content).partition("MTS-error")[2].replace('"', " ").split()
