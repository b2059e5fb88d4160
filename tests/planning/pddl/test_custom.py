"""Users' own domains and problems, bound to capabilities."""

import asyncio
import itertools
import json

import pytest
from msgspec.structs import replace

from cordee.errors import InputError
from cordee.planning.mission.problem import NoPlan
from tests.fleets import choose
from tests.needs import shared
from tests.validation import is_valid

WORK = """
class Work(cordee.Capability):
    duration = 2

    async def run(self, step, task: str = ""):
        start = asyncio.get_running_loop().time()
        await asyncio.sleep(2)
        return [start, asyncio.get_running_loop().time()]
"""
ROVERS = {
    "navigate": 'do = "drive", robot = "?x", at = "?z"',
    "sample_soil": 'do = "work", robot = "?x", at = "?p", with = { task = "?s" }',
    "sample_rock": 'do = "work", robot = "?x", at = "?p"',
    "drop": 'do = "work", robot = "?x"',
    "calibrate": 'do = "work", robot = "?r", at = "?w"',
    "take_image": 'do = "take-image", robot = "?r", at = "?p"',
    **{
        f"communicate_{kind}_data": 'do = "work", robot = "?r", at = "?x"'
        for kind in ("soil", "rock", "image")
    },
}
GRIPPER = {
    "move": 'do = "drive", robot = "robby", at = "?to"',
    "pick": 'do = "pick", robot = "robby", at = "?room", with = { item = "?obj" }',
    "drop": 'do = "place", robot = "robby", at = "?room", with = { item = "?obj" }',
}
DOMAIN = """; Lamps, in ADL.
(define (domain Lamps) (:requirements :adl)
  (:types bot room)
  (:predicates (lit ?r - room) (wired ?a ?b - room) (seen ?r - room) (fitter ?b - bot))
  (:action switch :parameters (?b - bot ?r - room)
    :precondition (and (fitter ?b) (not (lit ?r)) (exists (?o - room) (wired ?r ?o)))
    :effect (forall (?o - room) (when (wired ?r ?o) (lit ?o))))
  (:action look :parameters (?b - bot ?r - room)
    :precondition (and (lit ?r) (not (fitter ?b)))
    :effect (seen ?r)))
"""
PROBLEM = """(define (problem p) (:domain lamps)
  (:objects rover scout ghost - bot 山 dune - room)
  (:init (wired 山 dune) (fitter rover))
  (:goal (seen dune)))
"""
LAMPS = {
    "switch": 'do = "take-image", robot = "?b", at = "?r"',
    "look": 'do = "take-image", robot = "?b", at = "?r"',
}


def mission(lab, domain, problem, actions, more=""):
    bound = "".join(f"{name} = {{ {binding} }}\n" for name, binding in actions.items())
    text = f'[pddl]\ndomain = "{domain}"\nproblem = "{problem}"\n{more}\n[pddl.actions]\n{bound}'
    return lab.write("missions/own.toml", text)


def make_fleet(lab, places, robots, objects=""):
    spots = "".join(
        f"{name} = {{ x = {6 * (n % 2)}, y = {6 * (n // 2)} }}\n" for n, name in enumerate(places)
    )
    lanes = json.dumps(list(itertools.combinations(places, 2)))
    lab.write("map.toml", f"lanes = {lanes}\n[places]\n{spots}[objects]\n{objects}")
    lab.write("work.py", f"import asyncio\nimport cordee\n{WORK}")
    for old in (lab.path / "robots").iterdir():
        old.unlink()
    for name, start in robots.items():
        text = f'type = "Rover"\nstart = "{start}"\nspeed = 3\ncapabilities = ["work.py"]\n'
        lab.write(f"robots/{name}.toml", text)


async def watch(fleet, name):
    """The last record, and when each step was first seen running and first seen done."""
    times, loop = {}, asyncio.get_running_loop()
    async with asyncio.timeout(400):
        async for record in fleet.client.follow(await fleet.submit(name)):
            for step in record.steps:
                times.setdefault((step.id, record.status(step).state), loop.time())
    return record, times


@pytest.mark.parametrize(
    ("task", "robots"),
    [
        ("task01", {"rover0": "waypoint3"}),
        ("task05", dict.fromkeys(("rover0", "rover1"), "waypoint0")),
    ],
)
def test_rovers_runs_in_parallel_and_never_against_a_causal_link(lab, simulate, task, robots):
    folder = shared("pddl") / "rovers"
    make_fleet(lab, [f"waypoint{n}" for n in range(4)], robots)
    name = mission(lab, folder / "domain.pddl", folder / f"{task}.pddl", ROVERS)
    choice = lab.plan(name)
    record, times = simulate(lambda fleet: watch(fleet, name))
    assert record.state == "done"
    assert [step.label for step in record.steps] == [step.label for step in choice.chosen.steps]
    lines = dict(enumerate(choice.pddl.plan.splitlines(), 1))
    as_it_ran = sorted(lines, key=lambda number: times[number, "done"])
    assert is_valid(choice.pddl.domain, choice.pddl.problem, "\n".join(map(lines.get, as_it_ran)))
    spans = [(*record.status(s).result, s) for s in record.steps if s.action == "work"]
    pairs = itertools.combinations(sorted(spans, key=lambda span: span[0]), 2)
    together = [(a.label, b.label) for (_, end, a), (start, _, b) in pairs if start < end]
    assert bool(together) == (len(robots) > 1)
    assert not any(all("communicate" in label for label in pair) for pair in together)


def test_gripper_moves_the_balls(lab, simulate):
    folder, balls = shared("pddl") / "gripper", [f"ball{n}" for n in range(1, 5)]
    objects = "".join(f'{ball} = {{ at = "rooma" }}\n' for ball in balls)
    make_fleet(lab, ["rooma", "roomb"], {"robby": "rooma"}, objects)
    name = mission(lab, folder / "domain.pddl", folder / "task01.pddl", GRIPPER)

    async def story(fleet):
        return await fleet.dispatch(name), await fleet.world("object")

    record, world = simulate(story)
    assert (record.state, len(record.steps)) == ("done", 11)
    assert {world[ball]["place"] for ball in balls} == {"roomb"}


@pytest.fixture
def lamps(lab):
    lab.write("missions/d.pddl", DOMAIN)
    lab.write("missions/p.pddl", PROBLEM)
    return mission(lab, "d.pddl", "p.pddl", LAMPS, 'names = { "山" = "ridge" }')


def test_a_conditional_effect_is_a_causal_link_and_a_replan_starts_from_it(lab, lamps):
    steps = lab.plan(lamps).chosen.steps
    switch, look = (step for step in steps if step.action != "drive")
    assert (switch.label, switch.place, look.robot) == ("switch rover 山", "ridge", "scout")
    assert switch.id in look.after
    assert next(step.start for step in steps if step.robot == "scout") < switch.start
    later = choose(replace(lab.problem(lamps), done=[switch]))
    assert later.pddl.plan == "(look scout dune)\n"


def test_a_problem_that_these_robots_cannot_solve_says_what_each_lacks(lab, lamps):
    lab.edit("robots/scout.toml", "borrows = [", "# [")
    with pytest.raises(
        NoPlan, match="(?s)no plan with these robots.*scout lacks 1 Camera.*ghost is no"
    ):
        lab.plan(lamps)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("d.pddl", "(seen ?r)))", "(seen ?r))", r'd.pddl, line 2: this "\(" is never closed'),
        ("d.pddl", "(seen ?r)))", "(sean ?r)))", 'line 10: there is no predicate "sean". Did you'),
        ("d.pddl", "(seen ?r)))", "(seen ?q)))", r'line 10: "\?q" is not declared'),
        ("d.pddl", "(:action look", "(:durative-action look", "line 8: .* is not supported"),
        ("d.pddl", "(seen ?r)))", "(decrease (fuel) 1)))", "line 10: of numbers, only"),
        ("d.pddl", "(seen ?r)))", "(" * 99, "nested deeper than 64"),
        ("p.pddl", "- bot", "- bott", 'p.pddl, line 2: there is no type "bott"'),
        ("p.pddl", "(fitter rover)", "(fitter)", r"line 3: .* takes 1 argument\(s\), not 0"),
        ("p.pddl", "(problem p)", "(domain p)", r"expected one \(define \(problem NAME\)"),
        ("own.toml", "look =", "# look =", "pddl, actions: bind look, as in"),
        ("own.toml", "look =", "lok =", 'there is no action "lok"'),
        ("own.toml", '"?b"', '"?bot"', r'actions, switch: there is no parameter "\?bot"'),
        ("own.toml", '"p.pddl"', '"q.pddl"', "q.pddl: there is no such file"),
    ],
)
def test_a_slip_is_named_with_its_file_and_line(lab, lamps, file, old, new, message):
    lab.edit(f"missions/{file}", old, new)
    with pytest.raises(InputError, match=message):
        lab.brief(lamps)
