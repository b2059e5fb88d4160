"""The messages between operators, coordinators and robots: JSON in FIPA requests and informs.

| to             | request                               | answer         |
| an executor    | Describe, Remind, Clear, Sightings    | RobotStatus    |
|                | ListPeers                             | KnownPeers     |
|                | Engage, Lease, Release, Enquire       | StepReport     |
|                | NoticeExchange                        | NoticeExchange |
|                | MapExchange                           | MapExchange    |
|                | ReadFiles                             | Files          |
| a coordinator  | Submit, Confirm, Approve, Retry       | Records        |
|                | Find, Follow, ListRecords, Records    | Records        |
|                | Check, Witness                        | Checked        |
|                | Prepare, Accept                       | Vote           |
| a device owner | Use                                   | Used           |

An executor also informs its coordinator, and the robots that wait for it, with a StepReport.
Coordinators inform each other with Records, so that every robot has a copy of each mission's
record.

Tags and field names are the wire format. A class or field may be renamed, but they must stay. A
robot of an earlier release ignores a field that it does not know, and refuses such a request.
"""

import asyncio
from typing import Any

import msgspec

from cordee.agents import Agent, Refused
from cordee.agents.agent import AgentNode
from cordee.directory import Timing
from cordee.directory.records import Change
from cordee.errors import CordeeError
from cordee.fipa import Message
from cordee.planning.execution.delta import RecordDelta
from cordee.planning.execution.map_version import NO_MAP, MapStamp, MapVersion
from cordee.planning.execution.notices import Notice
from cordee.planning.execution.record import Edition, HalfDone, MissionRecord, StepStatus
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


class RobotSummary(msgspec.Struct, frozen=True, omit_defaults=True):
    """What a robot shows of itself in the directory, so that others need not ask.

    `mission` is the mission that has it. `notices` and `fitness` are digests, which change with its
    notices and with its withdrawn capabilities.
    """

    mission: str = ""
    notices: int = 0
    fitness: int = 0
    half_done: bool = False
    zones: dict[str, str] = {}
    """The zones that it is in, each with the run of the owner that granted it the lock, or ""."""
    map: MapStamp = NO_MAP


class MissionMessage(msgspec.Struct, frozen=True, kw_only=True):
    """The base of all messages here."""

    version: int = VERSION


class Describe(MissionMessage, frozen=True, tag="describe"):
    """A request for a robot's status, and for that of its steps in `mission`.

    It is `for_module` if a module asks its host, which must not give way while the module works.
    """

    mission: str = ""
    for_module: bool = False


class RobotStatus(MissionMessage, frozen=True, tag="standing"):
    """A robot's answer to `Describe`: all that planning needs to know of it.

    `acts` changes whenever a step starts or ends. `withdrawn` has the capabilities and parts that
    are down, and why. A robot with a `write_error` in its journal can do no step.
    """

    robot: Robot
    acts: int = 0
    repeatable: list[str] = []
    withdrawn: dict[str, str] = {}
    runaway: str = ""
    steps: dict[int, StepStatus] = {}
    notices: list[Notice] = []
    write_error: str = msgspec.field(default="", name="trouble")
    outlives_lease: list[str] = msgspec.field(default_factory=lambda: [DRIVE, CHARGE])
    """The capabilities that declare it. The default holds for a robot that does not say."""
    out_of_service: str = ""
    half_done: HalfDone | None = None
    map: MapStamp | None = None


class Engage(MissionMessage, frozen=True, tag="engage"):
    """A request that a robot reserve itself for one plan, for `lease` seconds.

    The robot refuses if a step has started or ended since it reported `acts`.
    """

    mission: str
    epoch: int
    round: int
    acts: int
    lease: float


class ListPeers(MissionMessage, frozen=True, tag="recall"):
    """A request for what a robot last heard of the other robots."""


class Peer(msgspec.Struct, frozen=True):
    """What one robot last heard of another. `host` is the name of its computer."""

    left: bool
    host: str
    type: str
    cargo: list[str]


class KnownPeers(MissionMessage, frozen=True, tag="recollection"):
    """The answer to `ListPeers`, by robot."""

    peers: dict[str, Peer]


class PlanPart(msgspec.Struct, frozen=True):
    """One robot's share of a plan.

    `step_robots` has the robot of each step that it waits for, and `watchers` the robots that wait
    for it. It may wait `lock_timeout` seconds for a lock.
    """

    steps: list[Step]
    step_robots: dict[int, str] = msgspec.field(name="doers")
    watchers: list[str]
    site: SiteMap
    lock_timeout: float = msgspec.field(name="patience")


class Lease(MissionMessage, frozen=True, tag="order"):
    """Permission for a robot to start steps `until` a time on its own clock.

    That clock is the one of this `incarnation` of the robot, so a lease that is slow on its way
    gains nothing. `done` are other robots' finished steps. `part` is left out once the robot has
    it.
    """

    mission: str
    epoch: int
    round: int
    incarnation: str = ""
    until: float = 0.0
    done: list[int] = []
    objects: dict[str, Sighting] = {}
    part: PlanPart | None = None
    witnesses: bool = False
    """Whether this coordinator answers `Witness`, which one of the first release does not."""


class Release(MissionMessage, frozen=True, tag="release"):
    """A request that a robot start no more steps of plans up to `round`.

    With `abort`, it stops the running step too.
    """

    mission: str
    epoch: int
    round: int
    abort: bool = False
    objects: dict[str, Sighting] = {}


class Enquire(MissionMessage, frozen=True, tag="enquire"):
    """A request for the status of a robot's steps in one mission."""

    mission: str


class StepReport(MissionMessage, frozen=True, tag="report"):
    """The status of a robot's steps in one mission.

    `sequence` orders the reports of one `incarnation` of the robot, and `clock` is its time.
    `refusal` says why it turned a request down. `runaway` tells of a capability that does not stop.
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


class Witness(MissionMessage, frozen=True, tag="witness"):
    """A robot's request that its report be stored by a majority, before it starts a step.

    So the fleet knows that an unrepeatable step has begun even if the robot then loses its disk.
    """

    report: StepReport


class Remind(MissionMessage, frozen=True, tag="remind"):
    """Word to a robot that its journal lacks entries up to `serial`, and what it had half done."""

    serial: int
    half_done: HalfDone | None = None


class Clear(MissionMessage, frozen=True, tag="clear"):
    """An operator's word that the robot has been checked after this half-done step."""

    half_done: HalfDone


class Sightings(MissionMessage, frozen=True, tag="sightings"):
    """An operator's word on where objects are."""

    objects: dict[str, Sighting]


class MapExchange(MissionMessage, frozen=True, tag="map"):
    """The sender's `stamp`, with its `map` if the receiver may lack that. The answer is alike."""

    stamp: MapStamp
    map: MapVersion | None = None


class ReadFiles(MissionMessage, frozen=True, tag="read-files"):
    """A request that a robot read the map and the model in its own folder."""


class Files(MissionMessage, frozen=True, tag="files"):
    """The answer to `ReadFiles`: the digest of the robot's copy, or why it cannot be read."""

    digest: str
    error: str = ""


class NoticeExchange(MissionMessage, frozen=True, tag="post"):
    """Notices for the receiver to keep. It answers with all that it has."""

    notices: list[Notice] = []


class Submit(MissionMessage, frozen=True, tag="submit"):
    """A new mission for the fleet.

    `robots` are those that the operator sees. The first of them become its acceptors.
    """

    mission: str
    brief: Brief
    robots: list[str]
    confirmed: bool = True
    """If false, the mission is only stored, and waits for `Confirm`."""


class Confirm(MissionMessage, frozen=True, tag="confirm"):
    """The dispatcher's word that it knows of the stored mission, which may now run."""

    mission: str


class Find(MissionMessage, frozen=True, tag="find"):
    """A request for the records of those of these missions that exist, or once did."""

    missions: list[str]


class Follow(MissionMessage, frozen=True, tag="follow"):
    """A request for a mission's record once it is later than `edition`, or after a second."""

    mission: str
    edition: Edition


class Approve(MissionMessage, frozen=True, tag="approve"):
    """An operator's approval of a candidate plan. None stands for the arbiter's choice."""

    mission: str
    candidate: str | None
    policy: Policy | None = None


class Retry(MissionMessage, frozen=True, tag="retry"):
    """An operator's word that the robots of these half-done steps have been looked at."""

    mission: str
    steps: list[int]


class ListRecords(MissionMessage, frozen=True, tag="catalogue"):
    """A request for one page of the records that are not in `known`, or are later."""

    known: dict[str, Edition]


class Records(MissionMessage, frozen=True, tag="records"):
    """Copies of mission records.

    `delta` stands in for a record of which the receiver has an earlier edition.
    """

    records: list[MissionRecord]
    delta: RecordDelta | None = msgspec.field(default=None, name="progress")


class Check(MissionMessage, frozen=True, tag="check"):
    """A question to a coordinator: does it still have the mission, and is this copy current?"""

    mission: str
    edition: Edition
    is_acceptor: bool = msgspec.field(name="is_keeper")


class Checked(MissionMessage, frozen=True, tag="checked"):
    """The answer to `Check` or `Witness`."""

    is_current: bool


class Prepare(MissionMessage, frozen=True, tag="claim"):
    """Paxos phase 1: a request to accept nothing more of a mission from before `epoch`."""

    claimant: str
    epoch: int
    record: MissionRecord


class Accept(MissionMessage, frozen=True, tag="keep"):
    """Paxos phase 2: a request to write `record` down. It also renews the coordinator's term.

    `record` and `submit` are left out once the acceptor has them. `delta` stands in for the record
    if the acceptor has confirmed an earlier edition.
    """

    mission: str
    epoch: int
    record: MissionRecord | None = None
    submit: Submit | None = None
    delta: RecordDelta | None = msgspec.field(default=None, name="progress")


class Vote(MissionMessage, frozen=True, tag="vote"):
    """An acceptor's answer to `Prepare` or `Accept`.

    `record` and `submit` are what the acceptor has, where the asker may lack it.
    """

    agreed: bool
    promised: int
    record: MissionRecord | None = None
    submit: Submit | None = None


class Use(MissionMessage, frozen=True, tag="use"):
    """A request that a device's owner run one command for the holder of a fencing `token`."""

    resource: str
    token: int
    command: str
    arguments: dict[str, Any]


class Used(MissionMessage, frozen=True, tag="used"):
    """The answer to `Use`.

    `stale` says that the token was refused, or that the grant ended during the use.
    """

    result: Any = None
    failure: str = ""
    stale: bool = False


class _Versioned(msgspec.Struct):
    """The one field that every version of every message has."""

    version: int


def agent_of(robot: str, role: str) -> str:
    """The name of the agent that has `role` on a robot."""
    return f"{robot}.{role}"


def service(role: str) -> str:
    return f"cordee-{role}"


def robots_online(node: AgentNode) -> list[str]:
    """The nodes that are alive and run an executor."""
    nodes = node.directory.nodes()
    return [each.name for each in nodes if each.alive and agent_of(each.name, TASKS) in each.agents]


def is_alive(node: AgentNode, name: str) -> bool:
    other = node.directory.node(name)
    return other is not None and other.alive


def summary_of(node: AgentNode, robot: str) -> RobotSummary:
    """What the directory shows of a robot. Empty if it shows nothing readable."""
    other = node.directory.node(robot)
    try:
        return msgspec.convert(other.info.get(SUMMARY_KEY, {}) if other else {}, RobotSummary)
    except msgspec.ValidationError:
        return RobotSummary()


def unaccounted_zones(node: AgentNode, robot: str, site: SiteMap) -> list[str]:
    """The zones that a robot was last heard to be in, and of which their owners may not know.

    It may have been pushed there, or the owner may have restarted without its disk.
    """
    found = []
    for place, granted_by in summary_of(node, robot).zones.items():
        if place in site.places and (owner := site.places[place].owner):
            found += [place] * (granted_by != run_of(node, owner))
    return found


def run_of(node: AgentNode, name: str) -> str:
    """A short name for the present run of a node."""
    other = node.directory.node(name)
    return other.incarnation[:8] if other else "unknown"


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
    """Send a request, and return the answer as `shape`. Raises one of `FAILURES`."""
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
    """Send an inform that is dropped if it is not delivered within `expires_in` seconds."""
    message = Message(
        "inform", receivers=receivers, content=encode(content), ontology=ONTOLOGY, language=LANGUAGE
    )
    await agent.send(message, expires_in=expires_in)
