"""What a daemon and its control loop tell each other, one JSON line at a time."""

from typing import Any

from msgspec import Struct


class Start(Struct, tag=True):
    control: str
    settings: Any
    period: float
    report_period: float
    real_time: bool


class Permit(Struct, tag=True):
    """The loop may move the robot until then, on the machine's monotonic clock."""

    until: float


class Tell(Struct, tag=True):
    message: Any


class Brake(Struct, tag=True):
    reason: str


class Timing(Struct):
    periods: int = 0
    missed: int = 0
    """Periods that ended before their step did."""
    longest_step: float = 0.0
    worst_lateness: float = 0.0
    """The longest time from the start of a period to the start of its step."""
    real_time: bool = False
    """Whether the system granted real-time priority."""


class LoopReport(Struct, tag=True):
    value: Any


class End(Struct, tag=True):
    result: Any = None
    failure: str | None = None
    timing: Timing | None = None


Down = Start | Permit | Tell | Brake
Up = LoopReport | End
