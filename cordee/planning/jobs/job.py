"""The data types of this stage: jobs, the coalitions that can do them, and robots' routes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from cordee.planning.mission.goals import Goal


class Coalition(NamedTuple):
    """The robots that do a job together: `robot`, its docked `modules`, perhaps a `partner`.

    A partner is a second robot that is not docked. Most coalitions are one robot alone.
    """

    robot: str
    modules: tuple[str, ...] = ()
    partner: str | None = None

    @property
    def leads(self) -> tuple[str, ...]:
        """The robots that drive to the job's place by themselves: all but the modules."""
        return (self.robot, self.partner) if self.partner else (self.robot,)

    @property
    def members(self) -> tuple[str, ...]:
        """All the robots, with the `leads` first."""
        return (*self.leads, *self.modules)


@dataclass(frozen=True, eq=False)
class Job:
    """One piece of work to be planned: a call of `capability` at `place`, or anywhere if None.

    A job of the kind ``check`` calls nothing: it notes that the state which its goal names holds. A
    ``share`` carries a shared load, and takes its robots on to `end`. `need` is a functionality
    that stands in for what the capability needs. A job with no `goal` only supports others: it
    charges a battery, or brings about a precondition.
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
        """The object that the job picks, places or carries."""
        return str(self.arguments["item"])

    @property
    def reaches(self) -> int | None:
        """The number of the goal that is reached once this job is done, if any."""
        return self.goal.number if self.goal and self.kind != "pick" else None


class JobBundle(NamedTuple):
    """Jobs that one coalition does in order, such as a delivery's pick and place.

    Any one of `coalitions` can do them.
    """

    jobs: list[Job]
    coalitions: list[Coalition]


class Assignment(NamedTuple):
    """A job together with the coalition that does it."""

    job: Job
    coalition: Coalition


Bundles = Mapping[int, JobBundle]
"""Each open goal's bundle, by the goal's number."""

Routes = dict[str, list[Assignment]]
"""Each robot's assignments, in the order in which it does them."""
