"""Running one decorated method on the messages that match it."""

import asyncio
import contextlib
import itertools
import logging
from collections import deque
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from cordee import logs
from cordee.agents.conversation import Conversation
from cordee.agents.conversations import Conversations
from cordee.agents.outcomes import Failed, NotUnderstood, Refused
from cordee.agents.protocols.role import Role
from cordee.errors import CordeeError
from cordee.fipa import Message, Performative
from cordee.transport.cancellation import FAILURES, is_cancelled

log = logging.getLogger("cordee")

Job = TypeVar("Job")
_MAX_CONCURRENT = 256
_MAX_LASTING = 1024
_YIELD_EVERY = 256
# Two agents that answered these in kind would never stop.
_UNANSWERED = (Performative.FAILURE, Performative.NOT_UNDERSTOOD, Performative.REFUSE)


class _Workers(Generic[Job]):
    """A queue of jobs for one method, and up to `limit` tasks that work through it.

    The tasks exist only while there are jobs, so an idle agent costs none.
    """

    __slots__ = ("_agent", "_limit", "_method", "_table", "_waiting", "_workers")

    def __init__(self, table: Conversations, method: Callable[..., Any], limit: int) -> None:
        self._agent = table.agent
        self._table = table
        self._method = method
        self._limit = limit
        self._waiting: deque[Job] | None = None
        self._workers = 0

    def _start(self, job: Job) -> None:
        if self._workers < self._limit:
            self._workers += 1
            self._agent.start_task(self._work(job))
        elif self._waiting is None:
            self._waiting = deque([job])
        else:
            self._waiting.append(job)

    async def _work(self, job: Job) -> None:
        try:
            for turn in itertools.count(1):
                await self._handle(job)
                if turn % _YIELD_EVERY == 0:
                    await asyncio.sleep(0)
                if not self._waiting or not self._agent.running:
                    return
                job = self._waiting.popleft()
        finally:
            self._workers -= 1

    async def _handle(self, job: Job) -> None:
        raise NotImplementedError

    def _error_reply(self, error: BaseException, message: Message) -> tuple[str, str]:
        """The performative and content that tell the sender of an error."""
        if isinstance(error, Refused):
            performative, why = "refuse", str(error)
        elif isinstance(error, Failed):
            performative, why = "failure", str(error)
        elif isinstance(error, NotUnderstood) and error.message is None:
            performative, why = "not-understood", str(error)
        else:
            log.error("%s failed on %r", self._agent.name, message, exc_info=error)
            performative, why = "failure", f"{type(error).__name__}: {error}"
        log.info("%s answers %s to %s: %.200s", self._agent.name, performative, message.sender, why)
        return performative, why[:10_000].encode(errors="replace").decode()


class Handler(_Workers[Message]):
    """Runs an `on` method on its messages, one at a time."""

    __slots__ = ()

    def __init__(self, table: Conversations, method: Callable[..., Any]) -> None:
        super().__init__(table, method, 1)

    put = _Workers._start

    async def _handle(self, job: Message) -> None:
        logs.conversation.set(job._details.conversation_id)
        try:
            await self._method(job)
        except FAILURES as error:
            if is_cancelled(error):
                raise
            reply = self._error_reply(error, job)
            if job.performative not in _UNANSWERED and job.sender is not None:
                with contextlib.suppress(CordeeError):
                    await self._agent.send(job.reply(*reply))
        self._table.mailbox.taken(job)


class Responder(_Workers[Conversation]):
    """Runs a `serve` method. Each message opens a conversation, in which it plays its role."""

    __slots__ = ("_interrupted", "_role", "_stopped")

    def __init__(self, table: Conversations, method: Callable[..., Any], role: Role) -> None:
        super().__init__(table, method, _MAX_LASTING if role.lasting else _MAX_CONCURRENT)
        self._role = role
        self._stopped = ("failure", f"{self._agent.name} has stopped")
        self._interrupted: set[Conversation] = set()
        table.serves = True

    def put(self, message: Message) -> None:
        """Open a conversation for a first message and queue it, or refuse if there are too many."""
        lasting, mailbox = self._role.lasting, self._table.mailbox
        conversation = self._table.join(message, lasting)
        if conversation is None or lasting:
            mailbox.taken(message)
        if conversation is None:
            return
        if lasting and self._workers >= self._limit:
            conversation.parting = ("refuse", f"{self._agent.name} has too many conversations")
            conversation.close()
            return
        conversation.turn = self._role.first_turn
        # A durable message will be handled again, by the agent's next run.
        if not (mailbox.receipts and id(message) in mailbox.receipts):
            conversation.parting = self._stopped
        self._start(conversation)

    async def _handle(self, job: Conversation) -> None:
        assert job.opening is not None
        logs.conversation.set(job.id)
        # While the method runs, this task sends the parting message itself, since a method that
        # stops its own agent may still answer.
        parting, job.parting, stopped = job.parting, None, job.ended is not None
        job.task, job.on_end = asyncio.current_task(self._table.loop), self._interrupt
        try:
            if not stopped:
                await self._role.play(job, self._method)
        except FAILURES as error:
            stopped = self._resume(job) and isinstance(error, asyncio.CancelledError)
            if is_cancelled(error):
                job.parting = parting
                raise
            if not stopped:
                with contextlib.suppress(CordeeError):
                    await job.say(*self._error_reply(error, job.opening))
        finally:
            if job.ended is not None:
                self._resume(job)
                self._confirm_end(job, stopped)
            job.close()
        if not self._role.lasting:
            self._table.mailbox.taken(job.opening)

    def _interrupt(self, job: Conversation) -> None:
        """Cancel the method if the partner has cancelled, or is lost and the role needs it."""
        assert job.ended is not None and job.task is not None
        must_stop = job.ended.kind == "cancelled" or self._role.needs_partner
        if must_stop and job not in self._interrupted and job.task.cancel():
            self._interrupted.add(job)

    def _resume(self, job: Conversation) -> bool:
        """Undo the cancellation that `_interrupt` requested. Returns whether there was one."""
        job.on_end = None
        if job.task is None or job not in self._interrupted:
            return False
        self._interrupted.remove(job)
        job.task.uncancel()
        return True

    def _confirm_end(self, job: Conversation, stopped: bool) -> None:
        """Answer the partner's ``cancel``, or tell a lost partner that the method was stopped."""
        ended = job.ended
        if ended is None:
            return
        if ended.kind == "cancelled" and ended.message and ended.message.reply_with:
            answer = (
                ("inform", "cancelled") if stopped else ("failure", "it was too late to cancel")
            )
            self._table.send_soon(ended.message.reply(*answer))
        elif ended.kind == "lost" and stopped and ended.message is None:
            # A partner that was only cut off must not go on waiting when it is back.
            self._table.send_soon(job.compose("failure", ended.reason, {}))
