"""The pieces of work that goals come to, and the ways in which robots can do them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from cordee.planning.mission.goals import Goal


class Coalition(NamedTuple):
    """`robot` does it with `modules` docked, and perhaps a second robot as its `partner`."""

    robot: str
    modules: tuple[str, ...] = ()
    partner: str | None = None

    @property
    def leads(self) -> tuple[str, ...]:
        """Those that get to the place by themselves."""
        return (self.robot, self.partner) if self.partner else (self.robot,)

    @property
    def members(self) -> tuple[str, ...]:
        return (*self.leads, *self.modules)


@dataclass(frozen=True, eq=False)
class Job:
    """One call of the capability `capability` at `place`, or anywhere.

    A `check` calls nothing: it notes that the state which its goal names holds. A `share` takes
    its robots on to `end`. `need` stands in for what the capability needs. A job with no `goal`
    only helps: it charges a battery, or brings about what another requires.
    """

    name: str
    kind: Literal["work", "pick", "place", "share", "check", "charge"]
    capability: str
    place: str | None
    goal: Goal | None = None
    arguments: dict[str, Any] = field(default_factory=dict)
    need: str | None = None
    end: str | None = None

    @property
    def item(self) -> str:
        return str(self.arguments["item"])

    @property
    def reaches(self) -> int | None:
        return self.goal.number if self.goal and self.kind != "pick" else None


class JobBundle(NamedTuple):
    """Jobs that are done in order, all in the same one of `coalitions`."""

    jobs: list[Job]
    coalitions: list[Coalition]


class Assignment(NamedTuple):
    job: Job
    coalition: Coalition


Bundles = Mapping[int, JobBundle]
"""Each open goal's bundle, by the goal's number."""

Routes = dict[str, list[Assignment]]
"""Each robot's assignments, in the order in which it does them."""
