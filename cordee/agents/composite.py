"""Behaviours made of others: state machine, sequence and parallel. They nest."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, Union

from cordee.errors import CordeeError, InputError
from cordee.storage import suggest
from cordee.transport.cancellation import failing_if_stray

Part = Union[Callable[[], Awaitable[Any]], "StateMachine", "Sequence", "Parallel"]
_CANCEL_TIMEOUT = 5.0


class StateMachine:
    """A behaviour that runs one state at a time.

    States are async functions that return the next state's name, or None to end.
    """

    def __init__(self, **states: Part) -> None:
        if not states:
            raise InputError("a state machine needs at least one state.")
        self._states = {name: _runner(state) for name, state in states.items()}
        self.state: str | None = next(iter(states))
        """The state that is running or will run; at first, the first one given."""

    async def run(self) -> None:
        """Run from `state` to the end."""
        while self.state is not None:
            following = await _call(self._states[self.state])
            is_state = isinstance(following, str) and following in self._states
            if following is not None and not is_state:
                raise CordeeError(
                    f'the state "{self.state}" leads to "{following}", and there is no such state.'
                    + suggest(str(following), self._states)
                )
            self.state = following
            await asyncio.sleep(0)

    async def _run_afresh(self) -> None:
        self.state = next(iter(self._states))
        await self.run()


class Sequence:
    """A behaviour that runs its parts one after the other."""

    def __init__(self, *parts: Part) -> None:
        self._parts = [_runner(part) for part in parts]

    async def run(self) -> Any:
        """Return what the last part returned. An exception skips the rest."""
        result = None
        for part in self._parts:
            result = await _call(part)
        return result


class Parallel:
    """A behaviour that runs its parts together.

    It ends when all parts have ended, or as many as `until`, and cancels the rest.
    """

    def __init__(self, *parts: Part, until: int | None = None) -> None:
        if until is not None and (not isinstance(until, int) or not 1 <= until <= len(parts)):
            raise InputError(f"until must be from 1 to {len(parts)}, not {until!r}.")
        self._parts = [_runner(part) for part in parts]
        self._until = until or len(parts)

    async def run(self) -> list[Any]:
        """Return each part's result, or None if it was cancelled. An exception cancels all."""
        tasks = [asyncio.create_task(_call(part)) for part in self._parts]
        try:
            while sum(task.done() for task in tasks) < self._until:
                running = [task for task in tasks if not task.done()]
                await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED)
                if any(_error_of(task) for task in tasks):
                    break
        finally:
            if running := [task for task in tasks if task.cancel()]:
                await asyncio.wait(running, timeout=_CANCEL_TIMEOUT)
        for error in list(filter(None, map(_error_of, tasks))):
            raise error
        return [task.result() if task.done() and not task.cancelled() else None for task in tasks]


async def _call(part: Callable[[], Awaitable[Any]]) -> Any:
    with failing_if_stray(getattr(part, "__qualname__", "a part of a behaviour")):
        return await part()


def _error_of(task: "asyncio.Task[Any]") -> BaseException | None:
    return task.exception() if task.done() and not task.cancelled() else None


def _runner(part: Part) -> Callable[[], Awaitable[Any]]:
    """The async function that runs a part from its start."""
    if isinstance(part, StateMachine):
        return part._run_afresh
    if isinstance(part, Sequence | Parallel):
        return part.run
    if not callable(part):
        raise InputError(f"expected an async function, without its brackets, not {part!r:.80}.")
    return part
