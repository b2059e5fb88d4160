"""A client of a ROS 2 action, for one goal at a time. Nothing here waits: start, then poll.

The server's status topic names each goal, which replies may not, so it alone says how ours stands.
"""

import math
import os
import time
from typing import Any, Literal

from cordee.robots.ros2 import messages
from cordee.robots.ros2.link import EVERY, LATCHED, Link
from cordee.robots.ros2.messages import ActionTypes, decode
from cordee.robots.ros2.service import Service

Ending = Literal["succeeded", "canceled", "aborted", "rejected", "unanswered", "lost"]

_ENDINGS: dict[int, Ending] = {4: "succeeded", 5: "canceled", 6: "aborted"}
_SERVER_TIMEOUT, _RESEND_INTERVAL, _RESULT_TIMEOUT = 10.0, 0.5, 2.0


class ActionClient:
    """Sends one goal at a time to a ROS 2 action server, and tracks how the goal ends."""

    def __init__(self, link: Link, name: str, types: ActionTypes) -> None:
        self.name = link.resolve(name)
        self.feedback: Any = None
        """The latest feedback for the present goal."""
        self.result: Any = None
        """The goal's result. None if the server gave none in time, or one of another shape."""
        self._types, inner = types, f"{name}/_action"
        self._statuses = link.reader(f"{inner}/status", messages.GoalStatusArray, LATCHED)
        self._feedbacks = link.reader(f"{inner}/feedback", types.feedback, EVERY)
        self._goals = Service(link, f"{inner}/send_goal", types.send_goal, types.goal_answer)
        self._results = Service(link, f"{inner}/get_result", types.get_result, types.result)
        self._cancels = Service(
            link, f"{inner}/cancel_goal", messages.CancelRequest, messages.CancelResponse
        )
        self._cancel_at = math.inf
        self._begin(None)

    @property
    def ready(self) -> bool:
        """Whether the action's server has been discovered."""
        services = [each.ready for each in (self._goals, self._results, self._cancels)]
        return all(services) and self._statuses.matched

    def start(self, **goal: Any) -> None:
        """Begin a new goal, which `poll` sends as soon as the server is there."""
        self._begin(goal)

    def cancel(self) -> None:
        """Ask for the goal to be cancelled.

        Keep polling until the server says that it has ended.
        """
        self._cancel_at = min(self._cancel_at, time.monotonic())

    def poll(self) -> Ending | None:
        """Exchange pending messages. Returns how the goal ended, or None while it runs."""
        now = time.monotonic()
        if self._unsent is not None:
            return self._try_send_goal(now)
        self._read(now)
        if self._status in _ENDINGS:
            return _ENDINGS[self._status] if self._has_result(now) else None
        if not self._status and now > self._give_up_at:
            self._ask_to_cancel(now)
            return "rejected" if self._refused else "unanswered"
        if now >= self._cancel_at:
            self._ask_to_cancel(now)
        return None if self._statuses.matched else "lost"

    def _begin(self, goal: dict[str, Any] | None) -> None:
        self._id, self._unsent = os.urandom(16), goal
        self.feedback = self.result = None
        self._status, self._refused = 0, False
        self._give_up_at = time.monotonic() + _SERVER_TIMEOUT
        self._cancel_at = self._result_by = math.inf

    def _try_send_goal(self, now: float) -> Ending | None:
        """Send the goal if the server is ready, or give up if it was cancelled or timed out."""
        if now >= self._cancel_at:
            return "canceled"
        if not self.ready:
            return "unanswered" if now > self._give_up_at else None
        self._goals.send(self._types.send_goal(self._id, **self._unsent or {}))
        self._unsent, self._give_up_at = None, now + _SERVER_TIMEOUT
        return None

    def _read(self, now: float) -> None:
        for data in self._goals.replies():
            if (answer := decode(self._types.goal_answer, data)) and not answer.accepted:
                self._refused, self._give_up_at = (
                    True,
                    min(self._give_up_at, now + 2 * _RESEND_INTERVAL),
                )
        for data in self._statuses.take():
            for each in getattr(decode(messages.GoalStatusArray, data), "status_list", ()):
                if bytes(each.goal_info.goal_id) == self._id:
                    self._status = each.status
        for data in self._feedbacks.take():
            if (feedback_message := decode(self._types.feedback, data)) and bytes(
                feedback_message.goal_id
            ) == self._id:
                self.feedback = feedback_message

    def _has_result(self, now: float) -> bool:
        """Request the result, and return whether it has come or the wait for it is over."""
        if self._result_by == math.inf:
            self._results.send(self._types.get_result(self._id))
            self._result_by = now + _RESULT_TIMEOUT
        for data in self._results.replies():
            if data[4:5] == bytes([self._status]):
                self.result, self._result_by = decode(self._types.result, data), now
        return now >= self._result_by

    def _ask_to_cancel(self, now: float) -> None:
        self._cancels.send(messages.CancelRequest(messages.GoalInfo(self._id, messages.Time(0, 0))))
        self._cancel_at = now + _RESEND_INTERVAL
