"""The subscribe protocol (FIPA SC00035)."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Any, Self

from cordee.agents.conversation import OVER, Conversation, Turn, check_seconds
from cordee.agents.conversations import Initiator
from cordee.agents.protocols.cancelling import cancellation
from cordee.agents.protocols.role import Method, Role, agreeing, conclude
from cordee.agents.template import Template
from cordee.fipa import Message

FOLLOWING: dict[str, Turn] = {}
FOLLOWING["inform"] = FOLLOWING
SUBSCRIBED: Turn = {"agree": FOLLOWING, "refuse": OVER, **FOLLOWING}

# FIPA gives the participant no way to end but ``failure``. This parameter marks a good end.
_COMPLETE = "complete"


@contextlib.asynccontextmanager
async def subscribe(
    agent: Initiator,
    receiver: str,
    content: Any = None,
    *,
    timeout: float | None = None,
    **parameters: Any,
) -> AsyncIterator["Notifications"]:
    """Iterate over an agent's notifications. Leaving the block cancels the subscription.

    A step raises `Refused` or `RequestFailed`, or TimeoutError after `timeout` without news.
    """
    if timeout is not None:
        check_seconds(timeout)
    parameters.setdefault("protocol", "fipa-subscribe")
    with agent._conversation_table().begin(receiver, parameters) as conversation:
        await conversation.say("subscribe", content, SUBSCRIBED)
        conversation.parting = cancellation(conversation, "subscribe")
        yield Notifications(conversation, timeout)


class Notifications:
    """An async iterator over a subscription's ``inform`` messages.

    It is not a generator, which a timeout around one step would end for good.
    """

    def __init__(self, conversation: Conversation, timeout: float | None) -> None:
        self._conversation = conversation
        self._timeout = timeout

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Message:
        conversation = self._conversation
        try:
            async with asyncio.timeout(self._timeout):
                outcome = await conversation.hear()
        except TimeoutError:
            why = f"{conversation.partner} had no news for {self._timeout:g} s."
            raise TimeoutError(why) from None
        if not outcome and outcome.message is not None:
            conversation.parting = None
            conversation.end(outcome)
            if _COMPLETE in outcome.message.user_params:
                raise StopAsyncIteration
        return outcome.result()


async def _notify(conversation: Conversation, method: Method) -> None:
    """Play the publisher's role: send each value that the method yields."""
    news = method(conversation.opening)
    async with agreeing(conversation) as agree, contextlib.aclosing(news):
        async for each in news:
            await agree()
            await conclude(conversation, each)
    await conversation.say("failure", "there is no more to tell", user_params={_COMPLETE: "yes"})


PUBLISHER = Role(Template("subscribe"), _notify, lasting=True, needs_partner=True, yields=True)
