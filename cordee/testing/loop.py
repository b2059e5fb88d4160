"""An event loop whose clock jumps to the next timer, and which knows whose code it is running."""

import asyncio
import contextvars
from collections.abc import Callable
from typing import Any

_EPOCH = 1_700_000_000.0
_OVERSHOOT = 1e-7
"""Rounding must never wake code before the time that it asked for, or it would ask again."""


class Process:
    """One life of a simulated node. While it is `frozen`, its callbacks pile up."""

    def __init__(self, rate: float) -> None:
        self.rate = rate
        self.frozen = False
        self.context = contextvars.Context()
        self.context.run(_PROCESS.set, self)
        self.backlog: list[_Gate] = []

    def thaw(self, loop: asyncio.AbstractEventLoop) -> None:
        self.frozen = False
        backlog, self.backlog = self.backlog, []
        for gate in backlog:
            asyncio.BaseEventLoop.call_soon(loop, gate, context=gate.context)  # type: ignore[arg-type]


_PROCESS: contextvars.ContextVar[Process | None] = contextvars.ContextVar("process", default=None)


class _Gate:
    """A callback that runs only while its process does."""

    handle: asyncio.Handle

    def __init__(self, call: Callable[..., object], args: Any, context: Any) -> None:
        self.context = contextvars.copy_context() if context is None else context
        self._call = call
        self._args = args

    def __call__(self) -> None:
        process = _PROCESS.get()
        if process is not None and process.frozen:
            process.backlog.append(self)
        elif not self.handle.cancelled():
            self._call(*self._args)

    def __repr__(self) -> str:
        return repr(self._call)


class VirtualLoop(asyncio.BaseEventLoop):
    """An event loop on virtual time. It has no sockets, threads or child processes."""

    def __init__(self) -> None:
        super().__init__()
        self.now = 0.0
        """True time. `time()` is the clock of the process that asks."""
        self.tasks: dict[asyncio.Task[Any], None] = {}
        """In order of creation. It keeps a crashed node's tasks from the garbage collector."""
        self._selector = self

    def time(self) -> float:
        process = _PROCESS.get()
        return self.now if process is None else self.now * process.rate

    def wall_time(self) -> float:
        return _EPOCH + self.now

    def call_soon(self, callback: Any, *args: Any, context: Any = None) -> asyncio.Handle:  # type: ignore[override]
        gate = _Gate(callback, args, context)
        gate.handle = super().call_soon(gate, context=gate.context)
        return gate.handle

    def call_at(  # type: ignore[override]
        self, when: float, callback: Any, *args: Any, context: Any = None
    ) -> asyncio.TimerHandle:
        process, gate = _PROCESS.get(), _Gate(callback, args, context)
        true_time = (when if process is None else when / process.rate) + _OVERSHOOT
        gate.handle = timer = super().call_at(true_time, gate, context=gate.context)
        return timer

    def create_task(self, coro: Any, **options: Any) -> "asyncio.Task[Any]":
        task = super().create_task(coro, **options)
        self.tasks[task] = None
        task.add_done_callback(self.tasks.pop)
        return task

    def run_in_executor(self, executor: Any, func: Any, *args: Any) -> "asyncio.Future[Any]":  # type: ignore[override]
        """Runs at once, and takes no virtual time."""
        future = self.create_future()
        try:
            future.set_result(func(*args))
        except Exception as error:
            future.set_exception(error)
        return future

    def select(self, timeout: float | None) -> list[Any]:
        if timeout is None:
            raise RuntimeError("every task of the simulation waits, and no timer is set.")
        self.now += timeout
        return []

    def _process_events(self, events: list[Any]) -> None:
        """There is no I/O."""

    def _write_to_self(self) -> None:
        """There is no other thread to be woken by."""
