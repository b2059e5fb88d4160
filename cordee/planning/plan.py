"""What planning gives: candidates, each a partial order of steps."""

from typing import Any

import msgspec


class Step(msgspec.Struct, frozen=True, kw_only=True):
    """One capability call at `place` (for a drive, its end), while holding `devices`.

    It starts once the steps in `after` are done and those in `follows` have started. A step that
    enters a zone follows the one that entered before it: the plan fixes the turn, and the zone's
    lock keeps the two apart. `start` and `duration` are estimates in seconds.
    """

    id: int
    robot: str
    action: str
    place: str
    label: str
    arguments: dict[str, Any] = {}
    devices: dict[str, str] = {}
    after: list[int] = []
    follows: list[int] = []
    start: float = 0.0
    duration: float = 0.0


class Pddl(msgspec.Struct, frozen=True):
    domain: str
    problem: str
    plan: str


class Candidate(msgspec.Struct, frozen=True):
    name: str
    makespan: float
    distance: float
    steps: list[Step]


class Choice(msgspec.Struct, frozen=True):
    candidates: list[Candidate]
    chosen: Candidate
    why: str
    pddl: Pddl
