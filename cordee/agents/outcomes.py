"""How a turn of a conversation can end, as values and as errors."""

from dataclasses import dataclass
from typing import Literal

from cordee.errors import CordeeError
from cordee.fipa import AgentId, Message, Performative
from cordee.fipa.message import Content


class _AnswerError(CordeeError):
    """The base of the errors that can carry the partner's answer."""

    def __init__(self, reason: str = "", message: Message | None = None) -> None:
        super().__init__(reason)
        self.message = message
        """The answer that said so, where there was one."""


class Refused(_AnswerError):
    """The other agent would not do it. Raise this in a handler to answer ``refuse``."""


class RequestFailed(_AnswerError):
    """The other agent failed, did not understand, or could not be reached."""


class NotUnderstood(RequestFailed):
    """The other agent answered ``not-understood``. Raise this in a handler to answer so."""


class PartnerLost(RequestFailed):
    """The other agent could not be reached, or has gone. It may have done what it was asked."""


class Failed(CordeeError):
    """An error that a handler raises to answer ``failure`` with just this text.

    It is not logged as the agent's mistake.
    """


Kind = Literal[
    "done",
    "agreed",
    "called",
    "proposed",
    "accepted",
    "rejected",
    "refused",
    "failed",
    "not-understood",
    "cancelled",
    "timeout",
    "lost",
]

_KINDS: dict[Performative, Kind] = {
    Performative.AGREE: "agreed",
    Performative.CFP: "called",
    Performative.REQUEST: "called",
    Performative.PROPOSE: "proposed",
    Performative.ACCEPT_PROPOSAL: "accepted",
    Performative.REJECT_PROPOSAL: "rejected",
    Performative.REFUSE: "refused",
    Performative.FAILURE: "failed",
    Performative.NOT_UNDERSTOOD: "not-understood",
    Performative.CANCEL: "cancelled",
}
_ERRORS: dict[Kind, type[_AnswerError]] = {
    "rejected": Refused,
    "refused": Refused,
    "failed": RequestFailed,
    "cancelled": RequestFailed,
    "not-understood": NotUnderstood,
    "lost": PartnerLost,
}


@dataclass(slots=True)
class Outcome:
    """The result of waiting for one partner. It is true if the kind is ``done`` or ``accepted``."""

    partner: AgentId
    kind: Kind
    message: Message | None = None
    reason: str = ""

    @property
    def content(self) -> Content:
        """The content of the partner's message, or None if no message came."""
        return None if self.message is None else self.message.content

    def __bool__(self) -> bool:
        return self.kind in ("done", "accepted")

    def result(self) -> Message:
        """The partner's message, or else the error that a single call would raise."""
        if error := _ERRORS.get(self.kind):
            raise error(self.reason, self.message)
        if self.message is None:
            raise TimeoutError(self.reason)
        return self.message


@dataclass(frozen=True, slots=True)
class Stray:
    """A message of a conversation that its protocol had no place for. It changed nothing."""

    kind: Literal["late", "duplicate", "out-of-turn"]
    message: Message


def is_undelivered(message: Message) -> bool:
    """Whether this is a platform's notice that a message of ours did not get through."""
    return (
        message._performative == "failure"
        and message.sender is not None
        and message.sender.local_name.lower() == "ams"
        and isinstance(message.content, str)
        and "MTS-error" in message.content
    )


def outcome_of(partner: AgentId, message: Message) -> Outcome:
    """The outcome that a partner's message stands for, with the reason if it is an error."""
    kind = _KINDS.get(message._performative, "done")
    if kind not in _ERRORS:
        return Outcome(partner, kind, message)
    content = message.content if isinstance(message.content, str) else ""
    reason = message.user_params.get("explanation") or content or message.performative.value
    return Outcome(partner, "lost" if is_undelivered(message) else kind, message, reason)
