"""Runs a `LockStateMachine` on the event loop: the clock, the timer and the network."""

import asyncio
import contextlib
import logging
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from typing import Any

from cordee.directory import Timing
from cordee.fipa import Message
from cordee.locking import messages
from cordee.locking.effects import Effect, Replied
from cordee.locking.errors import ResourceGone
from cordee.locking.state_machine import LockStateMachine
from cordee.locking.timing import BEATS_PER_LEASE, NEVER
from cordee.transport import NodePort

logger = logging.getLogger("cordee.locking")


class Runner:
    """Feeds messages and timer ticks to the state machine, and carries out its effects.

    `handlers` has a function for each type of effect.
    """

    def __init__(self, name: str, incarnation: str, port: NodePort, timing: Timing) -> None:
        self.loop = asyncio.get_running_loop()
        # Other loops cache their time, and would not show that a holder has blocked them.
        standard = isinstance(self.loop, asyncio.BaseEventLoop)
        self.now: Callable[[], float] = self.loop.time if standard else time.monotonic
        self.lease = timing.lease
        self.beat = timing.lease / BEATS_PER_LEASE
        self.machine = LockStateMachine(name, incarnation, timing.lease, self.now())
        self.handlers: dict[type, Callable[[Any], None]] = {
            Message: self._send,
            Replied: self._on_replied,
        }
        self._port = port
        self._pending: deque[Effect] = deque()
        self._running = self._closed = False
        self._timer: asyncio.TimerHandle | None = None
        self._armed = NEVER
        self._expected: dict[Hashable, list[asyncio.Future[Any]]] = {}
        self._unreadable: set[str | None] = set()
        port.listen(self._receive)

    def run(self, effects: list[Effect]) -> None:
        """Carry out effects in order, also those that a handler causes meanwhile."""
        self._pending.extend(effects)
        if self._running:
            return
        self._running = True
        try:
            while self._pending:
                effect = self._pending.popleft()
                self.handlers[type(effect)](effect)
        finally:
            self._running = False
            self._arm()

    def tick(self) -> None:
        self.run(self.machine.tick(self.now()))

    def close(self) -> None:
        self._closed = True
        self._arm()

    @contextlib.contextmanager
    def expecting(self, key: Hashable) -> "Iterator[asyncio.Future[Any]]":
        """Yield a future that `fulfil` completes when it is called with the same key."""
        future = self.loop.create_future()
        self._expected.setdefault(key, []).append(future)
        try:
            yield future
        finally:
            self._expected[key].remove(future)
            if not self._expected[key]:
                del self._expected[key]

    def fulfil(self, key: Hashable, value: object = None) -> None:
        for future in self._expected.get(key, ()):
            if not future.done():
                future.set_result(value)

    async def inquire(
        self, resource: str, body: messages.Query | messages.Vacate, timeout: float
    ) -> Any:
        """Send to the owner, every beat, until it answers."""
        owner, _, name = resource.partition("/")
        deadline = self.now() + timeout
        with self.expecting(body.nonce) as answer:
            while not answer.done():
                if self.now() >= deadline:
                    raise TimeoutError(f"{resource}: {owner} did not answer in {timeout:g} s.")
                self.machine.out.send(owner, resource, body)
                self.run(self.machine.out.take())
                await asyncio.wait([answer], timeout=min(self.beat, deadline - self.now()))
        if isinstance(answer.result(), messages.Gone):
            raise ResourceGone(resource, f'{owner} owns no resource named "{name}".')
        return answer.result()

    async def status(self, resource: str, timeout: float) -> messages.LockStatus:
        query = messages.Query(self.machine.out.nonce())
        answer: messages.Answer = await self.inquire(resource, query, timeout)
        return answer.status

    def _send(self, message: Message) -> None:
        if not self._closed:
            self._port.send(message, expires_in=self.lease)

    def _on_replied(self, reply: Replied) -> None:
        self.fulfil(reply.nonce, reply.body)

    def _receive(self, message: Message) -> None:
        if self._closed:
            return
        try:
            effects = self.machine.receive(message, self.now())
        except messages.Unreadable as error:
            if message.sender not in self._unreadable:
                self._unreadable.add(message.sender)
                logger.warning("Ignoring a lock message from %s: %s.", message.sender, error)
        else:
            self.run(effects)

    def _arm(self) -> None:
        """Set the timer for the machine's next wake-up.

        A timer that is too early stays: it costs less to let it fire than to move it.
        """
        wake = NEVER if self._closed else self.machine.wake
        if self._armed <= wake < NEVER:
            return
        if self._timer is not None:
            self._timer.cancel()
        self._armed = wake
        self._timer = (
            None if wake == NEVER else self.loop.call_later(wake - self.now(), self._on_timer)
        )

    def _on_timer(self) -> None:
        self._timer, self._armed = None, NEVER
        self.tick()
