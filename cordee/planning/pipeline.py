"""TODO."""

from collections.abc import Collection, Sequence
from pathlib import Path

from msgspec.structs import replace

from cordee.planning import arbiter
from cordee.planning.candidates.generate import KINDS, CandidateGenerator, Made
from cordee.planning.jobs.feasibility import Feasibility
from cordee.planning.jobs.initial_state import InitialState
from cordee.planning.mission.plan import Choice
from cordee.planning.mission.problem import MustWait, NoPlan, Problem
from cordee.planning.pddl.solver import Solver


def make_choice(
    problem: Problem, scratch: Path, kinds: Collection[str] = KINDS, command: Sequence[str] = ()
) -> Choice:
    """Blocks for as long as the planner runs. The same problem always gives the same choice.

    Of the candidates that are not among `kinds`, only ``lama`` is made, if no other comes about.
    """
    planner = Solver(problem.brief.settings.planner, scratch, command)
    try:
        return _choice(problem, _made(problem, planner, kinds))
    except NoPlan as error:
        if awaited := _awaited(problem, error):
            raise MustWait(str(error), error.goals, awaited) from None
        raise


def _made(problem: Problem, planner: Solver, kinds: Collection[str]) -> list[Made]:
    if problem.brief.mission.pddl is not None:
        from cordee.planning.candidates.custom import plan_custom

        candidate, pddl = plan_custom(InitialState(problem), problem.brief.mission.pddl, planner)
        return [Made(candidate, lambda: pddl)]
    return CandidateGenerator(Feasibility(InitialState(problem)), planner).make(kinds)


def _choice(problem: Problem, made: list[Made]) -> Choice:
    mission, candidates, late = problem.brief.mission, [], set()
    for candidate, _ in made:
        broken = list(arbiter.objections(candidate, problem))
        late |= {goal for goal, _ in broken if goal is not None}
        candidates.append(replace(candidate, objection=broken[0][1] if broken else ""))
    try:
        slack = problem.brief.settings.slack
        chosen, why = arbiter.choose(candidates, mission.policy, problem.robots, slack)
    except NoPlan as error:
        raise NoPlan(f"{mission.file}: {error}", sorted(late)) from None
    return Choice(candidates, chosen, why, made[candidates.index(chosen)].pddl())


def _awaited(problem: Problem, error: NoPlan) -> list[str]:
    """The robots of other missions that could work on the goals at fault.

    Raises `NoPlan` for a goal that is out of reach even with them.
    """
    busy = {robot.name for robot in problem.robots if robot.busy}
    if not busy or isinstance(error, MustWait):
        return []
    freed = replace(problem, robots=[replace(robot, busy="") for robot in problem.robots])
    abilities = Feasibility(InitialState(freed))
    lots = [
        abilities.lots[goal.number]
        for goal in abilities.agenda.goals
        if not error.goals or abilities.agenda.written(goal) in error.goals
    ]
    able = {name for lot in lots for way in lot.ways for name in way.everyone}
    able |= {abilities.scene.equipment.host(name) or name for name in able}
    # The goals' own robots were there, so another must be needed for a precondition.
    return sorted(busy & able or (busy if _lacks_ability(problem) else ()))


def _lacks_ability(problem: Problem) -> bool:
    try:
        Feasibility(InitialState(problem))
    except NoPlan:
        return True
    return False
