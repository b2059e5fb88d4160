"""The whole way from a mission's `Problem` to a chosen plan, on one page.

1. ``jobs/``, on ``org/`` and ``site/``: the initial state, with what each robot can do.
2. ``jobs/``: the goals as jobs, each with the robots that could do it.
3. ``jobs/``: the allocation of jobs to robots on their bids. This decides the auction.
4. ``pddl/``: the allocation encoded as a PDDL task.
5. ``pddl/``: the solver's sequence of actions.
6. ``candidates/``, with ``traffic/``: the actions decoded into a partial order of steps.
7. ``candidates/``: the scores of that candidate plan.
8. ``arbiter.py``: the choice among the candidates, for each of which stages 3 to 7 ran.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from cordee.planning import arbiter
from cordee.planning.candidates.custom import plan_custom
from cordee.planning.candidates.generate import KINDS, CandidateSet
from cordee.planning.candidates.partial_order import decode_plan
from cordee.planning.candidates.scoring import ScoredPlan, score, shortfall
from cordee.planning.jobs.allocation import of_bidders
from cordee.planning.jobs.auction import allocate
from cordee.planning.jobs.busy_robots import robots_to_wait_for
from cordee.planning.jobs.feasibility import Feasibility
from cordee.planning.jobs.initial_state import InitialState
from cordee.planning.jobs.job import Bundles
from cordee.planning.mission.plan import Choice
from cordee.planning.mission.problem import MustWait, NoPlan, Problem
from cordee.planning.pddl.encoder import Encoder
from cordee.planning.pddl.relaxation import encode_routes, solve_first
from cordee.planning.pddl.solver import Solver

_BATTERY_TRIES = 4


def make_choice(
    problem: Problem, scratch: Path, kinds: Collection[str] = KINDS, command: Sequence[str] = ()
) -> Choice:
    """Make candidate plans of the given `kinds` and choose one. Raises `NoPlan` or `MustWait`.

    This blocks while the solver runs. The same problem always gives the same choice. If no other
    candidate comes about, ``lama`` is tried even if it is not among `kinds`.
    """
    solver = Solver(problem.brief.settings.planner, scratch, command)
    try:
        state = InitialState(problem)  # 1. jobs/, on org/ and site/
        if state.mission.pddl is not None:  # A user's own PDDL takes the place of stages 2 to 4.
            plans = [plan_custom(state, state.mission.pddl, solver)]
        else:
            plans = _make_candidates(Feasibility(state), solver, kinds)  # 2. jobs/, then 3 to 7
        candidates, chosen, why = arbiter.decide([p.candidate for p in plans], problem)  # 8.
    except NoPlan as error:
        if busy := robots_to_wait_for(problem, error):
            raise MustWait(str(error), error.goals, busy) from None
        raise
    return Choice(candidates, chosen, why, plans[candidates.index(chosen)].pddl())


def _make_candidates(jobs: Feasibility, solver: Solver, kinds: Collection[str]) -> list[ScoredPlan]:
    found, bids = CandidateSet(jobs), jobs.state.problem.bids
    for kind in found.kinds_to_try(kinds):
        try:
            if kind == "lama":
                found.add(_by_solver_alone(jobs, solver, found))
            else:
                found.add(_by_allocation(kind, jobs, of_bidders(jobs.bundles, bids), solver, found))
        except NoPlan as error:
            found.add_failure(error)
    return found.plans()


def _by_allocation(
    kind: str, jobs: Feasibility, bundles: Bundles, solver: Solver, found: CandidateSet
) -> ScoredPlan | None:
    """Stages 3 to 7 for one kind of candidate. None if its allocation offers nothing new."""
    margins: Counter[str] = Counter()
    for _ in range(_BATTERY_TRIES):
        allocation = allocate(kind, jobs, bundles, margins)  # 3. jobs/: the auction is decided
        if not found.admit(kind, allocation, is_retry=bool(margins)):
            return None
        encodings = encode_routes(jobs, allocation.routes())  # 4. pddl/
        encoder, actions = solve_first(encodings, solver, found.guided_timeout)  # 5. pddl/
        schedule = decode_plan(jobs.state, encoder, actions)  # 6. candidates/, with traffic/
        plan = score(jobs.state, kind, schedule, encoder.task)  # 7. candidates/
        if not plan.metres_short:
            return plan
        # The solver took robots further than estimated. Allocate again with battery set aside.
        margins.update(plan.metres_short)
    raise NoPlan(shortfall(plan.metres_short))


def _by_solver_alone(jobs: Feasibility, solver: Solver, found: CandidateSet) -> ScoredPlan | None:
    """The ``lama`` candidate, which skips stage 3 and lets the solver choose the robots too."""
    encoder = Encoder(jobs, jobs.bundles.values())
    actions = solver.solve(encoder.task, found.unguided_timeout)
    plan = score(jobs.state, "lama", decode_plan(jobs.state, encoder, actions), encoder.task)
    if not plan.metres_short and len({goal.priority for goal in jobs.open_goals.goals}) <= 1:
        return plan
    # The solver knows neither batteries nor priorities, so only its choice of robots is kept.
    return _by_allocation("lama", jobs, encoder.job_actions.bundles_in(actions), solver, found)
