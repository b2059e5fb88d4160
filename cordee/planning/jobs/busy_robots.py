"""Finds the robots of other missions that a mission with no plan should wait for."""

from msgspec.structs import replace

from cordee.planning.jobs.feasibility import Feasibility
from cordee.planning.jobs.initial_state import InitialState
from cordee.planning.mission.problem import MustWait, NoPlan, Problem


def robots_to_wait_for(problem: Problem, error: NoPlan) -> list[str]:
    """The busy robots that could work on the goals which `error` blames.

    Raises `NoPlan` for a goal that is out of reach even with those robots.
    """
    busy = {robot.name for robot in problem.robots if robot.busy}
    if not busy or isinstance(error, MustWait):
        return []
    freed = replace(problem, robots=[replace(robot, busy="") for robot in problem.robots])
    feasibility = Feasibility(InitialState(freed))
    bundles = [
        feasibility.bundles[goal.number]
        for goal in feasibility.open_goals.goals
        if not error.goals or feasibility.open_goals.mission_goal_number(goal) in error.goals
    ]
    able = {name for bundle in bundles for each in bundle.coalitions for name in each.members}
    able |= {feasibility.state.teams.host(name) or name for name in able}
    # If no busy robot could do the goals themselves, one may be needed for a precondition.
    return sorted(busy & able or (busy if _is_infeasible(problem) else ()))


def _is_infeasible(problem: Problem) -> bool:
    try:
        Feasibility(InitialState(problem))
    except NoPlan:
        return True
    return False
