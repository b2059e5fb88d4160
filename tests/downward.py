"""Fast Downward for simulations that plan thousands of times.

The translator runs in this process and the search is started directly, which saves a Python
start-up a plan. Each pair of PDDL files is solved once.
"""

import contextlib
import functools
import io
import subprocess
import tempfile
from pathlib import Path
from unittest import mock

from cordee.planning.pddl import solver

_UNSOLVABLE = (10, 11, 12)


def in_process():
    """A context manager in which the solver uses this faster Fast Downward."""
    return mock.patch.object(solver, "_fast_downward", _fast_downward)


def _fast_downward(folder, search, seconds, guided):
    texts = [(folder / name).read_text() for name in ("domain.pddl", "problem.pddl")]
    if (plan := _solve(*texts, search, guided)) is None:
        raise solver.Unsolvable
    return plan


@functools.lru_cache(4096)
def _solve(domain, problem, search, guided):
    from fast_downward.translate.main import main
    from fast_downward.translate.options import set_options

    options = solver._NO_INVARIANTS if guided else ()
    program = solver._driver().parent / "builds/release/bin/downward"
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch, name) for name in ("domain", "problem", "task", "plan")]
        files[0].write_text(domain)
        files[1].write_text(problem)
        set_options([*map(str, files[:2]), "--sas-file", str(files[2]), *options])
        with contextlib.redirect_stdout(io.StringIO()):
            main()
        ended = subprocess.run(
            [program, "--search", search, "--internal-plan-file", files[3]],
            input=files[2].read_bytes(),
            stdout=subprocess.DEVNULL,
            timeout=120,
        )
        if ended.returncode in _UNSOLVABLE:
            return None
        ended.check_returncode()
        return files[3].read_text()
