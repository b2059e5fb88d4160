"""The arbiter: checks candidate plans against a mission's limits, chooses one, and says why."""

import math
from collections.abc import Callable, Iterator, Sequence

from msgspec.structs import replace

from cordee.planning.mission.plan import Candidate
from cordee.planning.mission.policy import Policy, Weights
from cordee.planning.mission.problem import NoPlan, Problem, Robot
from cordee.planning.names import listing

_SCORES: dict[str, Callable[[Candidate], float]] = {
    "fastest": lambda each: each.makespan,
    "thriftiest": lambda each: each.energy,
    "safest": lambda each: 1 - each.safety,
}


def decide(
    candidates: Sequence[Candidate], problem: Problem
) -> tuple[list[Candidate], Candidate, str]:
    """Mark each candidate with the first limit that it breaks, and `choose` among the others.

    Returns the marked candidates, the chosen one and the reason. Raises `NoPlan`, with the goals
    whose deadlines are missed, if every candidate breaks a limit.
    """
    mission, marked, late = problem.brief.mission, [], set()
    for candidate in candidates:
        broken = list(violations(candidate, problem))
        late |= {goal for goal, _ in broken if goal is not None}
        marked.append(replace(candidate, objection=broken[0][1] if broken else ""))
    try:
        chosen, why = choose(marked, mission.policy, problem.robots, problem.brief.settings.slack)
    except NoPlan as error:
        raise NoPlan(f"{mission.file}: {error}", sorted(late)) from None
    return marked, chosen, why


def violations(candidate: Candidate, problem: Problem) -> Iterator[tuple[int | None, str]]:
    """Yield each limit that a candidate breaks, as the number of its goal, if any, and a reason."""
    policy, end = problem.brief.mission.policy, problem.elapsed + candidate.makespan
    for goal in problem.brief.mission.goals:
        finish = problem.elapsed + candidate.finish.get(goal.number, -math.inf)
        # A state that holds already is not reached anew.
        if goal.deadline is not None and finish > max(goal.deadline, problem.elapsed):
            words = f"reaches goal {goal.number} after {finish:.1f} s"
            yield goal.number, f"{words}, and its deadline is {goal.deadline:g} s"
    if policy.max_time is not None and candidate.steps and end > policy.max_time:
        yield None, f"ends after {end:.1f} s, and max_time is {policy.max_time:g} s"
    if policy.max_energy is not None and candidate.energy > policy.max_energy:
        yield None, f"takes {candidate.energy:g} Wh, and max_energy is {policy.max_energy:g} Wh"
    if policy.min_safety is not None and candidate.safety < policy.min_safety:
        yield None, f"has a safety of {candidate.safety:g}, and min_safety is {policy.min_safety:g}"


def choose(
    candidates: Sequence[Candidate],
    policy: Policy,
    robots: Sequence[Robot] = (),
    slack: float = 0.0,
) -> tuple[Candidate, str]:
    """Return the best candidate by `policy` that breaks no limit, and the reason for the choice.

    With no preference the best is the fastest, or one that is at most the share `slack` slower and
    gives work to the least worked of `robots`. Raises `NoPlan` if every candidate has an
    `objection`.
    """
    barred = [f'"{each.name}" {each.objection}' for each in candidates if each.objection]
    allowed = [each for each in candidates if not each.objection]
    if not allowed:
        raise NoPlan("no plan keeps to the limits." + "".join(f"\n  {each}." for each in barred))
    allowed.sort(key=lambda each: (each.makespan, each.energy))
    if len(allowed) == 1:
        chosen, why = allowed[0], "it is the only one" + " within the limits" * bool(barred)
    elif policy.weights:
        chosen, why = _weighed(allowed, policy.weights)
    elif policy.prefer:
        chosen = min(allowed, key=_SCORES[policy.prefer])
        why = f"it is the {policy.prefer}{_margin(chosen, allowed, policy.prefer)}"
    else:
        chosen, why = _fair(allowed, robots, slack)
    return chosen, "; ".join([why, *barred])


def _margin(chosen: Candidate, allowed: list[Candidate], prefer: str) -> str:
    """The chosen candidate's score beside the runner-up's, as the end of a sentence."""
    second = min((each for each in allowed if each is not chosen), key=_SCORES[prefer])
    best, runner_up = (
        {
            "fastest": f"{each.makespan:.1f} s",
            "thriftiest": f"{each.energy:.2f} Wh",
            "safest": f"{each.safety:.2%}",
        }[prefer]
        for each in (chosen, second)
    )
    if best == runner_up:
        return f': {best}, level with "{second.name}"'
    return f': {best}, against {runner_up} for "{second.name}"'


def _weighed(allowed: list[Candidate], weights: Weights) -> tuple[Candidate, str]:
    """Choose the candidate with the least weighted cost.

    Each score counts as a share of the worst candidate's, so that units do not matter.
    """
    shares = {"fastest": weights.time, "thriftiest": weights.energy, "safest": weights.safety}
    worst = {name: max(map(score, allowed)) or 1.0 for name, score in _SCORES.items()}

    def cost(each: Candidate) -> float:
        total = sum(shares[name] * score(each) / worst[name] for name, score in _SCORES.items())
        return total / sum(shares.values())

    best, second, *_ = sorted(allowed, key=cost)
    margin = f'{cost(best):.3f}, against {cost(second):.3f} for "{second.name}"'
    return best, f"it has the least weighted cost: {margin}"


def _fair(allowed: list[Candidate], robots: Sequence[Robot], slack: float) -> tuple[Candidate, str]:
    """Of the candidates within `slack` of the fastest, choose the one that spreads work best."""
    fastest = allowed[0]
    close = [each for each in allowed if each.makespan <= fastest.makespan * (1 + slack)]
    chosen = max(close, key=lambda each: _workload_rank(each, robots))
    if chosen is fastest:
        return chosen, f"it is the fastest{_margin(chosen, allowed, 'fastest')}"
    gained = listing(sorted(_working(chosen) - _working(fastest)))
    later = chosen.makespan - fastest.makespan
    return chosen, f"it gives work to {gained}, and ends {later:.1f} s after the fastest"


def _working(candidate: Candidate) -> set[str]:
    return {step.robot for step in candidate.steps}


def _workload_rank(candidate: Candidate, robots: Sequence[Robot]) -> list[float]:
    """A sort key that is greater if the robots left idle are fewer, or have worked more."""
    working = _working(candidate)
    return sorted(math.inf if robot.name in working else robot.worked for robot in robots)
