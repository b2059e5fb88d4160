"""Gets a base to a goal: senses, plans, follows, and plans again when the way is blocked."""

import math
from collections.abc import Sequence

import numpy as np

from cordee.robot_settings import BaseSettings
from cordee.robots.hardware import Odometry, Scan
from cordee.robots.nav.costmap import Costmap
from cordee.robots.nav.following import BRAKING, Follower
from cordee.robots.nav.grid import Disc, Floats, Point, Pose
from cordee.robots.nav.path import Path, advanced
from cordee.robots.nav.routing import plan_car_path, plan_onward, plan_path
from cordee.robots.nav.search import NoPath, described, is_small
from cordee.robots.nav.survey import Survey

ARRIVED = 0.1
AT_REST = 0.03
_OFF_PATH = 0.3
_RETRY_INTERVAL = 0.5
_NO_PATH_TIMEOUT, _NO_PATH_TIMEOUT_NEAR_ROBOTS, _STUCK_TIMEOUT = 3.0, 20.0, 30.0
_MIN_HORIZON = 3.0
_REACTION = 0.25
_TRACKING_ERROR = 0.12


class Navigator:
    """Plans and follows paths to a goal, avoiding obstacles and other robots.

    Call `go`, then `step` in every period until `goal` is None. The navigator does no I/O.
    """

    steers = True
    """Whether what `step` returns is meant for the wheels."""

    def __init__(self, survey: Survey, base: BaseSettings, speed: float) -> None:
        self.survey = survey
        self.goal: Point | None = None
        self._robots: list[Disc] = []
        self._yields = False
        self.plans = 0
        """How many paths have been planned."""
        self._base, self._speed = base, speed
        self._within = 0.0
        self._walls: Floats | None = None
        """Each cell's distance from the edge of the corridor, if there is one."""
        self._legs: list[tuple[Follower, Floats]] = []
        """Each path still to drive, with the clearance that it had when it was planned."""
        self._needs_plan = self._braking = self._may_recheck = False
        self._next_try = 0.0
        self._failing_since: float | None = None
        self._moved: tuple[float, Point] | None = None
        self._last_scans: dict[tuple[float, float, float], float] = {}

    def go(self, goal: Point | None, within: float = 0.0, *, recheck: bool = True) -> None:
        """Set out for `goal`, or for anywhere `within` it, also in mid-motion. None gives up.

        With `recheck` it goes to look again at obstacles from earlier drives before it gives up.
        """
        self._may_recheck = recheck
        if goal is not None:
            self.survey.begin_drive()
        self.goal, self._within = goal, within
        self._needs_plan, self._braking, self._next_try = True, False, 0.0
        self._failing_since = self._moved = None
        if goal is None:
            self._legs = []

    def keep_within(self, corridor: tuple[Point, float] | None) -> None:
        """Keep the robot's position within so many metres of the line from a point to the goal."""
        self._walls = None
        if corridor is not None and self.goal is not None:
            start, metres = corridor
            self._walls = self.survey.costmap.corridor(start, self.goal, metres - _TRACKING_ERROR)

    def halt(self, at: Odometry | None) -> bool:
        """Give the goal up, and return whether the robot is at rest. Call it until it is."""
        self.go(None)
        return at is None or abs(at.vx) + abs(at.turn) <= 2 * AT_REST

    def remaining(self) -> float | None:
        """The metres of path left to drive, or None while there is no path."""
        return sum(leg.path.length - leg.along for leg, _ in self._legs) if self._legs else None

    def meet(self, robots: Sequence[tuple[Odometry, float]], yields: bool = False) -> None:
        """Keep clear of other robots, each with its radius. With `yields` they may move first.

        Each takes up the ground that it needs to stop on, if its brakes are like ours.
        """
        self._yields, self._robots = yields, []
        for other, radius in robots:
            way = other.vx * (2 * _REACTION + abs(other.vx) / (2 * self._base.acceleration))
            for length in np.linspace(0, way, 1 + math.ceil(min(abs(way) / radius, 20))):
                x, y, _ = advanced((other.x, other.y, other.heading), length, 0.0)
                self._robots.append((x, y, radius))

    def look(self, at: Odometry, scans: Sequence[Scan]) -> None:
        """Put new scans on the map, each from where the robot was when it came."""
        for scan in scans:
            if self._last_scans.get(scan.mount) != scan.stamp:
                self._last_scans[scan.mount] = scan.stamp
                lag = scan.stamp - at.stamp
                x, y, _ = advanced((at.x, at.y, at.heading), at.vx * lag, 0.0)
                self.survey.add_scan((x, y, at.heading + at.turn * lag), scan, self._robots)

    def step(self, now: float, at: Odometry) -> tuple[float, float]:
        """The forward speed and turn rate to ask for. Raises NoPath when it gives up."""
        if self.goal is None:
            return 0.0, 0.0
        pose = (at.x, at.y, at.heading)
        try:
            self._require_progress(now, pose[:2], self.goal)
            costmap = self._costmap(pose[:2])
            if not self._needs_plan and (free := self._free_way(costmap)) < math.inf:
                self._needs_plan, self._next_try = True, now + self._yield_delay(pose[:2])
                self._braking = free < self._lead(at.vx) + abs(at.vx) * _REACTION
            if self._needs_plan or not self._legs:
                self._replan(now, at, costmap, self.goal)
        except NoPath:
            self.go(None)
            raise
        return self._follow(pose, at.vx, costmap)

    def _costmap(self, here: Point) -> Costmap:
        """The survey's costmap, with the nearby robots added as obstacles.

        A robot that is too near already counts as smaller, so that this one can move away from it.
        """
        costmap = self.survey.costmap
        if self._walls is not None:
            costmap = costmap.with_walls(self._walls)
        discs = [
            (x, y, min(radius, math.dist(here, (x, y)) - costmap.room))
            for x, y, radius in self._robots
            if math.dist(here, (x, y)) < self._horizon()
        ]
        return costmap.with_discs(discs) if discs else costmap

    def _horizon(self) -> float:
        """The distance within which other robots are taken into account."""
        return _MIN_HORIZON + self._speed**2 / self._base.acceleration

    def _free_way(self, costmap: Costmap) -> float:
        """The metres of path before the first spot that has lost its room; infinite if none has."""
        if self._legs and abs(self._legs[0][0].offset) > _OFF_PATH:
            return 0.0
        for leg, planned in self._legs:
            ahead = slice(leg.index, None)
            clearance = costmap.clearance_at(leg.path.x[ahead], leg.path.y[ahead])
            if (lost := clearance < np.minimum(planned[ahead], costmap.room) - 0.02).any():
                return float(leg.path.s[ahead][lost.argmax()] - leg.along)
        return math.inf

    def _lead(self, speed: float) -> float:
        """The metres that a base at `speed` needs ahead of it to brake."""
        return 0.3 + speed**2 / (2 * BRAKING * self._base.acceleration)

    def _yield_delay(self, here: Point) -> float:
        """Seconds to wait before replanning, so that a robot with right of way moves first.

        Two robots that dodge at once may dodge the same way.
        """
        near = any(math.dist(here, disc[:2]) < self._horizon() for disc in self._robots)
        return 1.0 if self._yields and near else 0.0

    def _replan(self, now: float, at: Odometry, costmap: Costmap, goal: Point) -> None:
        """Plan anew: on the move if the base can take the path at its speed, or else at rest."""
        pose, moving = (at.x, at.y, at.heading), abs(at.vx) > AT_REST
        can_replan_moving = (
            self._base.kind == "differential" and is_small(costmap) and not self._braking
        )
        if now < self._next_try or (moving and not can_replan_moving):
            self._braking = True
            return
        within = self._reach(costmap, goal)
        if math.dist(pose[:2], goal) <= within + ARRIVED:
            self._braking = True
            if not moving:
                self.go(None)
            return
        try:
            legs = [self._leg(path, costmap) for path in self._paths(costmap, at, goal, within)]
        except NoPath:
            legs = []
            if not moving and not self._may_wait(now, pose[:2]):
                raise
            self._next_try = 0.0 if moving else now + _RETRY_INTERVAL
        self._braking = not legs or (moving and not legs[0][0].can_start_at(at.vx))
        if not self._braking:
            self._legs, self._needs_plan, self._failing_since = legs, False, None
            self.plans += 1

    def _paths(self, costmap: Costmap, at: Odometry, goal: Point, within: float) -> list[Path]:
        pose = (at.x, at.y, at.heading)
        if self._base.kind == "car":
            return plan_car_path(costmap, self._base, pose, goal, within)
        if abs(at.vx) <= AT_REST:
            return [plan_path(costmap, pose[:2], goal, within)]
        return [plan_onward(costmap, pose, self._lead(at.vx), goal, within)]

    def _reach(self, costmap: Costmap, goal: Point) -> float:
        """How near to the goal is near enough. If a robot stands on it, the nearest free spot."""
        size = costmap.grid.resolution
        window, distance = costmap.grid.around(*goal, self._within + _MIN_HORIZON)
        inside = distance <= max(self._within - size, distance.min())
        free = costmap.clearance[window] >= costmap.room
        free_of_robots = self.survey.costmap.clearance[window] >= costmap.room
        if (free & inside).any() or not (free_of_robots & inside).any() or not free.any():
            return self._within
        return float(distance[free].min()) + 4 * size

    def _leg(self, path: Path, costmap: Costmap) -> tuple[Follower, Floats]:
        """A follower for `path` that slows down near obstacles, and the path's clearance now."""
        clearance = costmap.clearance_at(path.x, path.y)
        careful = 0.3 + 4 * np.maximum(clearance - costmap.room, 0)
        return Follower(path, self._base, np.minimum(self._speed, careful)), clearance

    def _may_wait(self, now: float, here: Point) -> bool:
        """Whether to try again later after a failure to plan, instead of giving up."""
        if self._failing_since is None:
            self._failing_since = now
        if self._may_recheck and self.survey.forget(here):
            self._may_recheck, self._failing_since = False, now
        crowded = any(math.dist(here, disc[:2]) < self._horizon() for disc in self._robots)
        return now - self._failing_since < (
            _NO_PATH_TIMEOUT_NEAR_ROBOTS if crowded else _NO_PATH_TIMEOUT
        )

    def _require_progress(self, now: float, here: Point, goal: Point) -> None:
        if self._moved is None or math.dist(here, self._moved[1]) > 0.1:
            self._moved = (now, here)
        elif now - self._moved[0] > _STUCK_TIMEOUT:
            raise NoPath(
                f"it has not moved for {_STUCK_TIMEOUT:.0f} s on the way to {described(goal)}."
            )

    def _follow(self, pose: Pose, speed: float, costmap: Costmap) -> tuple[float, float]:
        if not self._legs:
            return 0.0, 0.0
        leg = self._legs[0][0]
        # Braking along the path, and not straight on, keeps the robot where there is room.
        slower = max(abs(speed) - self._base.acceleration * _REACTION, 0.0)
        forward, turn = leg.command(pose, speed, slower if self._braking else math.inf)
        if leg.done and abs(speed) <= AT_REST:
            del self._legs[0]
        if self._braking and not forward:
            return 0.0, 0.0
        if forward and self._would_touch(pose, speed, forward, turn / forward, costmap):
            self._needs_plan = self._braking = True
            return 0.0, 0.0
        return forward, turn

    def _would_touch(
        self, pose: Pose, speed: float, asked: float, curvature: float, costmap: Costmap
    ) -> bool:
        """Whether the base could no longer stop on this arc short of an obstacle.

        This is the last safety check, for a robot that is off its path.
        """
        way = abs(speed) * _REACTION / 2 + speed**2 / (2 * self._base.acceleration) + 0.02
        lengths = np.linspace(0, math.copysign(way, asked), 6)
        xs, ys, _ = np.array([advanced(pose, length, curvature) for length in lengths]).T
        clearance = costmap.clearance_at(xs, ys)
        return bool(clearance.min() < min(costmap.radius + 0.02, clearance[0] - 0.01))
