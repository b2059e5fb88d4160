"""Telling a task's own cancellation from that of something it waited for.

Awaiting a cancelled task or future raises `CancelledError` in a task that nobody has cancelled.
asyncio then ends that task without a word. For Cordee it is a failure like any other.
"""

import asyncio
import contextlib
from collections.abc import Iterator
from typing import Any

from cordee.errors import CordeeError

FAILURES = (Exception, asyncio.CancelledError)
"""What to catch around a user's code. A plain function cannot itself be cancelled."""


def is_cancelled(error: BaseException) -> bool:
    """Whether this task is being cancelled, rather than something that it waited for."""
    task = asyncio.current_task()
    return isinstance(error, asyncio.CancelledError) and task is not None and task.cancelling() > 0


@contextlib.contextmanager
def failing_if_stray(what: str) -> Iterator[None]:
    """Turn a `CancelledError` that is not this task's own into a `CordeeError` about `what`."""
    try:
        yield
    except asyncio.CancelledError as error:
        if is_cancelled(error):
            raise
        raise CordeeError(f"{what} waited for something that was cancelled.") from error


def failure_of(task: "asyncio.Task[Any]") -> BaseException | None:
    """The error that ended a task, or None if it returned or somebody cancelled it."""
    if not task.cancelled():
        return task.exception()
    if not task.cancelling():
        try:
            task.result()
        except asyncio.CancelledError as error:
            return error
    return None
