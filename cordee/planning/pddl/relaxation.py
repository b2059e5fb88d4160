"""Solves an allocation, and gives the solver more freedom each time that it finds no plan."""

from collections.abc import Iterable, Iterator

from cordee.planning.jobs.feasibility import Feasibility
from cordee.planning.jobs.job import JobBundle, Routes
from cordee.planning.mission.problem import NoPlan
from cordee.planning.pddl import incremental
from cordee.planning.pddl.encoder import Encoder
from cordee.planning.pddl.solver import Solver
from cordee.planning.pddl.strips import Action


def encode_routes(feasibility: Feasibility, routes: Routes) -> Iterator[Encoder]:
    """Encode an allocation as PDDL tasks, the strictest first. Each is made only when asked for.

    All three fix who does each job. The first also fixes each robot's order of jobs and its
    lanes, and the second only the order.
    """
    awarded = {job: coalition for route in routes.values() for job, coalition in route}
    bundles = [
        JobBundle(jobs, [awarded[jobs[0]]] if coalitions else [])
        for jobs, coalitions in feasibility.bundles.values()
    ]
    yield Encoder(feasibility, bundles, routes)
    yield Encoder(feasibility, bundles, routes, roam=True)
    yield Encoder(feasibility, bundles)


def solve_first(
    encoders: Iterable[Encoder], solver: Solver, seconds: float
) -> tuple[Encoder, list[Action]]:
    """The first encoding that has a plan, and that plan. Raises the last `NoPlan` if none has."""
    failure = NoPlan()
    for encoder in encoders:
        try:
            return encoder, _solve(encoder, solver, seconds)
        except NoPlan as error:
            failure = error
    raise failure


def _solve(encoder: Encoder, solver: Solver, seconds: float) -> list[Action]:
    if encoder.routes is None:
        return solver.solve(encoder.task, seconds)
    if not encoder.roam and incremental.is_needed(encoder.routes):
        return incremental.solve(encoder, encoder.bundles, encoder.routes, solver, seconds)
    return solver.solve(encoder.task, seconds, encoder.is_guided)
