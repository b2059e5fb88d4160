"""Users' capabilities with preconditions and effects."""

import pytest
from msgspec.structs import replace

import cordee
from cordee.fleet import PlanningSettings
from cordee.planning.mission.capability import spec_of
from cordee.planning.mission.problem import CapabilitySpec, NoPlan, Parameter
from cordee.planning.site.map import Place, SiteMap
from tests.planning.problems import auction, plan, problem, robot, site, valid, waits_for, work

LINE = site("a b c", wheel="a", axle="c")
SWEEP = {"sweep": CapabilitySpec(None, 2, effects=["clean {place}"])}
DRILL = {
    "drill": CapabilitySpec(
        None,
        5,
        requires=["clean {place}", "not blunt {robot}"],
        effects=["hole {place}", "not clean {place}", "blunt {robot}"],
    ),
    "sharpen": CapabilitySpec(
        None, 1, requires=["workshop {place}"], effects=["not blunt {robot}"]
    ),
}
ROBOTS = [
    robot("driller", "Rover", "a", capabilities=DRILL),
    robot("sweeper", "Cart", "c", capabilities=SWEEP),
]


def test_another_robot_first_brings_about_what_a_capability_requires():
    choice = plan(problem(LINE, ROBOTS, {"do": "drill", "at": "b"}))
    for candidate in choice.candidates:
        assert work(candidate) == ["sweep at b", "drill at b"]
        sweep = next(step for step in candidate.steps if step.action == "sweep")
        assert sweep.id in waits_for(candidate.steps, candidate.steps[-1])
    assert "(is-clean-1 term-b)" in choice.pddl.domain
    assert valid(choice)


@pytest.mark.parametrize("planner", ["fast-downward", "kairos", "pyperplan"])
def test_what_a_step_undoes_is_done_again_also_after_a_replan(planner):
    goals = [{"do": "drill", "at": "b"}] * 2
    facts = {"facts": ["Workshop A", "clean b"]}
    first = problem(LINE, ROBOTS, *goals, mission=facts, settings=PlanningSettings(planner))
    chosen = auction(first)
    assert sorted(work(chosen)) == ["drill at b", "drill at b", "sharpen at a", "sweep at b"]
    later = replace(first, done=[next(step for step in chosen.steps if step.action == "drill")])
    assert sorted(work(auction(later))) == ["drill at b", "sharpen at a", "sweep at b"]


def test_a_fact_can_be_the_goal_with_names_in_any_script():
    name = "火山 (north) ?x"
    where = SiteMap(
        {"a": Place(0, 0), "c": Place(1, 1), name: Place(5, 0)}, [("a", name), ("c", name)]
    )
    choice = plan(problem(where, ROBOTS, {"achieve": f"hole '{name}'"}))
    assert work(choice.chosen) == [f"sweep at {name}", f"drill at {name}"]
    assert valid(choice)


def test_a_place_in_braces_is_no_variable():
    chosen = auction(problem(site("a {山} c"), ROBOTS, {"do": "drill", "at": "{山}"}))
    assert work(chosen) == ["sweep at {山}", "drill at {山}"]


def test_assembling_has_its_parts_delivered_by_different_robots():
    capabilities = {
        "assemble": CapabilitySpec("Arm", 5, requires=["lies wheel {place}", "lies axle {place}"])
    }
    robots = [robot(name, "Rover", name, capabilities=capabilities) for name in "ac"]
    chosen = auction(problem(LINE, robots, {"do": "assemble", "at": "b"}))
    placings = [step for step in chosen.steps if step.action == "place"]
    assert {step.robot for step in placings} == {"a", "c"}
    assert {step.id for step in placings} <= waits_for(chosen.steps, chosen.steps[-1])


def test_a_tool_that_a_parameter_names_is_picked_up_first():
    capabilities = {
        "use": CapabilitySpec(None, 1, {"tool": Parameter("str", True)}, ["carries {robot} {tool}"])
    }
    goal = {"do": "use", "at": "a", "with": {"tool": "axle"}}
    chosen = auction(problem(LINE, [robot("r", "Rover", "a", capabilities=capabilities)], goal))
    assert work(chosen) == ["pick axle at c", "use at a"]


def test_goals_are_put_in_the_order_that_their_facts_call_for():
    robots = [robot("both", "Rover", "b", capabilities=DRILL | SWEEP)]
    goals = {"do": "drill", "at": "b", "priority": 9}, {"do": "sweep", "at": "b"}
    assert work(auction(problem(LINE, robots, *goals))) == ["sweep at b", "drill at b"]


@pytest.mark.parametrize(
    ("robots", "goals", "message"),
    [
        (ROBOTS[:1], [{"do": "drill", "at": "b"}], '"clean b" does not hold, and no robot can'),
        (ROBOTS[:1], [{"achieve": "hole a"}], '"hole a" takes drill, but "clean a" does not hold'),
        (ROBOTS, [{"do": "drill", "at": "b"}] * 2, "One step may undo what another requires"),
    ],
)
def test_a_precondition_that_cannot_be_met_is_named(robots, goals, message):
    with pytest.raises(NoPlan, match=message):
        plan(problem(LINE, robots, *goals))


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"requires": "clean {place}"}, "requires must be a list of strings"),
        ({"requires": ["clean {plaec}"]}, "names {plaec}, which is not robot, place or"),
        ({"requires": ["not"]}, "is not a fact"),
        ({"requires": ["lies wheel"]}, 'must have the form "lies OBJECT PLACE"'),
        ({"effects": ["lies wheel {place}"]}, "for pick and place alone"),
    ],
)
def test_a_wrong_declaration_is_explained(declared, message):
    async def run(self, step):
        return None

    with pytest.raises(TypeError, match=message):
        spec_of(type("Odd", (cordee.Capability,), declared | {"run": run})())
