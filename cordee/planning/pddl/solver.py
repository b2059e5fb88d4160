"""Runs a PDDL planner as a subprocess.

The calls block, and belong in the worker, whose process group the planner shares.
"""

import contextlib
import importlib.metadata
import importlib.util
import math
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from subprocess import PIPE

from cordee.planning.mission.problem import NoPlan
from cordee.planning.pddl.strips import Action, Task

# One search with LAMA's heuristics. `lama-first` ignores costs, and `lama` stops on a time limit,
# so its answer would depend on the machine's load.
_SEARCH = (
    "let(hlm, eval_modify_costs(landmark_sum(lm_reasonable_orders_hps(lm_rhw()), pref=false),"
    " cost_type=plusone), let(hff, eval_modify_costs(ff(), cost_type=plusone), {}))"
)
_WEIGHTED_ASTAR = "lazy_wastar([hff, hlm], preferred=[hff, hlm], w=3)"
_GREEDY = "lazy_greedy([hff, hlm], preferred=[hff, hlm])"
_NO_INVARIANTS = ("--invariant-generation-max-candidates", "0")
_MAX_ASTAR_GOALS = 10
_UNSOLVABLE = (10, 11, 12)
# The module and the package of each planner.
_PLANNERS = {
    "fast-downward": ("up_fast_downward", "up-fast-downward"),
    "kairos": ("kairos", "kairos-planner"),
    "pyperplan": ("pyperplan", "pyperplan"),
}
# Improving a plan, or searching on several threads, would make the answer depend on the load.
_KAIROS_OPTIONS = ("--no-anytime", "--threads", "1", "--timeout", "86400", "--output", "plan")
_KAIROS_FINDS_NONE = (10, 14)
_FILES = ("domain.pddl", "problem.pddl")
# Some planners cannot be told where to write, and choose this name.
_SOLUTION = "problem.pddl.soln"
_MAX_PLAN = 4 << 20


class Unsolvable(NoPlan):
    """The error for a task that the planner has searched without finding a plan."""


class Solver:
    """Runs the configured PDDL planner: Fast Downward, Kairos, pyperplan or a command line.

    `name` is the setting ``planner``. The planner's files go under `scratch`. `command` must come
    from this machine's own files, and never from a mission's brief.
    """

    def __init__(self, name: str, scratch: Path, command: Sequence[str] = ()) -> None:
        self._scratch = scratch
        self._command = command if name == "auto" else ()
        if self._command:
            name = f"the planner {Path(command[0]).name}"
        self.name = name if name != "auto" else _installed_planner()

    def solve(self, task: Task, seconds: float, guided: bool = False) -> list[Action]:
        """Find a plan with at most about `seconds` of processor time.

        A `guided` task leaves little to choose, so that analysing it would take the longest.
        """
        if task.goal <= task.initial:
            return []
        costs = self.name in ("fast-downward", "kairos")
        texts = task.domain_text(costs), task.problem_text(costs, complete=False)
        plan = self.search(*texts, len(task.goal - task.initial), seconds, guided)
        try:
            actions = task.actions(plan)
        except ValueError as error:
            raise NoPlan(f"{self.name} gave a plan in which {error}.") from None
        if not task.is_solved_by(actions):
            raise NoPlan(f"{self.name} gave a plan that does not reach the goals.")
        return actions

    def search(
        self, domain: str, problem: str, goals: int, seconds: float, guided: bool = False
    ) -> str:
        """Run the planner on PDDL texts, and return its plan unchecked. Raises `NoPlan`.

        `goals` is the number of goal facts, by which the search algorithm is chosen.
        """
        folder = Path(tempfile.mkdtemp(dir=self._scratch))
        (folder / "domain.pddl").write_text(domain, "utf-8")
        (folder / "problem.pddl").write_text(problem, "utf-8")
        if self._command:
            return _by_command(self.name, self._command, folder, seconds)
        if missing := missing_planner(self.name, ()):
            raise NoPlan("{} Run: {}".format(*missing))
        if self.name == "pyperplan":
            return _pyperplan(folder, seconds)
        if self.name == "kairos":
            return _kairos(folder, seconds)
        search = _SEARCH.format(_WEIGHTED_ASTAR if goals <= _MAX_ASTAR_GOALS else _GREEDY)
        return _fast_downward(folder, search, seconds, guided)


def missing_planner(name: str, command: Sequence[str]) -> tuple[str, str] | None:
    """Why the settings ``planner`` and ``command`` cannot work here, and the remedy; or None."""
    if command and name == "auto":
        remedy = "Install it, or mend command under [planning] in fleet.toml."
        return None if shutil.which(command[0]) else (f"There is no planner {command[0]}.", remedy)
    module, package = _PLANNERS[_installed_planner() if name == "auto" else name]
    if _kairos_program() if module == "kairos" else importlib.util.find_spec(module):
        return None
    return f'No planner is installed for planner = "{name}".', f"pip install {package}"


def _installed_planner() -> str:
    """The best planner that is installed, or else the one that a plain install brings here."""
    if _driver():
        return "fast-downward"
    if _kairos_program():
        return "kairos"
    if importlib.util.find_spec("pyperplan"):
        return "pyperplan"
    machine = platform.machine() if sys.platform == "linux" else "x86_64"
    return {"x86_64": "fast-downward", "aarch64": "kairos"}.get(machine, "pyperplan")


def _kairos_program() -> Path | None:
    """The path of the program in Kairos's wheel, which need not be on the PATH."""
    try:
        files = importlib.util.find_spec("kairos") and importlib.metadata.files("kairos-planner")
    except importlib.metadata.PackageNotFoundError:
        return None
    return next((Path(file.locate()) for file in files or () if file.name == "kairos"), None)


def _driver() -> Path | None:
    """The path of Fast Downward's driver script, if that is installed."""
    # Importing the package would load unified-planning, which takes seconds.
    found = importlib.util.find_spec("up_fast_downward")
    if found is None or found.origin is None:
        return None
    return Path(found.origin).parent / "downward" / "fast-downward.py"


def _fast_downward(folder: Path, search: str, seconds: float, guided: bool) -> str:
    """Run Fast Downward's translator and then its search, and return the plan.

    The two are run directly, since the driver script takes as long as both on a small task.
    """
    driver = _driver()
    assert driver is not None
    programs = driver.parent / "builds" / "release" / "bin"
    translate = [sys.executable, "-S", "-m", "fast_downward.translate", *_FILES]
    translate += _NO_INVARIANTS if guided else ()
    ended = _run(folder, translate, seconds, PYTHONPATH=str(programs))
    if ended.returncode == 0:
        command = [str(programs / "downward"), "--search", search, "--internal-plan-file", "plan"]
        ended = _run(folder, command, seconds, folder / "output.sas")
    if ended.returncode in _UNSOLVABLE:
        raise Unsolvable
    if ended.returncode != 0:
        raise _crash("Fast Downward", ended)
    return (folder / "plan").read_text()


def _kairos(folder: Path, seconds: float) -> str:
    ended = _run(folder, [str(_kairos_program()), *_FILES, *_KAIROS_OPTIONS], seconds)
    if ended.returncode in _KAIROS_FINDS_NONE:
        raise Unsolvable
    if ended.returncode != 0:
        raise _crash("Kairos", ended)
    return _actions_in(folder / "plan")


def _pyperplan(folder: Path, seconds: float) -> str:
    search = ("-m", "pyperplan", "-H", "hff", "-s", "gbf")
    ended = _run(folder, [sys.executable, *search, *_FILES], seconds)
    solution = folder / _SOLUTION
    if solution.exists():
        return solution.read_text()
    raise _crash("pyperplan", ended) if ended.returncode else Unsolvable()


def _by_command(name: str, command: Sequence[str], folder: Path, seconds: float) -> str:
    """Run a user's planner by its command line, and return the plan."""
    files = dict(zip(("{domain}", "{problem}", "{plan}"), (*_FILES, _SOLUTION), strict=True))
    pattern = "|".join(map(re.escape, files))
    words = [re.sub(pattern, lambda m: str(folder / files[m[0]]), word) for word in command]
    try:
        ended = _run(folder, words, seconds, may_idle=True)
    except OSError as error:
        raise NoPlan(f"{command[0]} cannot be run as the planner: {error.strerror}.") from None
    solution = folder / _SOLUTION
    if not solution.is_file():
        raise _crash(name, ended) if ended.returncode else Unsolvable()
    if solution.stat().st_size > _MAX_PLAN:
        raise NoPlan(f"{name} gave a plan of more than {_MAX_PLAN >> 20} MB.")
    return _actions_in(solution)


def _actions_in(solution: Path) -> str:
    """Of each line of a plan only the action is kept, since planners add times and costs."""
    lines = solution.read_text("utf-8", errors="replace").splitlines()
    return "\n".join(re.findall(r"\([^()]*\)", "\n".join(line.split(";")[0] for line in lines)))


def _run(
    folder: Path,
    command: list[str],
    seconds: float,
    source: Path | None = None,
    may_idle: bool = False,
    **variables: str,
) -> subprocess.CompletedProcess[str]:
    """Run a planner's program in `folder`, with a time limit and `source` as its input.

    On Linux the limit is on processor time, so that the machine's load changes no answer.

    A program that `may_idle`, while it waits for a child or a server, is held to the clock too.
    """
    # The planners break ties in the order of their sets.
    environment = os.environ | {"PYTHONHASHSEED": "0"} | variables
    limit = math.ceil(seconds) + 1
    timeout = limit if may_idle else None
    with (
        open(source or os.devnull, "rb") as given,
        subprocess.Popen(
            command, cwd=folder, env=environment, stdin=given, stdout=PIPE, stderr=PIPE
        ) as process,
    ):
        try:
            if sys.platform == "linux":
                import resource

                # It may have ended already, or have inherited a lower limit.
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    resource.prlimit(process.pid, resource.RLIMIT_CPU, (limit, limit))
            else:
                timeout = limit
            output = [
                each.decode(errors="replace") for each in process.communicate(timeout=timeout)
            ]
        except subprocess.TimeoutExpired:
            raise _too_slow(seconds) from None
        finally:
            process.kill()
    if sys.platform != "win32" and process.returncode == -signal.SIGKILL:
        raise _too_slow(seconds)
    return subprocess.CompletedProcess(command, process.returncode, *output)


def _too_slow(seconds: float) -> NoPlan:
    return NoPlan(f"the planner found no plan in {seconds:g} s.")


def _crash(planner: str, ended: subprocess.CompletedProcess[str]) -> NoPlan:
    last = (ended.stderr.strip() or ended.stdout.strip()).splitlines()[-1:]
    return NoPlan(f"{planner} failed with exit code {ended.returncode}. {''.join(last)}")
