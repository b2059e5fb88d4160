"""The agent: a mailbox with behaviours."""

import asyncio
import inspect
import logging
import math
from collections.abc import Coroutine, Iterable
from typing import Any, Protocol, TypeVar

from cordee.agents.behaviours import Schedule, behaviours_of
from cordee.agents.conversations import Conversations, ConversationServices
from cordee.agents.inbox import Inbox
from cordee.agents.interfaces import NodeServices
from cordee.agents.outcomes import Stray
from cordee.agents.protocols import (
    asking,
    auctions,
    brokering,
    cancelling,
    contract_net,
    subscribing,
)
from cordee.agents.schedule import run_schedule
from cordee.agents.template import Template
from cordee.directory.records import check_name
from cordee.errors import CordeeError, InputError
from cordee.fipa import AgentId, Message
from cordee.transport.cancellation import failing_if_stray, failure_of
from cordee.transport.post import Mailbox, Post

log = logging.getLogger("cordee")

T = TypeVar("T")
A = TypeVar("A", bound="Agent")
_STOP_TIMEOUT = 5.0
_MAX_SERVICES = 64


class AgentNode(NodeServices, Protocol):
    """The type of `Agent.node`: the public members of `cordee.Node`."""

    async def spawn(self, agent: A) -> A: ...


class Container(ConversationServices, Protocol):
    """The part of `AgentContainer` that an agent uses."""

    node: AgentNode
    post: Post

    def admit(self, agent: "Agent", mailbox: Mailbox) -> AgentId: ...

    def dismiss(self, agent: "Agent") -> None: ...

    async def address_to_service(
        self, message: Message, service: str, sender: AgentId, expires_in: float
    ) -> Message: ...


class Agent:
    """An agent: a named mailbox on a node, with behaviours and the calls of FIPA's protocols.

    Use it as it is, with `send` and `receive`, or subclass it and decorate its methods.

    `services` are what the yellow pages list it under. Once `mailbox` messages are waiting to be
    dealt with, senders are held back.
    """

    def __init__(self, name: str, *, services: Iterable[str] = (), mailbox: int = 4096) -> None:
        self.name = check_name(name, "an agent")
        listed = [services] if isinstance(services, str) else list(services)
        self.services = tuple(check_name(service, "a service") for service in listed)
        if len(listed) > _MAX_SERVICES or mailbox < 1:
            raise InputError(
                f"an agent has at most {_MAX_SERVICES} services, and a mailbox above 0."
            )
        # Subclasses are the users', so our own attributes keep out of the names that they choose.
        self.__capacity = mailbox
        self.__container: Container | None = None
        self.__inbox: Inbox | None = None
        self.__id = AgentId(name)
        self.__tasks: dict[asyncio.Task[Any], None] = {}
        self.__stopping = False

    @property
    def id(self) -> AgentId:
        """The full name, such as ``scout@lab``, once spawned."""
        return self.__id

    @property
    def node(self) -> AgentNode:
        """The `cordee.Node` on which this agent runs."""
        if self.__container is None:
            raise self.__not_running()
        return self.__container.node

    @property
    def running(self) -> bool:
        """Whether the agent has been spawned and has not begun to stop."""
        return self.__inbox is not None and not self.__stopping

    async def setup(self) -> None:
        """Override this to prepare. Handlers and schedules start once it has returned."""

    async def teardown(self) -> None:
        """Override this to clean up. It runs after the agent's tasks have ended, and may send."""

    async def send(
        self,
        message: Message,
        *,
        service: str | None = None,
        expires_in: float = 300.0,
        durable: bool = False,
    ) -> None:
        """Send to the message's receivers, and to every other agent that offers `service`.

        Each gets it once, after what this agent sent it before, or else a ``failure`` from the
        AMS comes back and says why not. This returns once the message is queued, which takes a
        while only when a receiver is far behind. A `durable` message also outlives a restart of
        either side.
        """
        container = self.__container
        # A handler that has stopped its own agent may still answer.
        if container is None or (
            self.__inbox is None and asyncio.current_task() not in self.__tasks
        ):
            raise self.__not_running()
        if not isinstance(message, Message):
            raise InputError(f"send takes a cordee.Message, not {message!r:.80}.")
        if service is not None:
            message = await container.address_to_service(message, service, self.__id, expires_in)
            if not message.receivers:
                return
        await container.post.send(message, self.__id, expires_in, durable)

    async def receive(
        self, template: Template | None = None, *, timeout: float | None = 30.0
    ) -> Message:
        """Take the oldest message that matches and that no handler took.

        Raises TimeoutError. With a timeout of None, it waits until the agent stops.
        """
        if self.__inbox is None:
            raise self.__not_running()
        if template is not None and not isinstance(template, Template):
            raise InputError(f"{template!r:.80} is not a Template. For a time, write timeout=...")
        return await self.__inbox.receive(template, math.inf if timeout is None else timeout)

    request = asking.request
    request_when = asking.request_when
    query_if = asking.query_if
    query_ref = asking.query_ref
    propose = asking.propose
    subscribe = subscribing.subscribe
    contract_net = contract_net.contract_net
    english_auction = auctions.english_auction
    dutch_auction = auctions.dutch_auction
    broker = brokering.broker
    recruit = brokering.recruit
    cancel = cancelling.cancel

    def on_stray(self, stray: Stray) -> None:
        """Override this to learn of late, duplicate and out-of-turn messages."""
        log.debug("%s set aside as %s: %r", self.name, stray.kind, stray.message)

    def _conversation_table(self) -> Conversations:
        """The agent's open conversations.

        Raises `CordeeError` before it starts or once it has left.
        """
        if self.__inbox is None:
            raise self.__not_running()
        return self.__inbox.table

    def start_task(self, work: Coroutine[Any, Any, T]) -> "asyncio.Task[T]":
        """Run `work` beside the agent's other behaviours, until it ends or the agent stops."""
        task = asyncio.get_running_loop().create_task(work)
        self.__tasks[task] = None
        task.add_done_callback(self.__on_task_done)
        if not self.running:
            task.cancel()
        return task

    def __on_task_done(self, task: "asyncio.Task[Any]") -> None:
        del self.__tasks[task]
        if error := failure_of(task):
            log.error("a task of %s failed", self.name, exc_info=error)

    async def stop(self) -> None:
        """Cancel the agent's tasks, run `teardown`, and give up its name."""
        if not self.running:
            return
        self.__stopping = True
        try:
            await self.__end_tasks()
            async with asyncio.timeout(_STOP_TIMEOUT):
                with failing_if_stray("it"):
                    await self.teardown()
        except Exception:
            log.exception("the teardown of %s failed", self.name)
        finally:
            self.__leave()

    async def __end_tasks(self) -> None:
        if others := [task for task in self.__tasks if task is not asyncio.current_task()]:
            for task in others:
                task.cancel()
            if (await asyncio.wait(others, timeout=_STOP_TIMEOUT))[1]:
                log.warning("a task of %s goes on although it was cancelled", self.name)

    async def _start_on(self, container: Container) -> None:
        """Enter the container, run `setup`, then start the handlers and schedules."""
        if not hasattr(self, "_Agent__inbox"):
            raise InputError(f"{type(self).__name__}.__init__ must call super().__init__(name).")
        if not all(map(inspect.iscoroutinefunction, (self.setup, self.teardown))):
            raise InputError(f"setup and teardown of {type(self).__name__} must be async def.")
        if self.__inbox is not None:
            raise CordeeError(f"{self.name} is running already.")
        inbox = Inbox(self, container, self.__capacity)
        self.__id = container.admit(self, inbox.mailbox)
        self.__container, self.__inbox, self.__stopping = container, inbox, False
        try:
            with failing_if_stray(f"the setup of {self.name}"):
                await self.setup()
        except BaseException:
            self.__stopping = True
            for task in self.__tasks:
                task.cancel()
            self.__leave()
            raise
        inbox.start_handlers()
        for name, behaviour in behaviours_of(type(self)):
            if isinstance(behaviour, Schedule):
                self.start_task(run_schedule(behaviour, getattr(self, name), lambda: self.running))

    def __leave(self) -> None:
        if self.__container is not None and self.__inbox is not None:
            self.__inbox.close()
            self.__inbox = None
            self.__container.dismiss(self)

    def __not_running(self) -> CordeeError:
        state = (
            "has stopped" if self.__container else "is not running: await node.spawn(agent) first"
        )
        return CordeeError(f"the agent {self.name} {state}.")

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.__id}>"
