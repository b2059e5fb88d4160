"""Another planner, named by its command line."""

import json
import sys

import msgspec
import pytest

from cordee.errors import InputError
from cordee.planning import process
from cordee.planning.mission.problem import NoPlan, Problem
from cordee.planning.pddl import solver
from cordee.planning.pipeline import make_choice
from tests.planning.pddl.test_custom import DOMAIN, LAMPS, PROBLEM, make_fleet, mission
from tests.validation import is_valid

PYPERPLAN = [sys.executable, "-m", "pyperplan", "-H", "hff", "-s", "gbf", "{domain}", "{problem}"]
SEND = 'send = "scout"; to = "apron"'


def configure(lab, command, more=""):
    lab.edit("fleet.toml", "[planning]", f"[planning]\ncommand = {json.dumps(command)}\n{more}")


def answering(text):
    return ["sh", "-c", 'printf %s "$1" > "$2"', "sh", text, "{plan}", "{domain}", "{problem}"]


def plan(lab, name):
    return make_choice(lab.problem(name), lab.path, ["auction"], lab.fleet.planner_command)


def test_pyperplan_plans_by_its_command_line(lab):
    (lab.path / "fleet.key").unlink()
    witness = ["sh", "-c", 'touch "$0" && exec "$@"', "{fleet}/it ran; $HOME"]
    configure(lab, witness + PYPERPLAN)
    lab.json("plan", lab.mission(SEND), "--pddl", "out")
    assert (lab.path / "it ran; $HOME").exists()
    files = ("domain.pddl", "problem.pddl", "plan.txt")
    assert is_valid(*((lab.path / "out" / name).read_text() for name in files))


async def test_a_command_neither_leaves_with_a_brief_nor_is_taken_from_one(lab):
    name, trap = lab.mission(SEND), ["sh", "-c", f"touch {lab.path}/ran", "{domain}", "{problem}"]
    configure(lab, trap)
    sent = msgspec.to_builtins(lab.problem(name))
    assert "touch" not in json.dumps(sent)
    sent["brief"]["settings"]["command"] = trap
    received = msgspec.json.decode(msgspec.json.encode(sent), type=Problem)
    assert (await process.plan(received)).chosen.steps
    assert not (lab.path / "ran").exists()


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        (answering(""), "does not reach the goals"),
        (answering("0.0: (FLY rover) [1] ; (x)"), r"\(fly rover\) is no action of the domain"),
        (["sh", "-c", "echo no licence >&2; exit 3", "{domain}", "{problem}"], "3. no licence"),
        (["{fleet}/absent", "{domain}", "{problem}"], "absent cannot be run as the planner"),
    ],
)
def test_a_planner_that_goes_wrong_gives_no_plan(lab, command, complaint):
    configure(lab, command)
    with pytest.raises(NoPlan, match=complaint):
        plan(lab, lab.mission(SEND))


@pytest.mark.parametrize("answer", ["(look)", "(fly scout)", "(switch rover scout)"])
def test_a_plan_for_ones_own_domain_is_checked_too(lab, answer):
    make_fleet(lab, ["dune"], {"rover": "dune", "scout": "dune"})
    lab.write("missions/d.pddl", DOMAIN)
    lab.write("missions/p.pddl", PROBLEM.replace("山", "dune", 2).replace("dune dune -", "dune -"))
    configure(lab, answering(answer))
    with pytest.raises(NoPlan, match="the planner sh gave a plan in which .* cannot run"):
        plan(lab, mission(lab, "d.pddl", "p.pddl", LAMPS))


def test_a_planner_that_only_waits_runs_out_of_time(tmp_path):
    with pytest.raises(NoPlan, match="no plan in 0 s"):
        solver.Solver("auto", tmp_path, ["sleep", "600"]).search("", "", 1, 0)


def test_a_command_without_its_files_is_refused(lab):
    configure(lab, ["my-planner {domain} {problem}"])
    with pytest.raises(InputError, match=r"planning\.command.*no argument has \{domain\}"):
        lab.problem()


def test_a_missing_program_is_named():
    assert "no planner absent-planner" in solver.missing_planner("auto", ["absent-planner"])[0]
    assert solver.missing_planner("auto", PYPERPLAN) is None
