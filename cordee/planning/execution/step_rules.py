"""Rules about steps that a coordinator and an executor must agree on."""

from cordee.planning.mission.goals import DRIVE
from cordee.planning.mission.plan import Step

TIME_TO_STOP = 10.0
"""The seconds that a cancelled capability has to stop, and again to back out."""


def moves(step: Step) -> bool:
    """Whether a step takes its robot along lanes: a drive, or a load carried over a route."""
    return step.action == DRIVE or bool(step.route)


def ends_with_lease(repeatable: bool, outlives_lease: bool) -> bool:
    """Whether a running step stops when its lease is over, since another robot may be given it."""
    return repeatable and not outlives_lease
