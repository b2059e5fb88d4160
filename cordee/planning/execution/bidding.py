"""Bidding: the contract net by which running robots put a price on a mission's goals.

The call lists the goals. Each robot answers with its own price for each that it will do: the way
there from where it is, and the work as its capability estimates it. The auction is decided on these
bids by `jobs.allocation`, during planning. Each robot then hears what it has won, but starts only
when the coordinator gives it a lease.
"""

import logging
import math
from collections.abc import Awaitable, Callable, Iterator, Mapping
from typing import Any, Self

import msgspec
from msgspec.structs import replace

from cordee.agents import Agent, Outcome, Refused, Tender, serve
from cordee.agents.protocols.contract_net import ContractNet
from cordee.planning.execution import messages
from cordee.planning.mission.capability import Capability
from cordee.planning.mission.goals import PICK, PLACE, PROVIDE
from cordee.planning.mission.plan import Candidate, Choice
from cordee.planning.mission.problem import Price, Problem, Robot
from cordee.planning.names import fold
from cordee.planning.site.map import SiteMap
from cordee.planning.site.routing import Router

ROLE = "bids"

Planner = Callable[[Problem], Awaitable[Choice]]

_TIME_TO_BID = 3.0
_TIME_TO_HEAR = 30.0

_log = logging.getLogger(__name__)


class Offer(msgspec.Struct, frozen=True):
    """One goal of a call for bids: the capabilities that it takes, and where it starts and ends."""

    goal: int
    capabilities: list[str] = msgspec.field(name="actions")
    start: str | None
    end: str | None
    arguments: dict[str, Any]


class CallForBids(messages.MissionMessage, frozen=True, tag="call"):
    """The goals on offer, and the map to price them on.

    The award comes within `timeout` seconds.
    """

    offers: list[Offer]
    site: SiteMap
    closed: list[str]
    blocked: list[tuple[str, str]]
    timeout: float = msgspec.field(name="patience")


class Bid(messages.MissionMessage, frozen=True, tag="bid"):
    """A robot's price for each goal that it will do, by goal number."""

    prices: dict[int, Price]


class Won(messages.MissionMessage, frozen=True, tag="won"):
    """The goals that a robot has won."""

    goals: list[int]


class Bidder(Agent):
    """The agent that bids for a robot. `describe` gives the robot's present state."""

    def __init__(
        self, robot: str, describe: Callable[[], Robot], capabilities: Mapping[str, Capability]
    ) -> None:
        super().__init__(messages.agent_of(robot, ROLE), services=[messages.service(ROLE)])
        self._describe, self._capabilities = describe, capabilities

    @serve("contract-net", ontology=messages.ONTOLOGY)
    async def _bid(self, tender: Tender) -> str:
        call = messages.decode(tender.message, CallForBids)
        prices = prices_for(call, self._describe(), self._capabilities)
        if prices is None:
            raise Refused("it has none of these capabilities.")
        await tender.propose(messages.encode(Bid(prices)), timeout=call.timeout)
        return "ready"


class Auction:
    """The auctioneer's side of one auction: `collect` the bids, plan on them, then `award`.

    Leaving the ``with`` block before the award withdraws the call.
    """

    def __init__(self, agent: Agent, problem: Problem) -> None:
        self._agent, self._problem = agent, problem
        self._delay = 3 * agent.node.timing.round_trip
        self._net: ContractNet | None = None
        self._bids: dict[str, dict[int, Price]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._net is not None:
            self._net.__exit__(*error)

    async def collect(self) -> Problem:
        """Call on the free robots, and return the problem with their bids, if any has made one."""
        call, robots = call_for(self._problem), self._problem.robots
        free = {
            messages.agent_of(r.name, ROLE): r.name for r in robots if not r.busy and not r.drained
        }
        if not call.offers or not free:
            return self._problem
        parameters = {"ontology": messages.ONTOLOGY, "language": messages.LANGUAGE}
        self._net = ContractNet(self._agent, free, None, parameters)
        proposals = await self._net.call(messages.encode(call), _TIME_TO_BID + self._delay)
        self._bids = dict(_bids(proposals, free))
        return replace(self._problem, bids=self._bids) if proposals else self._problem

    async def award(self, plan: Candidate) -> None:
        """Tell each bidder which goals it has won in `plan`, or that it has won none."""
        won: dict[str, list[int]] = {}
        for step in plan.steps:
            if step.goal is not None and step.goal in self._bids.get(step.robot, ()):
                won.setdefault(messages.agent_of(step.robot, ROLE), []).append(step.goal)
        if self._net is not None:
            awards = {name: messages.encode(Won(goals)) for name, goals in won.items()}
            await self._net.award(awards, 1 + self._delay)


async def plan(agent: Agent, problem: Problem, planner: Planner) -> Choice:
    """Hold an auction whose winners `planner` decides, and return its choice of plan."""
    with Auction(agent, problem) as auction:
        problem = await auction.collect()
        choice = await planner(problem)
        await auction.award(choice.chosen)
    return choice


def with_local_bids(
    problem: Problem, capabilities: Mapping[str, Mapping[str, Capability]]
) -> Problem:
    """The problem with the bids that its robots would make if they were running."""
    call = call_for(problem)
    bids = {r.name: prices_for(call, r, capabilities[r.name]) for r in problem.robots}
    made = {name: prices for name, prices in bids.items() if prices is not None}
    return replace(problem, bids=made or None)


def call_for(problem: Problem) -> CallForBids:
    """The call for bids on a problem's goals."""
    site, objects, offers = problem.brief.site, problem.objects(), []
    for goal in problem.brief.mission.goals:
        if goal.kind == "deliver":
            source, item = objects[goal.subject].place, {"item": goal.subject}
            offers.append(Offer(goal.number, [PICK, PLACE], source or goal.place, goal.place, item))
        elif goal.kind in ("do", "provide"):
            action = goal.subject if goal.kind == "do" else PROVIDE
            offers.append(Offer(goal.number, [action], goal.place, goal.place, goal.arguments))
    closed = [name for name, place in site.places.items() if place.owner in problem.absent]
    timeout = problem.brief.settings.time_limit + _TIME_TO_HEAR
    return CallForBids(offers, site, closed + problem.occupied, problem.blocked, timeout)


def prices_for(
    call: CallForBids, robot: Robot, capabilities: Mapping[str, Capability]
) -> dict[int, Price] | None:
    """A robot's bid. It leaves out what it declines. None if the call has nothing for it."""
    router = Router(call.site, dict.fromkeys(call.closed, ""), call.blocked)
    known = {fold(name): each for name, each in capabilities.items()}
    offers = [offer for offer in call.offers if all(fold(a) in known for a in offer.capabilities)]
    here, prices = router.start(robot.position), {}
    for offer in offers:
        places = (offer.start, offer.end)
        seconds = [
            _estimate(known[fold(action)], place, offer.arguments)
            for action, place in zip(offer.capabilities, places, strict=False)
        ]
        metres = router.distance(here, offer.start or here)
        if None not in seconds:
            # Whether it can get there is for the planner to say, which knows of docking.
            approach = metres / robot.speed if metres < math.inf else 0.0
            prices[offer.goal] = Price(approach, sum(filter(None, seconds)))
    return prices if offers else None


def _estimate(capability: Capability, place: str | None, arguments: dict[str, Any]) -> float | None:
    try:
        seconds = capability.estimate(place, arguments)
        if seconds is None or 0 <= seconds < math.inf:
            return seconds and float(seconds)
        raise ValueError(f"it returned {seconds!r}, which is no number of seconds")
    except Exception:
        _log.exception("the estimate of %s failed, so it bids its duration", capability.name)
        return float(capability.duration)


def _bids(
    proposals: list[Outcome], robots: Mapping[str, str]
) -> Iterator[tuple[str, dict[int, Price]]]:
    for each in proposals:
        name = robots.get(str(each.partner).rpartition("@")[0])
        try:
            if name and each.message:
                yield name, messages.decode(each.message, Bid).prices
        except Refused as error:
            _log.warning("the bid of %s is left out: %s", name, error)
