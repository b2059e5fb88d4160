"""The pieces of work that goals come to, and the ways in which robots can do them."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from cordee.planning.mission.goals import Goal


class Way(NamedTuple):
    """`robot` does it with `modules` docked, and perhaps a second robot as its `partner`."""

    robot: str
    modules: tuple[str, ...] = ()
    partner: str | None = None

    @property
    def leads(self) -> tuple[str, ...]:
        """Those that get to the place by themselves."""
        return (self.robot, self.partner) if self.partner else (self.robot,)

    @property
    def everyone(self) -> tuple[str, ...]:
        return (*self.leads, *self.modules)


@dataclass(frozen=True, eq=False)
class Job:
    """One call of the capability `action` at `place`, or anywhere.

    A `check` calls nothing: it notes that the state which its goal names holds. A `share` takes
    its robots on to `end`. `need` stands in for what the capability needs. A job with no `goal`
    only helps: it charges a battery, or brings about what another requires.
    """

    name: str
    kind: Literal["work", "pick", "place", "share", "check", "charge"]
    action: str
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


class Lot(NamedTuple):
    """Jobs that are done in order, all in the same one of `ways`."""

    jobs: list[Job]
    ways: list[Way]


class Visit(NamedTuple):
    job: Job
    way: Way


Routes = dict[str, list[Visit]]
