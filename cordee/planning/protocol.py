"""What operators, coordinators and robots say to each other: JSON in FIPA requests and informs.

| to             | request                                      | answer           |
| a task layer   | Describe                                     | Standing         |
|                | Recall                                       | Recollection     |
|                | Engage                                       | Standing or Busy |
|                | Order, Release, Enquire                      | Report           |
| a coordinator  | Submit, Follow, Cancel, Catalogue, Records   | Records          |
| a device owner | Use                                          | Used             |

A task layer also informs its coordinator, and the robots that wait for it, with a Report.
Coordinators inform each other with Records, so that every robot keeps a copy of each mission's.
"""

from typing import Any

import msgspec

from cordee.agents import Agent, Refused
from cordee.directory import Timing
from cordee.errors import CordeeError
from cordee.fipa import Message
from cordee.planning.plan import Step
from cordee.planning.problem import Brief, Robot, Sighting
from cordee.planning.records import Record, StepStatus
from cordee.planning.sitemap import SiteMap
from cordee.planning.waiting import while_true

VERSION = 1
ONTOLOGY = "cordee-missions"
LANGUAGE = "json"

TASKS, MISSIONS, DEVICES = "tasks", "missions", "devices"

FAILURES = (CordeeError, TimeoutError)
"""What `ask` raises when there is no good answer."""


class Content(msgspec.Struct, frozen=True, kw_only=True, tag=str.lower):
    version: int = VERSION


class Engage(Content, frozen=True):
    """Work for no other mission for `lease` seconds, and say how you stand."""

    mission: str
    epoch: int
    lease: float


class Describe(Content, frozen=True):
    """Say how you stand."""


class Standing(Content, frozen=True):
    robot: Robot


class Recall(Content, frozen=True):
    """Say what you last heard of the other robots."""


class Peer(msgspec.Struct, frozen=True):
    left: bool
    host: str
    type: str
    cargo: list[str]


class Recollection(Content, frozen=True):
    peers: dict[str, Peer]


class Busy(Content, frozen=True):
    """`runaway` tells of a capability of that mission that does not stop."""

    mission: str
    paused: bool
    runaway: str = ""


class Part(msgspec.Struct, frozen=True):
    """A robot's share of a plan.

    `doers` has the robot of each step that it waits for, and `watchers` the robots that wait for
    it. `patience` is how many seconds it may wait for a lock. `crew` are all robots with a step.
    """

    steps: list[Step]
    doers: dict[int, str]
    watchers: list[str]
    site: SiteMap
    patience: float
    crew: list[str] = []


class Order(Content, frozen=True):
    """Start steps for `lease` more seconds. `part` is left out once the robot has it."""

    mission: str
    epoch: int
    lease: float
    paused: bool
    objects: dict[str, Sighting]
    part: Part | None


class Release(Content, frozen=True):
    """Start no more steps. With `abort`, stop the running one too."""

    mission: str
    epoch: int
    abort: bool = False
    objects: dict[str, Sighting] = {}


class Enquire(Content, frozen=True):
    mission: str


class Report(Content, frozen=True):
    """`sequence` orders the reports of one `incarnation` of the robot. `runaway` is as in Busy."""

    mission: str
    robot: str
    incarnation: str
    sequence: int
    steps: dict[int, StepStatus]
    objects: dict[str, Sighting]
    has_part: bool
    refusal: str = ""
    runaway: str = ""


class Submit(Content, frozen=True):
    """`robots` are those that the operator sees, in case the coordinator has not yet."""

    mission: str
    brief: Brief
    robots: list[str]


class Follow(Content, frozen=True):
    """Answer when the mission's record is later than `edition`, or after a second."""

    mission: str
    edition: tuple[int, int]


class Cancel(Content, frozen=True):
    mission: str


class Catalogue(Content, frozen=True):
    """Send some of the records that are not in `known`, or are later."""

    known: dict[str, tuple[int, int]]


class Records(Content, frozen=True):
    records: list[Record]


class Use(Content, frozen=True):
    resource: str
    token: int
    command: str
    arguments: dict[str, Any]


class Used(Content, frozen=True):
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


def lease_for(timing: Timing) -> float:
    """How long a robot goes on starting steps without a word from its coordinator."""
    return 5 * timing.suspect_after


def encode(content: Content) -> str:
    return msgspec.json.encode(content).decode()


def decode(message: Message, shape: Any) -> Any:
    """The content of `message`, as `shape`. Raises `Refused`, which tells the sender why."""
    text = message.content or ""
    try:
        if (version := msgspec.json.decode(text, type=_Versioned).version) > VERSION:
            raise Refused(
                f"a mission message has version {version}, and this Cordee reads up to {VERSION}. "
                "Upgrade Cordee."
            )
        return msgspec.json.decode(text, type=shape)
    except (msgspec.DecodeError, RecursionError) as error:
        raise Refused(f"not a mission message: {error}.") from None


async def ask(agent: Agent, receiver: str, content: Content, shape: Any, timeout: float) -> Any:
    reply = await agent.request(
        receiver, encode(content), ontology=ONTOLOGY, language=LANGUAGE, timeout=timeout
    )
    return decode(reply, shape)


async def ask_robot(agent: Agent, robot: str, role: str, content: Content, shape: Any) -> Any:
    """Ask one of a robot's agents, but no longer than the robot's node is thought to be alive."""

    def may_be_there() -> bool:
        node = agent.node.directory.node(robot)
        return node is None or node.alive

    if not may_be_there():
        raise TimeoutError
    timeout = 5 + 3 * agent.node.timing.round_trip
    return await while_true(
        may_be_there, ask(agent, agent_of(robot, role), content, shape, timeout)
    )


async def tell(agent: Agent, receivers: list[str], content: Content, expires_in: float) -> None:
    message = Message(
        "inform", receivers=receivers, content=encode(content), ontology=ONTOLOGY, language=LANGUAGE
    )
    await agent.send(message, expires_in=expires_in)
