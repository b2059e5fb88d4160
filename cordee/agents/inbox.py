"""Sorting an agent's messages: to a conversation, to a handler, or to whoever calls receive."""

import asyncio
import logging
from collections import deque

from cordee.agents.behaviours import Reaction, behaviours_of
from cordee.agents.conversations import Conversations, ConversationServices, Initiator
from cordee.agents.handler import Handler, Responder
from cordee.agents.template import Template
from cordee.errors import CordeeError
from cordee.fipa import Message, Performative
from cordee.transport.cancellation import FAILURES
from cordee.transport.post import Mailbox
from cordee.transport.wakeup import Wakeup

log = logging.getLogger("cordee")

# The first messages of protocols: their senders are waiting to hear that nobody will answer.
_AWAITED = {
    ("request", "fipa-request"),
    ("request-when", "fipa-request-when"),
    ("query-if", "fipa-query"),
    ("query-ref", "fipa-query"),
    ("propose", "fipa-propose"),
    ("subscribe", "fipa-subscribe"),
    ("cfp", "fipa-contract-net"),
    ("cfp", "fipa-iterated-contract-net"),
    ("cfp", "fipa-auction-english"),
    ("cfp", "fipa-auction-dutch"),
    ("proxy", "fipa-brokering"),
    ("proxy", "fipa-recruiting"),
}


class Inbox:
    """One agent's mailbox, and the rules that sort the messages that arrive in it."""

    def __init__(self, agent: Initiator, container: ConversationServices, capacity: int) -> None:
        self.mailbox = Mailbox(capacity, self._sort)
        self.table = Conversations(agent, container, self.mailbox)
        self._agent = agent
        self._loop = asyncio.get_running_loop()
        self._unread: deque[Message] = deque()
        self._arrival = Wakeup()
        self._handlers: list[tuple[Template, Handler | Responder]] = []
        self._own_cancels: tuple[Template, ...] = ()
        self._fallback: Handler | None = None
        self._receives = self._closed = False

    def start_handlers(self) -> None:
        """Make a handler for each decorated method. Until then, as during setup, messages wait."""
        by_method: dict[tuple[str, int], Handler | Responder] = {}
        for name, behaviour in behaviours_of(type(self._agent)):
            if isinstance(behaviour, Reaction):
                method, role = getattr(self._agent, name), behaviour.role
                made = Responder(self.table, method, role) if role else Handler(self.table, method)
                handler = by_method.setdefault((name, id(role)), made)
                self._handlers.append((behaviour.template, handler))
                if behaviour.takes_cancel:
                    self._own_cancels += (behaviour.template,)
        if self._handlers:
            self._fallback = Handler(self.table, self._not_understood)
            early, self._unread = self._unread, deque()
            for message in early:
                self._sort(message)

    def _sort(self, message: Message) -> None:
        """Give a message to its conversation, or the first matching handler, or leave it unread."""
        if message._details.conversation_id:
            is_own = self._own_cancels and message.performative == "cancel"
            if not (is_own and self._is_own_cancel(message)) and self.table.claims(message):
                return
        for template, handler in self._handlers:
            if self._matches(template, message):
                handler.put(message)
                return
        self._unread.append(message)
        if self._fallback is not None and not self._receives:
            # Nobody may ever read these, and they must not crowd out the handlers' messages.
            if (message.performative, message.protocol) in _AWAITED:
                self._fallback.put(self._unread.pop())
            elif 4 * len(self._unread) > self.mailbox.capacity or self.mailbox.full:
                self._fallback.put(self._unread.popleft())
        self._arrival.fire()

    def _is_own_cancel(self, message: Message) -> bool:
        """Whether a method has asked to handle this ``cancel`` itself."""
        return any(self._matches(template, message) for template in self._own_cancels)

    def _matches(self, template: Template, message: Message) -> bool:
        try:
            return template.matches(message)
        except FAILURES:
            log.exception("a template of %s failed on %r", self._agent.name, message)
            return False

    async def _not_understood(self, message: Message) -> None:
        log.warning("%s has no handler for %r", self._agent.name, message)
        if message.performative not in (Performative.FAILURE, Performative.NOT_UNDERSTOOD):
            why = f"{self._agent.name} has no handler for this {message.performative}"
            await self._agent.send(message.reply("not-understood", why))

    async def receive(self, template: Template | None, timeout: float) -> Message:
        self._receives = True
        deadline = None
        while (message := self._take(template)) is None:
            if self._closed:
                raise CordeeError(f"{self._agent.name} has stopped.")
            now = self._loop.time()
            deadline = now + timeout if deadline is None else deadline
            if now >= deadline:
                raise TimeoutError(f"no message came for {self._agent.name} in {timeout:g} s.")
            await self._arrival.wait(deadline)
        self.mailbox.taken(message)
        return message

    def _take(self, template: Template | None) -> Message | None:
        if template is None:
            return self._unread.popleft() if self._unread else None
        for index, message in enumerate(self._unread):
            if self._matches(template, message):
                del self._unread[index]
                return message
        return None

    def close(self) -> None:
        self._closed = True
        self._unread.clear()
        self._arrival.close()
        self.table.close()
