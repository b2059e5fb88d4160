"""The arbiter's choice among candidates, by policy and limits."""

import pytest
from msgspec.structs import replace

from cordee.planning import arbiter
from cordee.planning.mission.plan import Candidate
from cordee.planning.mission.policy import Policy, Weights
from cordee.planning.mission.problem import NoPlan
from tests.planning.problems import plan, problem, robot, site

CANDIDATES = [
    Candidate("quick", 10, 0, [], energy=9, safety=0.90),
    Candidate("lean", 30, 0, [], energy=3, safety=0.95),
    Candidate("sound", 40, 0, [], energy=8, safety=0.99),
    Candidate("fair", 12, 0, [], energy=4, safety=0.92),
]


@pytest.mark.parametrize(
    ("policy", "name", "why"),
    [
        (Policy(), "quick", 'the fastest: 10.0 s, against 12.0 s for "fair"'),
        (Policy("thriftiest"), "lean", 'the thriftiest: 3.00 Wh, against 4.00 Wh for "fair"'),
        (Policy("safest"), "sound", 'the safest: 99.00%, against 95.00% for "lean"'),
        (Policy(weights=Weights(time=1, energy=1)), "fair", "least weighted cost: 0.372, against"),
    ],
)
def test_the_policy_decides_and_the_reason_gives_the_margin(policy, name, why):
    chosen, reason = arbiter.choose(CANDIDATES, policy)
    assert chosen.name == name
    assert why in reason


def test_a_candidate_over_a_limit_is_passed_over_and_named():
    barred = replace(CANDIDATES[0], objection="takes too much")
    chosen, why = arbiter.choose([barred, *CANDIDATES[1:]], Policy())
    assert (chosen.name, why.endswith('; "quick" takes too much')) == ("fair", True)


def survey(**policy):
    """The tank is fast, greedy and has spares. The rover is slow and frugal."""
    robots = [robot("tank", "Tank", "a", speed=3), robot("rover", "Rover", "a")]
    robots.append(robot("racer", "Rover", "a", speed=9, range=500))
    return plan(problem(site("a b c"), robots, {"image": "c"}, mission={"policy": policy}))


def test_each_aim_gets_a_candidate_of_its_own_for_the_operator_to_approve():
    candidates = survey(approve=True).candidates
    crews = {each.name: each.crew for each in candidates}
    assert crews == {
        "auction": ["racer"],
        "thrifty": ["rover"],
        "safe": ["tank"],
        "lama": ["racer"],
    }
    picks = [arbiter.choose(candidates, Policy(p))[0].name for p in ("thriftiest", "safest")]
    assert picks == ["thrifty", "safe"]
    assert candidates[1].energy == 2


def test_hard_limits_bar_candidates_and_if_none_is_left_say_so():
    assert survey(max_energy=3).chosen.crew == ["rover"]
    with pytest.raises(
        NoPlan, match=r'(?s)"auction" has a safety of 0\.999.*"safe" ends after 7\.7'
    ):
        survey(min_safety=0.99999, max_time=5)
