"""Chooses among candidates, and says why."""

import math

from cordee.planning.names import listing
from cordee.planning.plan import Candidate
from cordee.planning.problem import Robot


def choose(candidates: list[Candidate], robots: list[Robot], slack: float) -> tuple[Candidate, str]:
    """The fastest; or one at most `slack` slower, if it gives the least worked robots a turn."""
    by_speed = sorted(candidates, key=lambda each: (each.makespan, each.distance))
    fastest = by_speed[0]
    close = [each for each in by_speed if each.makespan <= fastest.makespan * (1 + slack)]
    chosen = max(close, key=lambda each: _sharing(each, robots))
    if chosen is fastest:
        return chosen, "it is the fastest" if len(candidates) > 1 else "it is the only one"
    gained = listing(sorted(_working(chosen) - _working(fastest)))
    later = chosen.makespan - fastest.makespan
    return chosen, f"it gives work to {gained}, and ends {later:.1f} s after the fastest"


def _working(candidate: Candidate) -> set[str]:
    return {step.robot for step in candidate.steps}


def _sharing(candidate: Candidate, robots: list[Robot]) -> list[float]:
    """Greater if the robots left idle are fewer, or have worked more."""
    working = _working(candidate)
    return sorted(math.inf if robot.name in working else robot.worked for robot in robots)
