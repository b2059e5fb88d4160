"""The participant's side of a protocol, as `serve` runs it, and helpers for writing one."""

import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any

from cordee.agents.conversation import Conversation, Turn
from cordee.agents.outcomes import Failed, Refused
from cordee.agents.template import Template
from cordee.fipa import Message

Method = Callable[..., Any]


@dataclass(frozen=True)
class Role:
    """The participant's part in a protocol: the messages that open it, and how it is played."""

    opens: Template
    """The messages that start a conversation."""
    play: Callable[[Conversation, Method], Awaitable[None]]
    lasting: bool = False
    """Whether it takes more than one answer. Such conversations are refused when too many."""
    needs_partner: bool = False
    """Whether the method is cancelled when the partner is lost."""
    yields: bool = False
    first_turn: Turn = field(default_factory=dict)
    """What the partner may send before we have said anything."""


def conclude(
    conversation: Conversation, result: Any, performative: str = "inform"
) -> Awaitable[None]:
    """Send what a method returned: content, or a whole reply."""
    if isinstance(result, Message):
        return conversation.table.agent.send(result)
    return conversation.say(performative, result)


@contextlib.asynccontextmanager
async def agreeing(conversation: Conversation) -> AsyncIterator[Callable[[], Awaitable[None]]]:
    """Send ``agree`` as soon as the block first waits, or awaits what this gives.

    Until then the block may refuse. After that, a refusal is a failure.
    """
    agreed = False

    async def agree() -> None:
        nonlocal agreed
        if not agreed:
            agreed = True
            await conversation.say("agree")

    soon = conversation.table.agent.start_task(agree())
    try:
        yield agree
    except Refused as refusal:
        if agreed:
            raise Failed(str(refusal)) from None
        raise
    finally:
        agreed = True
        soon.cancel()
