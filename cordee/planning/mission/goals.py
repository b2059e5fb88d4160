"""A mission: an operator's goals, from a file or as plain data."""

import graphlib
from typing import Any, Literal

import msgspec

from cordee.planning.mission.policy import Policy

MAX_GOALS = 1000

DRIVE, PICK, PLACE, TAKE_IMAGE = "drive", "pick", "place", "take-image"
DOCK, UNDOCK, CHARGE, PROVIDE, SHARE_LOAD = "dock", "undock", "charge", "provide", "share-load"
PERSON = "person"


class Goal(msgspec.Struct, frozen=True, omit_defaults=True):
    """One thing that an operator wants, such as a delivery.

    `subject` is the object, robot, capability, functionality, module or fact, by `kind`.

    A module docks to `robot`. The goals in `after` are reached before work on this one starts.
    `deadline` is in seconds from the mission's start.
    """

    number: int
    kind: Literal["deliver", "send", "do", "provide", "dock", "undock", "achieve"]
    subject: str
    place: str | None
    robot: str | None = None
    arguments: dict[str, Any] = {}
    partner: str | None = None
    after: list[int] = []
    priority: int = 0
    deadline: float | None = None


class Binding(msgspec.Struct, frozen=True):
    """The capability call that stands for one action of a user's PDDL domain.

    A value such as ``?x`` is that parameter of the action.
    """

    do: str
    robot: str
    at: str | None = None
    arguments: dict[str, Any] = msgspec.field(default={}, name="with")


class CustomPddl(msgspec.Struct, frozen=True):
    """A user's own PDDL domain and problem, with a `Binding` for each action.

    `names` has the fleet's name for a PDDL object, where the two differ. A mission file gives
    paths, and `load_mission` puts the texts in their place.
    """

    domain: str
    problem: str
    actions: dict[str, Binding]
    names: dict[str, str] = {}


class Mission(msgspec.Struct, frozen=True, omit_defaults=True):
    """An operator's request: either `goals` or `pddl`, and the policy for choosing a plan.

    `facts` hold at the mission's start.
    """

    file: str
    goals: list[Goal]
    policy: Policy = Policy()
    facts: list[str] = []
    pddl: CustomPddl | None = None

    @property
    def priority(self) -> int:
        """The highest priority of any goal."""
        return max((goal.priority for goal in self.goals), default=0)


def earlier_goals(goals: list[Goal]) -> dict[int, set[int]]:
    """For each goal's number, the goals that it comes after, directly or not.

    The keys are in an order in which the goals can be reached.
    """
    after = {goal.number: goal.after for goal in goals}
    earlier: dict[int, set[int]] = {}
    for number in graphlib.TopologicalSorter(after).static_order():
        earlier[number] = set(after[number]).union(*(earlier[each] for each in after[number]))
    return earlier
