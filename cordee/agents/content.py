"""Conversion between the values that calls and handlers give, and the content of messages."""

from typing import Any

from cordee.errors import InputError
from cordee.fipa import AgentId, Message, sl
from cordee.fipa.message import Content
from cordee.fipa.sl.terms import LANGUAGE, is_sl, is_term

_ASKS_FOR_ACTION = ("request", "request-when", "cfp", "propose")
_REFERENCES = ("iota", "any", "all")


def written(
    value: Any, performative: str, receiver: AgentId, asked: Message | None
) -> tuple[Content, str | None]:
    """The content for a value that is not text or bytes, and its language if that is SL.

    `asked` is the message that this one answers.
    """
    if not isinstance(value, sl.Term):
        question = _question(asked) if performative == "inform" else None
        if is_term(question, "action"):
            value = sl.Term("result", question, value)
        elif any(is_term(question, each) for each in _REFERENCES):
            value = sl.Term("=", question, value)
        elif isinstance(value, int | float):
            return sl.dumps(value)[1:-1], None
        elif asked is None and performative in _ASKS_FOR_ACTION:
            value = sl.Term("action", receiver, value)
    return sl.dumps(value), LANGUAGE


def _question(message: Message | None) -> Any:
    """The first SL expression of a message, or None if it has none."""
    if message is None or not is_sl(message.language):
        return None
    try:
        return sl.loads_all(message.content)[0]
    except InputError:
        return None


def number_in(content: Content) -> float | None:
    """The number that a bid or a price consists of, bare or in SL."""
    if not isinstance(content, str):
        return None
    try:
        return sl.loads(content if content.lstrip().startswith("(") else f"({content})", float)
    except InputError:
        return None
