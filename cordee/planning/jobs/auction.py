"""Decides an auction: which robot wins each job, for one kind of candidate plan."""

import contextlib
from collections.abc import Mapping

from cordee.planning.jobs.allocation import Aim, Allocator
from cordee.planning.jobs.estimates import Estimator
from cordee.planning.jobs.feasibility import Feasibility
from cordee.planning.jobs.job import Bundles
from cordee.planning.mission.problem import NoPlan

_AIMS: dict[str, Aim] = {"thrifty": "energy", "safe": "safety"}


def allocate(
    kind: str, feasibility: Feasibility, bundles: Bundles, margins: Mapping[str, float]
) -> Allocator:
    """Run the `Allocator` with the aim of one kind of candidate. Raises `NoPlan`.

    `margins` are the metres of battery to set aside, by robot.
    """
    state = feasibility.state
    fastest = Allocator(feasibility, bundles, Estimator(state, margins))
    if kind == "shared":
        fastest.give_idle_robots_work()
    if (aim := _AIMS.get(kind)) is None:
        return fastest
    # Greedy awards for energy or safety can lose to the fastest ones, so both compete.
    rivals = [fastest]
    with contextlib.suppress(NoPlan):
        rivals.append(Allocator(feasibility, bundles, Estimator(state, margins), aim))
    return min(rivals, key=lambda each: each.economise(aim))
