"""The kinds of candidate plan: which are worth making, and how each allocates the goals.

- ``auction`` gives each goal to the robot that would finish it soonest.
- ``shared`` starts from that allocation, and hands goals to idle robots.
- ``thrifty`` allocates for the least energy, and ``safe`` for the least risk.
- ``lama`` leaves the choice of robots to the PDDL solver.

`cordee.planning.pipeline` takes each kind through the stages of planning.
"""

import time
from collections.abc import Collection, Iterator

from cordee.planning.candidates.scoring import ScoredPlan
from cordee.planning.jobs.allocation import Allocator
from cordee.planning.jobs.feasibility import Feasibility
from cordee.planning.mission.problem import NoPlan
from cordee.planning.pddl.solver import Unsolvable

KINDS = ("auction", "shared", "thrifty", "safe", "lama")

# Beyond this many pairs of a goal and a coalition for it, LAMA alone takes long and rarely wins.
_MAX_OPEN_CHOICES = 200
# What the time limit is divided by for a search with an allocation, and for a further candidate.
_GUIDED_DIVISOR, _FURTHER_DIVISOR = 10, 20


class CandidateSet:
    """The candidate plans made so far for one problem, and the time left for making more."""

    def __init__(self, feasibility: Feasibility) -> None:
        self._feasibility, self._state = feasibility, feasibility.state
        self._time_limit = self._state.problem.brief.settings.time_limit
        self._began = time.monotonic()
        self._plans: list[ScoredPlan] = []
        self._failures: list[NoPlan] = []
        self._allocations: list[object] = []
        self._first_end = 0.0

    @property
    def guided_timeout(self) -> float:
        """The solver's seconds for a task whose jobs are allocated."""
        return self._time_limit / _GUIDED_DIVISOR

    @property
    def unguided_timeout(self) -> float:
        """The solver's seconds for a task with every choice open: few, if a plan is in hand."""
        return self._time_limit / (_FURTHER_DIVISOR if self._plans else 1)

    def kinds_to_try(self, kinds: Collection[str]) -> Iterator[str]:
        """Yield the `kinds` that the policy has use for, while there is time.

        Add each candidate before taking the next kind, which depends on the candidates so far.
        """
        policy = self._state.mission.policy
        weights, approve = policy.weights, policy.approve
        useful = {
            "auction": True,
            "shared": not (policy.prefer or weights),
            "thrifty": approve or policy.prefer == "thriftiest" or policy.max_energy is not None,
            "safe": approve or policy.prefer == "safest" or policy.min_safety is not None,
            "lama": sum(len(bundle.coalitions) for bundle in self._feasibility.bundles.values())
            <= _MAX_OPEN_CHOICES,
        }
        useful["thrifty"] |= bool(weights and weights.energy)
        useful["safe"] |= bool(weights and weights.safety)
        for kind in KINDS:
            # A further candidate must not use up the time, and so lose the one that is in hand.
            in_time = not self._plans or time.monotonic() - self._began < self._time_limit / 2
            if (kind in kinds and useful[kind] and in_time) or (kind == "lama" and not self._plans):
                yield kind

    def admit(self, kind: str, allocation: Allocator, is_retry: bool) -> bool:
        """Record an allocation as tried, or return False if it is not worth solving.

        That is one which was tried before, or a ``shared`` one that ends too late to be chosen.
        A retry, and the allocation for ``lama``, are always admitted.
        """
        outline = {
            robot: [(job.name, coalition) for job, coalition in route]
            for robot, route in allocation.routes().items()
        }
        self._first_end = self._first_end or allocation.end
        slack = self._state.problem.brief.settings.slack
        too_slow = kind == "shared" and allocation.end > self._first_end * (1 + slack)
        if kind != "lama" and not is_retry and (too_slow or outline in self._allocations):
            return False
        self._allocations.append(outline)
        return True

    def add(self, plan: ScoredPlan | None) -> None:
        """Keep a kind's candidate, if it gave one."""
        if plan is not None:
            self._plans.append(plan)

    def add_failure(self, error: NoPlan) -> None:
        """Keep the reason why a kind gave no candidate."""
        self._failures.append(error)

    def plans(self) -> list[ScoredPlan]:
        """The candidates. If there is none, raises `NoPlan` with the first specific reason."""
        if self._plans:
            return self._plans
        specific = next((each for each in self._failures if not isinstance(each, Unsolvable)), None)
        if specific is not None and specific.goals:
            raise specific
        raise NoPlan(f"{self._state.mission.file}: {specific or self._likely_causes()}")

    def _likely_causes(self) -> str:
        """Explain to the user what may make a task unsolvable whose goals are each feasible."""
        state, open_goals = self._state, self._feasibility.open_goals
        causes = []
        if any(open_goals.conditions(goal)[0] for goal in open_goals.goals):
            causes.append(" One step may undo what another requires, or come too late for it.")
        if any(
            coalition.modules
            for bundle in self._feasibility.bundles.values()
            for coalition in bundle.coalitions
        ):
            causes.append(" A module is in one place, on one host, at a time.")
        if state.site.one_way:
            causes.append(" A one-way lane may leave no way back.")
        if state.router.zones:
            causes.append(
                " A zone has room for one robot, and must be left again unless a robot is sent "
                "there."
            )
            causes += [
                f" {n} is in {min(state.held_zones(n))}."
                for n in state.robots
                if state.held_zones(n)
            ]
        summary = "each goal can be reached alone, but no order of steps reaches them all."
        return summary + "".join(causes[:16])
