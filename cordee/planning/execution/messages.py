"""What operators, coordinators and robots say to each other: JSON in FIPA requests and informs.

| to             | request                                       | answer       |
| a task layer   | Describe                                      | Standing     |
|                | Recall                                        | Recollection |
|                | Engage, Order, Release, Enquire               | Report       |
|                | Post                                          | Post         |
| a coordinator  | Submit, Follow, Catalogue, Records            | Records      |
|                | Approve, Retry                                | Records      |
|                | Check                                         | Checked      |
|                | Claim, Keep                                   | Vote         |
| a device owner | Use                                           | Used         |

A task layer also informs its coordinator, and the robots that wait for it, with a Report.
Coordinators inform each other with Records, so that every robot has a copy of each mission's.
"""

import asyncio
from typing import Any

import msgspec

from cordee.agents import Agent, Refused
from cordee.directory import Timing
from cordee.directory.records import Change
from cordee.errors import CordeeError
from cordee.fipa import Message
from cordee.node import Node
from cordee.planning.execution.delta import RecordDelta
from cordee.planning.execution.notices import Notice
from cordee.planning.execution.record import Edition, MissionRecord, StepStatus
from cordee.planning.mission.goals import CHARGE, DRIVE
from cordee.planning.mission.plan import Step
from cordee.planning.mission.policy import Policy
from cordee.planning.mission.problem import Brief, Robot, Sighting
from cordee.planning.site.map import SiteMap

VERSION = 2
ONTOLOGY = "cordee-missions"
LANGUAGE = "json"

TASKS, MISSIONS, DEVICES = "tasks", "missions", "devices"
SUMMARY_KEY = "cordee.duty"
"""The key under which a robot tells the directory of its `RobotSummary`."""

FAILURES = (CordeeError, TimeoutError)
"""What `ask` raises when there is no good answer."""


class RobotSummary(msgspec.Struct, frozen=True):
    """The mission that has a robot, and digests that change with its notices and its fitness."""

    mission: str = ""
    notices: int = 0
    fitness: int = 0


class MissionMessage(msgspec.Struct, frozen=True, kw_only=True, tag_field="type"):
    version: int = VERSION


class Describe(MissionMessage, frozen=True, tag="describe"):
    """Say how you stand, and how your steps of `mission` do."""

    mission: str = ""


class RobotStatus(MissionMessage, frozen=True, tag="standing"):
    """`acts` changes whenever a step starts or ends. `withdrawn` has what is down, and why.

    A robot that has `trouble` with its journal can do no step.
    """

    robot: Robot
    acts: int = 0
    repeatable: list[str] = []
    withdrawn: dict[str, str] = {}
    runaway: str = ""
    steps: dict[int, StepStatus] = {}
    notices: list[Notice] = []
    trouble: str = ""
    outlives_lease: list[str] = msgspec.field(default_factory=lambda: [DRIVE, CHARGE])
    """The capabilities that declare it. The default holds for a robot that does not say."""


class Engage(MissionMessage, frozen=True, tag="engage"):
    """Unless you have acted since `acts`, keep yourself for this plan for `lease` seconds."""

    mission: str
    epoch: int
    round: int
    acts: int
    lease: float


class ListPeers(MissionMessage, frozen=True, tag="recall"):
    """Say what you last heard of the other robots."""


class Peer(msgspec.Struct, frozen=True):
    left: bool
    host: str
    type: str
    cargo: list[str]


class KnownPeers(MissionMessage, frozen=True, tag="recollection"):
    peers: dict[str, Peer]


class PlanPart(msgspec.Struct, frozen=True):
    """A robot's share of a plan.

    `doers` has the robot of each step that it waits for, and `watchers` the robots that wait for
    it. `patience` is how many seconds it may wait for a lock.
    """

    steps: list[Step]
    doers: dict[int, str]
    watchers: list[str]
    site: SiteMap
    patience: float


class Lease(MissionMessage, frozen=True, tag="order"):
    """Start steps `until` that time, on the clock of this `incarnation` of the robot.

    So an order that is slow on its way gains nothing. `done` are other robots' finished steps.
    `part` is left out once the robot has it.
    """

    mission: str
    epoch: int
    round: int
    incarnation: str = ""
    until: float = 0.0
    done: list[int] = []
    objects: dict[str, Sighting] = {}
    part: PlanPart | None = None


class Release(MissionMessage, frozen=True, tag="release"):
    """Start no more steps of plans up to `round`. With `abort`, stop the running one too."""

    mission: str
    epoch: int
    round: int
    abort: bool = False
    objects: dict[str, Sighting] = {}


class Enquire(MissionMessage, frozen=True, tag="enquire"):
    mission: str


class StepReport(MissionMessage, frozen=True, tag="report"):
    """`sequence` orders the reports of one `incarnation` of the robot, and `clock` is its time.

    `runaway` tells of a capability that does not stop.
    """

    mission: str
    robot: str
    incarnation: str
    sequence: int
    steps: dict[int, StepStatus]
    objects: dict[str, Sighting]
    has_part: bool
    clock: float = 0.0
    refusal: str = ""
    runaway: str = ""


class NoticeExchange(MissionMessage, frozen=True, tag="post"):
    """Keep these notices, and answer with all that you have."""

    notices: list[Notice] = []


class Submit(MissionMessage, frozen=True, tag="submit"):
    """`robots` are those that the operator sees. The first of them keep the journal."""

    mission: str
    brief: Brief
    robots: list[str]


class Follow(MissionMessage, frozen=True, tag="follow"):
    """Answer when the mission's record is later than `edition`, or after a second."""

    mission: str
    edition: Edition


class Approve(MissionMessage, frozen=True, tag="approve"):
    mission: str
    candidate: str | None
    policy: Policy | None = None


class Retry(MissionMessage, frozen=True, tag="retry"):
    """An operator has looked at the robots of these half-done steps."""

    mission: str
    steps: list[int]


class ListRecords(MissionMessage, frozen=True, tag="catalogue"):
    """Send some of the records that are not in `known`, or are later."""

    known: dict[str, Edition]


class Records(MissionMessage, frozen=True, tag="records"):
    """`progress` stands in for a record of which the receiver has an earlier edition."""

    records: list[MissionRecord]
    progress: RecordDelta | None = None


class Check(MissionMessage, frozen=True, tag="check"):
    """Say whether you coordinate the mission, and my copy is all that you have meant me to have."""

    mission: str
    edition: Edition
    is_acceptor: bool = msgspec.field(name="is_keeper")


class Checked(MissionMessage, frozen=True, tag="checked"):
    is_current: bool


class Prepare(MissionMessage, frozen=True, tag="claim"):
    """Promise to keep nothing more of this mission from before `epoch`."""

    claimant: str
    epoch: int
    record: MissionRecord


class Accept(MissionMessage, frozen=True, tag="keep"):
    """Write down `record`. It and `submit` are left out once the keeper has them.

    `progress` stands in for the record if the keeper has confirmed an earlier edition.
    """

    mission: str
    epoch: int
    record: MissionRecord | None = None
    submit: Submit | None = None
    progress: RecordDelta | None = None


class Vote(MissionMessage, frozen=True, tag="vote"):
    """`record` and `submit` are what the keeper has, where the asker may lack it."""

    agreed: bool
    promised: int
    record: MissionRecord | None = None
    submit: Submit | None = None


class Use(MissionMessage, frozen=True, tag="use"):
    resource: str
    token: int
    command: str
    arguments: dict[str, Any]


class Used(MissionMessage, frozen=True, tag="used"):
    """`stale` says that the token was refused, or that the grant ended during the use."""

    result: Any = None
    failure: str = ""
    stale: bool = False


class _Versioned(msgspec.Struct):
    version: int


def agent_of(robot: str, role: str) -> str:
    return f"{robot}.{role}"


def service(role: str) -> str:
    return f"cordee-{role}"


def robots_online(node: Node) -> list[str]:
    nodes = node.directory.nodes()
    return [each.name for each in nodes if each.alive and agent_of(each.name, TASKS) in each.agents]


def is_alive(node: Node, name: str) -> bool:
    other = node.directory.node(name)
    return other is not None and other.alive


def summary_of(node: Node, robot: str) -> RobotSummary:
    other = node.directory.node(robot)
    try:
        return msgspec.convert(other.info.get(SUMMARY_KEY, {}) if other else {}, RobotSummary)
    except msgspec.ValidationError:
        return RobotSummary()


def lease_for(timing: Timing) -> float:
    """How long a robot goes on starting steps without a word from its coordinator."""
    return 5 * timing.suspect_after


def encode(content: MissionMessage) -> str:
    return msgspec.json.encode(content).decode()


def decode(message: Message, shape: Any) -> Any:
    """The content of `message`, as `shape`. Raises `Refused`, which tells the sender why."""
    text = message.content or ""
    try:
        if (version := msgspec.json.decode(text, type=_Versioned).version) != VERSION:
            raise Refused(
                f"a mission message has version {version}, and this Cordee reads {VERSION}. "
                "Upgrade Cordee, so that all nodes of the fleet run the same release."
            )
        return msgspec.json.decode(text, type=shape)
    except (msgspec.DecodeError, RecursionError) as error:
        raise Refused(f"not a mission message: {error}.") from None


async def ask(
    agent: Agent, receiver: str, content: MissionMessage, shape: Any, timeout: float
) -> Any:
    reply = await agent.request(
        receiver, encode(content), ontology=ONTOLOGY, language=LANGUAGE, timeout=timeout
    )
    return decode(reply, shape)


async def ask_robot(
    agent: Agent, robot: str, role: str, content: MissionMessage, shape: Any
) -> Any:
    """Ask one of a robot's agents, but no longer than that run of its node seems to be alive."""
    node = agent.node
    if (other := node.directory.node(robot)) and not other.alive:
        raise TimeoutError
    async with asyncio.timeout(None) as limit:

        def heed(change: Change) -> None:
            gone = change.kind in ("silent", "left", "restarted")
            if gone and change.node.name == robot and not limit.expired():
                limit.reschedule(0)

        stop = node.directory.listen(heed)
        try:
            timeout = 5 + 3 * node.timing.round_trip
            return await ask(agent, agent_of(robot, role), content, shape, timeout)
        finally:
            stop()


async def tell(
    agent: Agent, receivers: list[str], content: MissionMessage, expires_in: float
) -> None:
    message = Message(
        "inform", receivers=receivers, content=encode(content), ontology=ONTOLOGY, language=LANGUAGE
    )
    await agent.send(message, expires_in=expires_in)
