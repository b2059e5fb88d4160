"""A navigator that hands each goal to Nav2's NavigateToPose action."""

import math

from cordee.robot_settings import BaseSettings, Ros2Settings
from cordee.robots.hardware import Odometry
from cordee.robots.nav.grid import Point
from cordee.robots.nav.navigator import Navigator
from cordee.robots.nav.search import NoPath
from cordee.robots.nav.survey import Survey
from cordee.robots.ros2 import messages as ros
from cordee.robots.ros2.action import ActionClient, Ending
from cordee.robots.ros2.robot import Ros2Hardware

_FAILURES = {
    "canceled": "the goal was cancelled at {}",
    "aborted": "{} gave up",
    "rejected": "{} refused the goal",
    "unanswered": "no ROS 2 node answers on the action {}",
    "lost": "the server of {} has gone",
}


class Nav2(Navigator):
    """A `Navigator` that leaves planning and steering to the robot's Nav2 stack."""

    steers = False

    def __init__(self, hardware: Ros2Hardware, settings: Ros2Settings, survey: Survey) -> None:
        super().__init__(survey, BaseSettings(), 0.0)
        self._client = ActionClient(hardware.link, str(settings.navigate), ros.NAVIGATE_TO_POSE)
        self._frame = settings.map_frame
        self._sent: Point | None = None

    def remaining(self) -> float | None:
        metres = getattr(self._client.feedback, "distance_remaining", 0.0)
        return metres if self._sent and 0 < metres < math.inf else None

    def halt(self, at: Odometry | None) -> bool:
        return super().halt(at) & self._is_withdrawn()

    def step(self, now: float, at: Odometry) -> tuple[float, float]:
        if self._sent != self.goal and self._is_withdrawn() and self.goal is not None:
            self._send(at, self.goal)
        if self._sent and self._sent == self.goal and (ending := self._client.poll()):
            self._sent = self.goal = None
            if ending != "succeeded":
                raise NoPath(self._cause(ending))
        return 0.0, 0.0

    def _is_withdrawn(self) -> bool:
        """Cancel the goal that was sent, if any, and return whether Nav2 now has none of ours."""
        if self._sent is not None:
            self._client.cancel()
            self._sent = None if self._client.poll() else self._sent
        return self._sent is None

    def _send(self, at: Odometry, goal: Point) -> None:
        """Send a goal.

        Places have no heading, so the robot is to face the direction of its travel.
        """
        heading = math.atan2(goal[1] - at.y, goal[0] - at.x)
        short = min(self._within, math.dist(goal, (at.x, at.y)))
        x, y = goal[0] - short * math.cos(heading), goal[1] - short * math.sin(heading)
        turned = ros.Quaternion(0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2))
        # A stamp of zero asks tf for its latest transform.
        header = ros.Header(ros.Time(0, 0), self._frame)
        pose = ros.PoseStamped(header, ros.Pose(ros.Vector3(x, y, 0.0), turned))
        self._client.start(pose=pose, behavior_tree="")
        self._sent = goal

    def _cause(self, ending: Ending) -> str:
        result, cause = self._client.result, _FAILURES[ending].format(self._client.name)
        if result is not None and result.error_code:
            cause += f" with error {result.error_code}: {result.error_msg[:500]}".rstrip(" .:")
        return f"{cause}."
