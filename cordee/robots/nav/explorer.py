"""Frontier exploration: drives a navigator from frontier to frontier."""

from collections.abc import Sequence

from cordee.robots.hardware import Odometry
from cordee.robots.nav.frontier import look_distance, next_frontier, unseen_around
from cordee.robots.nav.grid import Point
from cordee.robots.nav.navigator import AT_REST, Navigator
from cordee.robots.nav.search import NoPath, is_small

_CHOICE_INTERVAL = 0.5
_WORTH_KEEPING = 0.25
_NEAR_ENOUGH = 0.3
_MOST_FAILURES = 5


class Explorer:
    """Chooses frontiers for a navigator until nothing reachable is left unseen.

    Call `step` in every period until `done`. `claims` are where the other robots are going.
    """

    def __init__(self, navigator: Navigator) -> None:
        self.claims: Sequence[Point] = ()
        self.target: Point | None = None
        self.done = False
        self._navigator = navigator
        self._survey = navigator.survey
        self._unseen_at_first = 0
        self._next_choice = 0.0
        self._failures = 0

    def step(self, now: float, at: Odometry) -> tuple[float, float]:
        """The forward speed and turn rate to ask for. Raises NoPath if the robot cannot move."""
        if not self.done and now >= self._next_choice:
            self._next_choice = now + _CHOICE_INTERVAL
            # Choosing on a large map takes too long to do with the wheels turning.
            may_choose = self._navigator.goal is None or is_small(self._survey.costmap)
            if may_choose and not self._keeps_target():
                self._choose(at)
        try:
            command = self._navigator.step(now, at)
        except NoPath:
            self._failures += 1
            if self._failures >= _MOST_FAILURES:
                raise
            return 0.0, 0.0
        if command[0]:
            self._failures = 0
        return command

    def _keeps_target(self) -> bool:
        """Whether the present target is still worth going to."""
        if self.target is None:
            return False
        if self._navigator.goal is None:
            # What cannot be seen from there, or reached, would draw the robot back for ever.
            reach = look_distance(self._survey) + _NEAR_ENOUGH
            window, _ = self._survey.grid.around(*self.target, reach)
            self._survey.given_up[window] = True
            return False
        return unseen_around(self._survey, self.target) > _WORTH_KEEPING * self._unseen_at_first

    def _choose(self, at: Odometry) -> None:
        pose, moving = (at.x, at.y, at.heading), abs(at.vx) > AT_REST
        self.target = next_frontier(self._survey, pose, self.claims, coarse_only=moving)
        self.done = self.target is None and not moving
        self._navigator.go(self.target, _NEAR_ENOUGH, recheck=False)
        if self.target is not None:
            self._unseen_at_first = unseen_around(self._survey, self.target)
