"""An operator's preferences and limits for a plan: the ``[policy]`` table of a mission."""

from typing import Annotated, Literal

import msgspec

_Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
_Amount = Annotated[float, msgspec.Meta(ge=0)]


class Weights(msgspec.Struct, frozen=True):
    """How much time, energy and safety each count when candidate plans are ranked."""

    time: _Amount = 0.0
    energy: _Amount = 0.0
    safety: _Amount = 0.0

    def __post_init__(self) -> None:
        if not self.time + self.energy + self.safety:
            raise ValueError("give at least one of time, energy and safety a weight above 0.")


class Policy(msgspec.Struct, frozen=True, omit_defaults=True):
    """The rules for choosing among a mission's candidate plans.

    `prefer` or `weights` ranks the candidates. A candidate that breaks a limit is never run.

    `reserve` is the share of a battery that no robot may drive below, `max_time` is in seconds and
    `max_energy` in watt-hours. With `approve`, the mission waits for an operator's choice.
    """

    prefer: Literal["fastest", "thriftiest", "safest"] | None = None
    weights: Weights | None = None
    reserve: Annotated[float, msgspec.Meta(ge=0, lt=1)] | None = None
    max_time: _Amount | None = None
    max_energy: _Amount | None = None
    min_safety: _Share | None = None
    approve: bool = False

    def __post_init__(self) -> None:
        if self.prefer and self.weights:
            raise ValueError('give "prefer" or "weights", not both.')
