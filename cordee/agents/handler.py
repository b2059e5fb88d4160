"""Running one decorated method on the messages that match it."""

import asyncio
import contextlib
import itertools
import logging
from collections import deque
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Any

from cordee.agents.request import Refused
from cordee.errors import CordeeError
from cordee.fipa import Message, Performative
from cordee.transport.post import Mailbox

if TYPE_CHECKING:
    from cordee.agents.agent import Agent

log = logging.getLogger("cordee")

_AT_ONCE = 256
_TURN = 256
# Two agents that answered these in kind would never stop.
_UNANSWERED = (Performative.FAILURE, Performative.NOT_UNDERSTOOD, Performative.REFUSE)


class Handler:
    """It has tasks only while it has messages, so an idle agent costs none."""

    __slots__ = ("_agent", "_mailbox", "_method", "_serves", "_tray", "_workers")

    def __init__(
        self,
        agent: "Agent",
        mailbox: Mailbox,
        method: Callable[[Message], Awaitable[Any]],
        *,
        serves: bool,
    ) -> None:
        self._agent = agent
        self._mailbox = mailbox
        self._method = method
        self._serves = serves
        self._tray: deque[Message] | None = None
        self._workers = 0

    def put(self, message: Message) -> None:
        if self._workers < (_AT_ONCE if self._serves else 1):
            self._workers += 1
            self._agent.start_task(self._work(message))
        elif self._tray is None:
            self._tray = deque([message])
        else:
            self._tray.append(message)

    async def _work(self, message: Message) -> None:
        try:
            for turn in itertools.count(1):
                await self._handle(message)
                self._mailbox.taken(message)
                if turn % _TURN == 0:
                    await asyncio.sleep(0)
                if not self._tray or not self._agent.running:
                    return
                message = self._tray.popleft()
        finally:
            self._workers -= 1

    async def _handle(self, message: Message) -> None:
        try:
            result = await self._method(message)
            if self._serves:
                is_answer = isinstance(result, Message)
                await self._agent.send(result if is_answer else message.reply("inform", result))
        except Refused as refusal:
            await self._answer(message, "refuse", str(refusal))
        except (Exception, asyncio.CancelledError) as error:
            task = asyncio.current_task()
            if isinstance(error, asyncio.CancelledError) and task and task.cancelling():
                # A durable message will be handled again, by the agent's next run.
                if self._serves and id(message) not in self._mailbox.receipts:
                    await self._answer(message, "failure", f"{self._agent.name} has stopped")
                raise
            log.exception("%s failed on %r", self._agent.name, message)
            await self._answer(message, "failure", f"{type(error).__name__}: {error}")

    async def _answer(self, message: Message, performative: str, why: str) -> None:
        if message.performative not in _UNANSWERED and message.sender is not None:
            content = why[:10_000].encode(errors="replace").decode()
            with contextlib.suppress(CordeeError):
                await self._agent.send(message.reply(performative, content))
