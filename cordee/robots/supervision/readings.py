"""Checks the states that a driver returns, and notices motion that the driver does not admit."""

import math
import numbers
import reprlib

from cordee.robots.driver import RobotState

_FARTHEST = 1e7
_CREEP, _TWIST, _CALM_TIME = 0.05, 0.1, 0.5


def checked_state(value: object) -> RobotState:
    """A driver's answer with plain numbers. Raises `ValueError`, which says what was returned."""
    if not isinstance(value, RobotState):
        raise ValueError(f"{reprlib.repr(value)}, which is not a cordee.RobotState")
    x, y, heading = (_number(name, getattr(value, name)) for name in ("x", "y", "heading"))
    battery = None if value.battery is None else _number("battery", value.battery)
    if battery is not None and not 0 <= battery <= 1:
        raise ValueError(f"battery = {battery:g}, which is not from 0 to 1")
    if not isinstance(value.moving, numbers.Real) and type(value.moving).__module__ != "numpy":
        raise ValueError(f"moving = {reprlib.repr(value.moving)}, which is not True or False")
    _number("moving", float(value.moving))
    return RobotState(x, y, heading, battery, bool(value.moving), one_line(value.error or ""))


def one_line(text: object) -> str:
    """A driver's own words, made fit to be sent and shown."""
    return " ".join(str(text).encode(errors="replace").decode().split())[:300]


def _number(name: str, value: object) -> float:
    if not isinstance(value, numbers.Real) or not abs(float(value)) < _FARTHEST:
        raise ValueError(f"{name} = {reprlib.repr(value)}, which is not a usable number")
    return float(value)


class MotionDetector:
    """Tells whether a robot moves: if its driver says so, or if its pose has just changed."""

    def __init__(self) -> None:
        self._rested: RobotState | None = None
        self._moved_at = -math.inf

    def is_moving(self, state: RobotState, now: float) -> bool:
        if state.moving:
            self._rested = None
            return True
        if (rested := self._rested) is None:
            self._rested = state
        elif (
            math.hypot(state.x - rested.x, state.y - rested.y) > _CREEP
            or abs(math.remainder(state.heading - rested.heading, math.tau)) > _TWIST
        ):
            self._rested, self._moved_at = state, now
        return now < self._moved_at + _CALM_TIME
