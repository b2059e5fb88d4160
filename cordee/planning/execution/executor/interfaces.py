"""The interfaces between the parts of an executor, and to the robot's action layer."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from cordee.agents.agent import AgentNode
from cordee.locking import Grant
from cordee.planning.execution.executor.peers import Peers
from cordee.planning.execution.executor.step_machine import Condition
from cordee.planning.execution.executor.threads import Threads
from cordee.planning.execution.halt import Halt
from cordee.planning.execution.journal import RobotJournal
from cordee.planning.execution.messages import PlanPart
from cordee.planning.execution.record import StepStatus
from cordee.planning.mission.capability import Capability
from cordee.planning.mission.plan import Step
from cordee.planning.mission.problem import Robot
from cordee.planning.site.map import SiteMap
from cordee.planning.site.position import Position
from cordee.planning.traffic.protocol import TrafficWait
from cordee.transport.wakeup import Wakeup

Show = Callable[[StepStatus], None]


@dataclass
class StepCall:
    """One attempt at a step. The partners of a joint step have the same `key`.

    `agree(decides)` makes a joint step count for all or for none. For the one robot that decides,
    it returns once the others have called it too. For those, once that robot is done.
    """

    step: Step
    site: SiteMap
    key: str
    grants: list[Grant]
    progress: Callable[[float], None]
    agree: Callable[[bool], Awaitable[None]]


class Traffic(Protocol):
    """A robot's client of traffic control, as its task layer sees it."""

    restraint: Callable[[], str]
    """Gives the reason why the robot may not give way now, such as "is drained.", or else ""."""

    @property
    def wait(self) -> TrafficWait | None:
        """Why the robot does not get the space that it has asked for."""

    @property
    def has_area(self) -> bool:
        """Whether a step has an area in which it moves the robot as it likes."""

    @property
    def has_left_area(self) -> bool: ...

    def granted_places(self) -> list[str]:
        """The places ahead of the robot that it has been granted."""

    def route(self) -> list[str]:
        """The places ahead of the robot, granted or only planned."""

    async def begin(self, step: Step, following: Sequence[Step], room: float) -> None:
        """Get the space for a step that may move the base by `room` metres, until `end`.

        A robot that has given way first drives back to the step's place.
        """

    def end(self, done: bool) -> None: ...

    def stay_for_module(self) -> None:
        """Give way to nobody for the next few seconds, as a docked module is at work."""


class ActionLayer(Protocol):
    """A robot's capabilities and driver, as its task layer sees them."""

    listeners: list[Callable[[], None]]
    """Called when `withdrawn`, `out_of_service` or `at_rest` changes, or the robot's places do."""

    @property
    def traffic(self) -> Traffic | None:
        """The client of traffic control, if the fleet has that."""

    def room_for(self, step: Step) -> float:
        """The metres by which a step other than a drive may move the base off its place."""

    @property
    def position(self) -> Position:
        """Where the robot is on the map, by its measured pose."""

    @property
    def at_rest(self) -> bool:
        """Whether a fresh measurement says that the robot stands still."""

    @property
    def out_of_service(self) -> str:
        """Why the robot can do no step at all, such as a faulty driver. Empty if it can."""

    def occupied_zones(self) -> set[str]:
        """The zones in which the robot's body is, by its measured pose."""

    def use_site(self, site: SiteMap) -> None:
        """Go by this map from now on, and place the robot on it again."""

    async def stop(self) -> None:
        """Tell the driver to stop, whether or not a step is running. It never raises or hangs."""

    @property
    def capabilities(self) -> Mapping[str, Capability]: ...

    @property
    def withdrawn(self) -> Mapping[str, str]:
        """The capabilities and classes of part that are down, and why."""

    def describe(self) -> Robot: ...

    def knows_outcome(self, step: Step) -> bool:
        """Whether the robot can tell how things stand after this step was cut short."""

    async def run(self, call: StepCall) -> Any: ...

    async def back_out(self, call: StepCall) -> None: ...


class ExecutorContext(Protocol):
    """What a plan runner and its step runners need of the executor agent."""

    journal: RobotJournal
    actions: ActionLayer
    halt: Halt
    news: Wakeup
    threads: Threads
    suspect_after: float

    @property
    def node(self) -> AgentNode: ...

    @property
    def site(self) -> SiteMap:
        """The latest map that the robot has."""

    def lease_left(self) -> float: ...

    def why_unfit(self) -> str:
        """Why the robot may do no step at all: it is out of service, or has one half done."""

    def announce(self, urgent: bool) -> None: ...

    async def enquire(self, robot: str, mission: str) -> bool:
        """Ask a robot how its steps stand, and say whether it answered."""

    async def position_of(self, robot: str) -> Position | None:
        """Where this robot's host measures itself to be, if it answers. It is asked to stay."""

    async def await_witness(self, mission: str) -> None:
        """Return once a majority of the mission's acceptors have the steps' present statuses."""


class PlanContext(Protocol):
    """What a step runner needs of the plan runner that started it."""

    context: ExecutorContext
    mission: str
    part: PlanPart
    peers: Peers

    @property
    def site(self) -> SiteMap: ...

    def conditions(self) -> dict[Condition, str]:
        """The conditions that hold for every step of the plan, with their reasons."""

    async def await_turn(self, step: Step) -> None: ...

    def show(self, step: Step, status: StepStatus) -> None: ...

    async def write(self, step: Step, status: StepStatus) -> None: ...
