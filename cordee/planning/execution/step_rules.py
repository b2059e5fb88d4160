"""Rules about steps that a coordinator and an executor must agree on."""

from cordee.planning.mission.goals import CHARGE, DRIVE
from cordee.planning.mission.plan import Step

TIME_TO_STOP = 10.0
"""For a cancelled capability, and again for its backing out."""


def moves(step: Step) -> bool:
    return step.action == DRIVE or bool(step.route)


def ends_with_lease(step: Step, repeatable: bool) -> bool:
    return repeatable and step.action not in (DRIVE, CHARGE)
