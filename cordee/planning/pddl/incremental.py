"""Solves a large task in batches of jobs, since LAMA's effort grows with their number squared."""

import dataclasses
import itertools

import networkx as nx

from cordee.planning.jobs.job import Job, JobBundle, Routes
from cordee.planning.pddl.encoder import Encoder
from cordee.planning.pddl.solver import Solver
from cordee.planning.pddl.strips import Action, Fact, Task, apply

_LONG_ROUTE = 30
_MANY_JOBS = 200
_BATCH_SIZE = 60


def is_needed(routes: Routes) -> bool:
    """Whether the routes have too many jobs to solve at once."""
    lengths = [len(route) for route in routes.values()]
    return max(lengths, default=0) > _LONG_ROUTE or sum(lengths) > _MANY_JOBS


def solve(
    encoder: Encoder, bundles: list[JobBundle], routes: Routes, solver: Solver, seconds: float
) -> list[Action]:
    """Solve the task batch by batch, each from the state that the earlier batches leave."""
    task, actions_of = encoder.task, encoder.job_actions.schema_names()
    jobs, state, plan = _in_order(bundles, routes), set(task.initial), []
    for start in range(0, len(jobs), _BATCH_SIZE):
        due = {name for job in jobs[start : start + _BATCH_SIZE] for name in actions_of[job]}
        others = {name for names in actions_of.values() for name in names} - due
        subtask = _subtask(task, state, others)
        done = {fact for name in due for fact in task.schemas[name].adds if fact[0] == "done"}
        last = start + _BATCH_SIZE >= len(jobs)
        subtask.goal = done | {fact for fact in task.goal if last and fact[0] != "done"}
        for action in solver.solve(subtask, seconds, encoder.is_guided):
            apply(action, state)
            plan.append(action)
    return plan


def _in_order(bundles: list[JobBundle], routes: Routes) -> list[Job]:
    """Order the jobs so that all robots advance evenly, and each follows those it waits for."""
    order: nx.DiGraph[Job] = nx.DiGraph()
    reaching = {jobs[-1].reaches: jobs[-1] for jobs, _ in bundles}
    for jobs, _ in bundles:
        order.add_nodes_from(jobs)
        after = jobs[0].goal.after if jobs[0].goal else []
        order.add_edges_from((reaching[number], jobs[0]) for number in after)
    route_index = {job: at for route in routes.values() for at, (job, _) in enumerate(route)}
    for route in routes.values():
        order.add_edges_from(itertools.pairwise(job for job, _ in route))
    return list(nx.lexicographical_topological_sort(order, key=lambda job: route_index.get(job, 0)))


def _subtask(task: Task, state: set[Fact], left_out: set[str]) -> Task:
    """The task without some actions, and without the lanes of the legs that only they start."""
    schemas = {name: each for name, each in task.schemas.items() if name not in left_out}
    followed = itertools.chain(state, *(each.adds for each in schemas.values()))
    legs = {fact[2] for fact in followed if fact[0] == "follows"}
    initial = {fact for fact in state if fact[0] != "leads" or fact[1] in legs}
    return dataclasses.replace(task, schemas=schemas, initial=initial)
