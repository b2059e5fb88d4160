"""Planning's output: candidate plans, each a partial order of steps, and the choice among them."""

from typing import Any

import msgspec


class Step(msgspec.Struct, frozen=True, kw_only=True):
    """One capability call at `place` (for a drive, its end), while holding `devices`.

    It starts once the steps in `after` are done and those in `follows` have started. A step that
    takes a zone follows the one that took it before: the plan fixes the turn, and the zone's lock
    keeps the two apart. `zones` are all that the robot holds during the step, the way ahead
    included, and it `keeps` some afterwards. `start` and `duration` are estimates in seconds.

    A joint step is one step for each robot, with a `role`, and the others' steps in `partners`.
    `modules` are the docked robots whose parts it uses. A step that moves its robots along several
    lanes has their places in `route`. `goal` is the goal that it reaches, and `effects` are the
    planner's notes on what has changed once it is done.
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
    zones: list[str] = []
    keeps: list[str] = []
    role: str = ""
    partners: dict[str, int] = {}
    modules: list[str] = []
    route: list[str] = []
    goal: int | None = None
    effects: list[str] = []


class Pddl(msgspec.Struct, frozen=True):
    """The texts of a plan's PDDL files."""

    domain: str
    problem: str
    plan: str


class Candidate(msgspec.Struct, frozen=True):
    """A plan and its scores, in seconds, metres and watt-hours.

    `safety` is the chance that the parts it needs last for as long as it needs them, and `battery`
    the lowest share that a robot drives down to. `finish` has when each goal is reached. `crew`
    are the robots that work or ride along. With an `objection` it breaks a limit, and must not run.
    """

    name: str
    makespan: float
    distance: float
    steps: list[Step]
    energy: float = 0.0
    safety: float = 1.0
    battery: float = 1.0
    finish: dict[int, float] = {}
    crew: list[str] = []
    objection: str = ""


class Choice(msgspec.Struct, frozen=True):
    """The result of planning: all `candidates`, the `chosen` one, `why`, and that one's PDDL."""

    candidates: list[Candidate]
    chosen: Candidate
    why: str
    pddl: Pddl
