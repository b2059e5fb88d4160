"""Runs planning in a child process, whose program is `cordee.planning.worker`.

So no event loop waits for the solver, and no solver outlives its caller.
"""

import asyncio
import contextlib
import os
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Sequence

import msgspec

from cordee.planning.mission.plan import Choice
from cordee.planning.mission.problem import MustWait, NoPlan, Problem
from cordee.platforms import kill_process_group

_EXIT_TIMEOUT = 1.0


class Answer(msgspec.Struct):
    """The worker's reply: a `choice`, or else an `error` and the `goals` at fault.

    `awaited` has the busy robots to wait for, if the error is a `MustWait`.
    """

    choice: Choice | None = None
    error: str = ""
    goals: list[int] = []
    awaited: list[str] | None = None


async def plan(problem: Problem, command: Sequence[str] = ()) -> Choice:
    """Plan `problem` in a child process and return the choice. Raises `NoPlan`.

    Cancelling the call ends the child and its solver. `command` is `Fleet.planner_command`.
    """
    limit = problem.brief.settings.time_limit
    worker = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "cordee.planning.worker", *command),
        stdin=PIPE,
        stdout=PIPE,
        stderr=PIPE,
        start_new_session=True,
        # The planners break ties in the order of their sets.
        env=os.environ | {"PYTHONHASHSEED": "0"},
    )
    try:
        async with asyncio.timeout(limit):
            answer = await _ask(worker, problem)
    except TimeoutError:
        raise NoPlan(
            f"{problem.brief.mission.file}: the planner found no plan in {limit:g} s. Split the "
            "mission, or raise time_limit under [planning] in fleet.toml."
        ) from None
    finally:
        await _end(worker)
    if answer.awaited is not None:
        raise MustWait(answer.error, answer.goals, answer.awaited)
    if answer.choice is None:
        raise NoPlan(answer.error, answer.goals)
    return answer.choice


async def _ask(worker: Process, problem: Problem) -> Answer:
    assert worker.stdin and worker.stdout and worker.stderr
    worker.stdin.write(msgspec.json.encode(problem) + b"\n")
    output, errors = await asyncio.gather(worker.stdout.read(), worker.stderr.read())
    try:
        return msgspec.json.decode(output, type=Answer)
    except msgspec.DecodeError:
        last = errors.decode(errors="replace").strip().splitlines()[-1:]
        return Answer(error=f"the planning process ended without an answer. {''.join(last)}")


async def _end(worker: Process) -> None:
    """Ask the worker to exit by closing its input, then kill its whole process group."""
    assert worker.stdin
    worker.stdin.close()
    try:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(worker.wait(), _EXIT_TIMEOUT)
    finally:
        # Windows finds the children by their living parent, and reuses a dead one's id.
        if sys.platform != "win32" or worker.returncode is None:
            kill_process_group(worker.pid)
    await worker.wait()
