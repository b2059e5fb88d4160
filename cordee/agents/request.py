"""The initiator's side of the FIPA request protocol (SC00026)."""

import asyncio
import itertools

from cordee.errors import CordeeError
from cordee.fipa import Message, Performative

PROTOCOL = "fipa-request"
_ANSWERS = frozenset(
    (Performative.INFORM, Performative.REFUSE, Performative.FAILURE, Performative.NOT_UNDERSTOOD)
)


class _Answered(CordeeError):
    def __init__(self, reason: str = "", message: Message | None = None) -> None:
        super().__init__(reason)
        self.message = message
        """The answer that said so, where there was one."""


class Refused(_Answered):
    """The other agent would not do it. Raise this in a handler to answer ``refuse``."""


class RequestFailed(_Answered):
    """The other agent failed, did not understand, or could not be reached."""


class Requests:
    """One agent's open requests. Their answers never reach its mailbox, even when late."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self._numbers = itertools.count(1)
        self._open: dict[str, asyncio.Future[Message]] = {}

    def open(self) -> "tuple[str, asyncio.Future[Message]]":
        conversation = f"{self.prefix}{next(self._numbers)}"
        answer = self._open[conversation] = asyncio.get_running_loop().create_future()
        return conversation, answer

    def close(self, conversation: str) -> None:
        del self._open[conversation]

    def claims(self, message: Message) -> bool:
        """Take the message if it answers one of our requests."""
        conversation = message.conversation_id or ""
        if not conversation.startswith(self.prefix):
            return False
        if message.performative not in _ANSWERS:
            return message.performative is Performative.AGREE
        answer = self._open.get(conversation)
        if answer is not None and not answer.done():
            answer.set_result(message)
        return True

    def abandon(self, error: Exception) -> None:
        for answer in self._open.values():
            if not answer.done():
                answer.set_exception(error)


def outcome(answer: Message) -> Message:
    """Return an ``inform``, and raise for any other answer."""
    if answer.performative is Performative.INFORM:
        return answer
    content = answer.content if isinstance(answer.content, str) else ""
    reason = answer.user_params.get("explanation") or content or answer.performative.value
    raise (Refused if answer.performative is Performative.REFUSE else RequestFailed)(reason, answer)
