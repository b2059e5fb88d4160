"""The messages between a daemon and its control loop, sent as one JSON line each."""

from typing import Any

from msgspec import Struct


class Start(Struct, tag=True):
    """The first message to the child: which `Control` to run, as ``"module:Class"``, and how."""

    control: str
    settings: Any
    period: float
    report_period: float
    real_time: bool


class Permit(Struct, tag=True):
    """Permission to move the robot `until` a time on the machine's monotonic clock."""

    until: float


class Tell(Struct, tag=True):
    """A message from the daemon for `Control.on_message`."""

    message: Any


class Brake(Struct, tag=True):
    """The command to brake, and then to fail with `reason`."""

    reason: str


class Timing(Struct):
    """Statistics of how well a loop kept its period."""

    periods: int = 0
    missed: int = 0
    """Periods that ended before their step did."""
    longest_step: float = 0.0
    worst_lateness: float = 0.0
    """The longest time from the start of a period to the start of its step."""
    real_time: bool = False
    """Whether the system granted real-time priority."""


class LoopReport(Struct, tag=True):
    """A value of `Control.report`. Each report also shows that the loop is alive."""

    value: Any


class End(Struct, tag=True):
    """The child's last message: the loop's result, or the reason why the loop failed."""

    result: Any = None
    failure: str | None = None
    timing: Timing | None = None


ToChild = Start | Permit | Tell | Brake
ToParent = LoopReport | End
