"""The program of the planning process: reads one `Problem`, and writes one `Answer`.

Its arguments, if any, are the command line of the PDDL planner to use.

The worker leads a process group, which holds that planner too. When the worker's input closes,
because the parent has given up or died, the worker ends the whole group.
"""

import contextlib
import os
import shutil
import signal
import sys
import tempfile
import threading
from pathlib import Path

import msgspec

from cordee.planning.mission.problem import MustWait, NoPlan, Problem
from cordee.planning.process import Answer
from cordee.platforms import kill_process_group

_NICENESS = 5


def main() -> None:
    """Answer the problem on standard input."""
    if sys.platform != "win32":
        os.nice(_NICENESS)
    line = sys.stdin.buffer.readline()
    if not line.endswith(b"\n"):
        return
    scratch = Path(tempfile.mkdtemp(prefix="cordee-plan-"))
    # A handler is not inherited by the planner. This one keeps a further search from starting.
    signal.signal(signal.SIGTERM, lambda *_: threading.Event().wait())
    threading.Thread(target=_end_with_parent, args=(scratch,), daemon=True).start()
    try:
        answer = _answer(msgspec.json.decode(line, type=Problem), scratch)
        with contextlib.suppress(BrokenPipeError):
            sys.stdout.buffer.write(msgspec.json.encode(answer))
            sys.stdout.buffer.flush()
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _answer(problem: Problem, scratch: Path) -> Answer:
    from cordee.planning.pipeline import make_choice

    try:
        return Answer(choice=make_choice(problem, scratch, command=sys.argv[1:]))
    except MustWait as error:
        return Answer(error=str(error), goals=error.goals, awaited=error.robots)
    except NoPlan as error:
        return Answer(error=str(error), goals=error.goals)


def _end_with_parent(scratch: Path) -> None:
    while os.read(sys.stdin.fileno(), 4096):
        pass
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGTERM)
    shutil.rmtree(scratch, ignore_errors=True)
    kill_process_group(os.getpid())


if __name__ == "__main__":
    main()
