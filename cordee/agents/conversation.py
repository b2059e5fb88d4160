"""One agent's side of a conversation with one partner. Every protocol runs on this.

A protocol is a table of turns. A turn maps each performative that the partner may send to the turn
that follows it, and ``failure`` and ``not-understood`` end any turn. A turn that is waited for ends
in exactly one of: such a message, its deadline, or the loss of the partner. Any other message is a
stray, and changes nothing.
"""

import asyncio
import functools
import math
from collections.abc import Awaitable, Callable, Coroutine, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, Protocol, Self, TypeVar

from cordee.agents.content import written
from cordee.agents.outcomes import Outcome, Stray, outcome_of
from cordee.errors import InputError
from cordee.fipa import AgentId, Message
from cordee.fipa.identifier import NO_PARAMS
from cordee.fipa.message import Details, assemble
from cordee.fipa.performative import BY_NAME
from cordee.fipa.sl.terms import is_sl
from cordee.transport import clock
from cordee.transport.post import Mailbox

T = TypeVar("T")
Turn = Mapping[str, "Turn"]
OVER: Turn = {}
ENDS_ANY_TURN = frozenset(("failure", "not-understood"))
MONITOR_INTERVAL = 0.5
_LIFETIME = 300.0
_USUAL = frozenset(("language", "ontology", "protocol"))
_TEXT = frozenset((str, type(None)))
_details = functools.partial(tuple.__new__, Details)


class Sender(Protocol):
    """The part of an `Agent` that a conversation uses: its identifier, `send` and its tasks."""

    @property
    def id(self) -> AgentId: ...

    async def send(self, message: Message, *, expires_in: float = ...) -> None: ...

    def start_task(self, work: Coroutine[Any, Any, T]) -> "asyncio.Task[T]": ...


class ConversationTable(Protocol):
    """An agent's open conversations, as one of them sees them. `Conversations` implements this."""

    mailbox: Mailbox
    loop: asyncio.AbstractEventLoop
    suffix: str
    open: "dict[str | None, list[Conversation]]"

    @property
    def agent(self) -> Sender: ...

    @property
    def numbers(self) -> Iterator[int]: ...

    def token_for(self, conversation: "Conversation") -> str | None: ...

    def full_name(self, name: str) -> AgentId: ...

    def send_soon(self, message: Message) -> None: ...

    async def begin_onward(
        self, partner: str, parameters: dict[str, Any], id: str | None = None
    ) -> "Conversation": ...


class Conversation:
    """One agent's state in an exchange with one partner: the turn, its deadline, and what came.

    Use it in a ``with`` block. `opening` is the partner's first message, if it began.

    Every request makes two of these, so the common way through avoids calls and allocations.
    """

    __slots__ = (
        "_answering", "_deadline", "_error", "_expired", "_heard", "_timer", "_waiter", "_within",
        "anyone", "arrival", "ended", "exclusive", "id", "last", "on_end", "opening",
        "parameters", "parting", "partner", "run", "strays", "table", "task", "token", "turn",
    )  # fmt: skip

    def __init__(
        self,
        table: ConversationTable,
        partner: AgentId,
        id: str | None,
        parameters: dict[str, Any],
        opening: Message | None = None,
    ) -> None:
        self.table = table
        self.partner = partner
        self.run: str | None = None
        """The run of the node on which the partner was first seen alive."""
        self.id = id
        self.parameters = parameters
        self.opening = self._answering = opening
        self.last = opening
        """The partner's last message that was in turn."""
        self.arrival = 0
        """When `last` came, in a count that all of the agent's conversations share."""
        self.token: str | None = None
        """The ``reply-with`` of our last message."""
        self.turn = OVER
        self.anyone = False
        """Whether others may answer in the partner's place."""
        self.exclusive = True
        """Whether messages that are no answers are strays. If not, they go to the handlers."""
        self.parting: tuple[str, Any] | None = None
        """The performative and content that the partner is owed if we close now."""
        self.on_end: Callable[[Conversation], None] | None = None
        """Called when the partner cancels or is lost."""
        self.ended: Outcome | None = None
        self.strays: list[Stray] | None = None
        self.task: asyncio.Task[Any] | None = None
        self._heard: list[Outcome] = []
        self._deadline: float | None = None
        self._within = 0.0
        self._expired = False
        self._timer: asyncio.TimerHandle | None = None
        self._waiter: asyncio.Future[None] | None = None
        self._error: Exception | None = None

    def compose(self, performative: str, content: Any, parameters: dict[str, Any]) -> Message:
        """Our next message, which answers the partner's last."""
        asked, token = self._answering, self.table.token_for(self)
        if self.parameters:
            parameters = self.parameters | parameters
        if content is not None and not isinstance(content, (str, bytes)):
            content, language = written(content, performative, self.partner, self.opening or asked)
            declared = parameters.get("language") or (asked.language if asked else None)
            if language and not is_sl(declared):
                parameters["language"] = language
        if asked is None:
            get = parameters.get
            if _USUAL.issuperset(parameters) and _TEXT.issuperset(map(type, parameters.values())):
                texts = (get("language"), None, get("ontology"), get("protocol"), self.id, token)
                details = _details((*texts, None, None, (), NO_PARAMS))
                return assemble(BY_NAME[performative], None, (self.partner,), content, details)
        elif not parameters and asked._sender is not None:
            its = asked._details
            texts = (its.language, None, its.ontology, its.protocol, self.id, token)
            details = _details((*texts, its.reply_with, None, (), NO_PARAMS))
            receivers = its.reply_to or (asked._sender,)
            return assemble(BY_NAME[performative], None, receivers, content, details)
        parameters["conversation_id"] = self.id
        if self.exclusive or "reply_with" not in parameters:
            parameters["reply_with"] = token
        if asked is not None:
            return asked.reply(performative, content, **parameters)
        return Message(performative, receivers=(self.partner,), content=content, **parameters)

    def say(
        self,
        performative: str,
        content: Any = None,
        expect: Turn | None = None,
        within: float | None = None,
        **parameters: Any,
    ) -> Awaitable[None]:
        """Send, and if an answer is expected, start its turn and its deadline."""
        if within is not None and self.exclusive and "reply_by" not in self.parameters:
            check_seconds(within)
            parameters["reply_by"] = wall_date() + timedelta(seconds=min(within, 1e9))
        message = self.compose(performative, content, parameters)
        self.token = message._details.reply_with
        if self.opening is None:
            self._answering = None
        if expect is not None:
            self.expect(expect, within)
        return self.table.agent.send(message, expires_in=within or _LIFETIME)

    def expect(self, turn: Turn, within: float | None = None) -> None:
        """Start a turn, with a deadline in `within` seconds if that is given."""
        self.turn, self._expired = turn, False
        if self._deadline is not None:
            self._drop_deadline()
        if within is not None:
            self._within, self._deadline = within, self.table.loop.time() + within
            if within <= 4 * MONITOR_INTERVAL:
                self.set_timer()

    def set_timer(self) -> None:
        """Start the deadline's timer, unless it is running.

        Most answers come at once, so `PartnerMonitor` does this later for a distant deadline.
        """
        if self._deadline is not None and self._timer is None:
            self._timer = self.table.loop.call_at(self._deadline, self._expire)

    @property
    def has_deadline(self) -> bool:
        return self._deadline is not None

    async def hear(self) -> Outcome:
        """Wait for the turn's next outcome, skipping an ``agree``.

        Only the agent's own stop makes this raise.
        """
        while True:
            while self._heard:
                outcome = self._heard.pop(0)
                if outcome.message is not None:
                    self.table.mailbox.taken(outcome.message)
                    if outcome.kind != "lost":
                        self._answering = outcome.message
                if outcome.kind != "agreed":
                    return outcome
            if self._error is not None:
                raise self._error
            if self.ended is not None:
                return self.ended
            if not self.turn:
                return Outcome(self.partner, "failed", None, "the conversation is over.")
            if self._waiter is None or self._waiter.done():
                self._waiter = self.table.loop.create_future()
            await self._waiter

    def offer(self, message: Message) -> Literal["late", "duplicate", "out-of-turn"] | None:
        """Take a message if it is in turn. Otherwise say what kind of stray it is."""
        performative = message._performative
        following = (
            OVER if self.turn and performative in ENDS_ANY_TURN else self.turn.get(performative)
        )
        # Equal notifications may follow each other. Nothing else may.
        may_repeat = following is not None and performative == "inform"
        if self.last is not None and not may_repeat and message == self.last:
            return "duplicate"
        stale = self.exclusive and message.in_reply_to not in (None, self.token)
        if self._expired or self.ended is not None or (stale and performative not in ENDS_ANY_TURN):
            return "late"
        if following is None:
            return "out-of-turn"
        self.turn, self.last, self.arrival = following, message, next(self.table.numbers)
        if not following:
            self._drop_deadline()
        self._heard.append(outcome_of(self.partner, message))
        self._wake()
        return None

    def end(self, outcome: Outcome) -> None:
        """End the conversation because the partner has cancelled or is lost.

        A partner that was only cut off may still cancel, which replaces the outcome.
        """
        if self.ended is None or (self.ended.kind != outcome.kind == "cancelled"):
            self.ended, self.turn = outcome, OVER
            self._drop_deadline()
            self._wake()
            if self.on_end is not None:
                self.on_end(self)

    def _expire(self) -> None:
        self._drop_deadline()
        self.turn, self._expired = OVER, True
        who = self.partner.removesuffix(self.table.suffix)
        reason = f"{who} did not answer within {self._within:g} s."
        self._heard.append(Outcome(self.partner, "timeout", None, reason))
        self._wake()

    def _wake(self) -> None:
        waiter, self._waiter = self._waiter, None
        if waiter is not None and not waiter.done():
            waiter.set_result(None)

    def _drop_deadline(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = self._deadline = None

    def close(self, error: Exception | None = None) -> None:
        """Send the `parting` message, if any, and remove the conversation from its table.

        A task that still waits in `hear` gets `error`.
        """
        self.turn, self.on_end, self._error = OVER, None, error or self._error
        if self._deadline is not None or self._waiter is not None:
            self._drop_deadline()
            self._wake()
        while self._heard:
            if (unheard := self._heard.pop().message) is not None:
                self.table.mailbox.taken(unheard)
        if self.parting is not None:
            parting, self.parting = self.compose(*self.parting, {}), None
            if parting.performative == "cancel":
                # With no reply-with, it asks for no confirmation.
                parting = parting.replace(reply_with=None)
            self.table.send_soon(parting)
        sharing = self.table.open.get(self.id)
        if sharing is not None and self in sharing:
            sharing.remove(self)
            if not sharing:
                del self.table.open[self.id]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        self.close()


def check_seconds(seconds: object) -> None:
    if not isinstance(seconds, (int, float)) or not 0 < seconds < math.inf:
        raise InputError(f"a deadline must be a positive time in seconds, not {seconds!r:.80}.")


def wall_date() -> datetime:
    """The wall clock's date, which in a simulation is the simulated one.

    Use it only for what partners read, such as ``reply-by``.
    """
    return datetime.fromtimestamp(clock.wall_time(), UTC)
