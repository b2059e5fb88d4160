"""The messages of traffic control, and what its nodes show of themselves in the directory.

| to         | message                       | answer        |
| any node   | PrepareTraffic, AcceptTraffic | TrafficVote   |
| a robot    | StartTraffic                  | TrafficStatus |
|            | Instructing, an inform        |               |
| the leader | DescribeTraffic, ClearClaim   | TrafficStatus |
|            | Reporting, an inform          |               |
"""

import msgspec

from cordee.agents.agent import AgentNode
from cordee.planning.execution.messages import MissionMessage, agent_of
from cordee.planning.traffic.protocol import (
    Claim,
    Instruction,
    TrafficRecord,
    TrafficReport,
    TrafficWait,
)

TRAFFIC = "traffic"
SUMMARY_KEY = "cordee.traffic-control"

EPOCHS = 1 << 32
"""The epochs of one *generation*. An operator who starts traffic control anew begins the next."""


class TrafficSummary(msgspec.Struct, frozen=True, omit_defaults=True):
    """What a node with traffic control shows of itself. `leads` is its epoch, while it leads.

    `origin` and `generation` are those of its copy of the record.
    """

    is_robot: bool = False
    radius: float = 0.0
    leads: int = 0
    origin: str = ""
    generation: int = 0
    is_leaving: bool = False
    hands_over: bool = False
    """Whether it is leaving, and has had the time to hear of those that leave with it."""


class PrepareTraffic(MissionMessage, frozen=True, tag="traffic-prepare"):
    """Paxos phase 1. With an `epoch` of 0 it only asks what the node has."""

    claimant: str
    epoch: int = 0


class AcceptTraffic(MissionMessage, frozen=True, tag="traffic-accept"):
    """Paxos phase 2."""

    record: TrafficRecord


class TrafficVote(MissionMessage, frozen=True, tag="traffic-vote"):
    """An acceptor's answer. That to `PrepareTraffic` has its `record`, if it has one."""

    acceptor: str
    agreed: bool
    promised: int
    record: TrafficRecord | None = None


class Reporting(MissionMessage, frozen=True, tag="traffic-report"):
    """A robot's report to the leader."""

    report: TrafficReport


class Instructing(MissionMessage, frozen=True, tag="traffic-instruct"):
    """The leader's instruction to a robot."""

    instruction: Instruction


class DescribeTraffic(MissionMessage, frozen=True, tag="traffic-describe"):
    """A request for the state of traffic control."""


class ClearClaim(MissionMessage, frozen=True, tag="traffic-clear"):
    """An operator's word that a robot which is not running is no longer on the floor."""

    robot: str


class StartTraffic(MissionMessage, frozen=True, tag="traffic-start"):
    """An operator's word that the nodes which are not running are switched off."""


class TrafficStatus(MissionMessage, frozen=True, tag="traffic-status"):
    """The state of traffic control. Without a `leader`, `hold` says why there is none.

    `is_stored` says whether a majority of the `acceptors` has all of it.
    """

    leader: str = ""
    acceptors: tuple[str, ...] = ()
    claims: dict[str, Claim] = msgspec.field(default_factory=dict)
    waits: dict[str, TrafficWait] = msgspec.field(default_factory=dict)
    hold: TrafficWait | None = None
    is_stored: bool = False


def summary_of(node: AgentNode, name: str) -> TrafficSummary | None:
    """What the directory shows of a node, if that has traffic control."""
    other = node.directory.node(name)
    try:
        return msgspec.convert(other and other.info.get(SUMMARY_KEY), TrafficSummary)
    except msgspec.ValidationError:
        return None


def participants(node: AgentNode) -> dict[str, TrafficSummary]:
    """The nodes that are alive and run traffic control."""
    nodes = (
        n.name for n in node.directory.nodes() if n.alive and agent_of(n.name, TRAFFIC) in n.agents
    )
    return {name: summary for name in sorted(nodes) if (summary := summary_of(node, name))}


def leader_among(summaries: dict[str, TrafficSummary]) -> str | None:
    """The node that leads the latest epoch, if any does and no later generation is known."""
    name = max(summaries, key=lambda each: summaries[each].leads, default=None)
    latest = max((each.generation for each in summaries.values()), default=0)
    return name if name and summaries[name].leads > latest * EPOCHS else None


def staying_and_leaving(summaries: dict[str, TrafficSummary]) -> tuple[list[str], list[str]]:
    """The nodes that could take a vote, and those that hand theirs over.

    Nodes that are no robots come first, as they do not drive out of reach. If no robot stays, no
    node is said to.
    """
    staying = sorted(
        (n for n, s in summaries.items() if not s.hands_over), key=lambda n: summaries[n].is_robot
    )
    if not any(each.is_robot and not each.is_leaving for each in summaries.values()):
        return [], []
    return staying, [name for name in summaries if name not in staying]
