"""Keeps track of the threads that capabilities start.

Cancelling a task does not end a blocking call that it has handed to a thread, and that call may be
driving a motor. So a capability has stopped only when these have ended too:

- its calls through ``asyncio.to_thread`` and ``loop.run_in_executor``;
- the threads that it starts itself, unless they are daemon threads.
"""

import asyncio
import contextlib
import contextvars
import functools
import threading
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

_Note = Callable[[Callable[[], bool]], None]
_note: contextvars.ContextVar[_Note | None] = contextvars.ContextVar("note_thread", default=None)


class Threads:
    """The threads of one robot's capabilities that are still at work."""

    def __init__(self) -> None:
        self._alive: dict[Callable[[], bool], object] = {}
        _watch_thread_starts()
        _watch_executors(asyncio.get_running_loop())

    def context_for(self, owner: object) -> contextvars.Context:
        """A context for a task, in which each new thread counts as `owner`'s."""

        def note(is_alive: Callable[[], bool]) -> None:
            self._forget_ended()
            self._alive[is_alive] = owner

        context = contextvars.copy_context()
        context.run(_note.set, note)
        return context

    def are_running(self, owner: object = None) -> bool:
        """Whether a thread of `owner` is at work. By default, whether any is."""
        self._forget_ended()
        return any(owner in (None, each) for each in list(self._alive.values()))

    def _forget_ended(self) -> None:
        for is_alive in list(self._alive):
            if not is_alive():
                self._alive.pop(is_alive, None)


class _Call:
    """A call for the default executor, which either runs or is abandoned before it starts."""

    def __init__(self, function: Callable[[], Any]) -> None:
        self._function = function
        self._first = threading.Lock()
        self._ended = False

    def is_alive(self) -> bool:
        return not self._ended

    def run(self) -> Any:
        if not self._first.acquire(blocking=False):
            return None
        try:
            return self._function()
        finally:
            self._ended = True

    def abandon(self, _: object) -> None:
        if self._first.acquire(blocking=False):
            self._ended = True


def _watch_executors(loop: asyncio.AbstractEventLoop) -> None:
    plain = functools.partial(type(loop).run_in_executor, loop)

    def run_in_executor(
        executor: Executor | None, function: Callable[..., Any], *arguments: Any
    ) -> "asyncio.Future[Any]":
        if (note := _note.get()) is None:
            return plain(executor, function, *arguments)
        if executor is not None:
            job = executor.submit(function, *arguments)
            note(lambda: not job.done())
            return asyncio.wrap_future(job, loop=loop)
        call = _Call(functools.partial(function, *arguments))
        future = plain(None, call.run)
        future.add_done_callback(call.abandon)
        note(call.is_alive)
        return future

    # A loop that is written in C cannot be watched.
    with contextlib.suppress(AttributeError):
        loop.run_in_executor = run_in_executor  # type: ignore[method-assign, assignment]


@functools.cache
def _watch_thread_starts() -> None:
    """Wrap `Thread.start`, since Python has no hook that runs in the context of its caller."""
    plain = threading.Thread.start

    @functools.wraps(plain)
    def start(thread: threading.Thread) -> None:
        note = None if thread.daemon or _is_pooled(thread) else _note.get()
        plain(thread)
        if note is not None:
            note(thread.is_alive)

    threading.Thread.start = start  # type: ignore[method-assign, assignment]


def _is_pooled(thread: threading.Thread) -> bool:
    """Whether it belongs to an executor, whose threads live on between their calls."""
    target = getattr(thread, "_target", None) or thread
    return str(getattr(target, "__module__", "")).startswith("concurrent.futures")
