"""Running a command's coroutine, so that a signal lets it clean up."""

import asyncio
import contextlib
import logging
import os
import signal
import sys
from collections.abc import Coroutine, Iterator
from typing import Any, TypeVar

from cordee.cli._exit_codes import INTERRUPTED

T = TypeVar("T")

_TIME_TO_CLEAN_UP = 15.0


@contextlib.contextmanager
def leaving_quietly() -> Iterator[None]:
    """When a process stops, and perhaps its whole fleet, an unanswered last message is no news."""
    try:
        yield
    finally:
        logging.getLogger("cordee").setLevel(logging.ERROR)


def run(main: Coroutine[Any, Any, T]) -> T:
    """A signal cancels `main`, and then raises KeyboardInterrupt. A slow clean-up is cut short."""
    signals = [signal.SIGINT, signal.SIGTERM]
    if sys.platform == "win32":
        signals.append(signal.SIGBREAK)
    elif signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signals.append(signal.SIGHUP)
    with asyncio.Runner() as runner, contextlib.ExitStack() as handlers:
        loop = runner.get_loop()
        task = loop.create_task(main)
        interrupted = False

        def interrupt() -> None:
            nonlocal interrupted
            if not interrupted:
                interrupted = True
                task.cancel()
                loop.call_later(_TIME_TO_CLEAN_UP, os._exit, INTERRUPTED)

        for number in signals:
            if sys.platform == "win32":
                before = signal.signal(number, lambda *_: loop.call_soon_threadsafe(interrupt))
                handlers.callback(signal.signal, number, before)
            else:
                loop.add_signal_handler(number, interrupt)
        try:
            return loop.run_until_complete(task)
        except asyncio.CancelledError:
            raise KeyboardInterrupt from None
