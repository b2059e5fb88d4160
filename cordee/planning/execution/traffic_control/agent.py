"""The traffic agents: that of any node which votes, and that of a robot, which may also lead."""

import asyncio
import contextlib
import logging
import random
from collections.abc import Callable

from msgspec.structs import replace

from cordee.agents import Agent, Refused, on, serve
from cordee.errors import CordeeError
from cordee.fipa import Message
from cordee.node import Node
from cordee.planning.consensus import is_quorum
from cordee.planning.execution import messages
from cordee.planning.execution.messages import ONTOLOGY, MissionMessage
from cordee.planning.execution.traffic_control import election
from cordee.planning.execution.traffic_control.acceptor import TrafficAcceptor
from cordee.planning.execution.traffic_control.context import SiteKnowledge
from cordee.planning.execution.traffic_control.leader import Leader
from cordee.planning.execution.traffic_control.link import LeaderLink, Vehicle
from cordee.planning.execution.traffic_control.messages import (
    EPOCHS,
    SUMMARY_KEY,
    TRAFFIC,
    AcceptTraffic,
    ClearClaim,
    DescribeTraffic,
    Instructing,
    PrepareTraffic,
    Reporting,
    StartTraffic,
    TrafficStatus,
    TrafficSummary,
    TrafficVote,
    leader_among,
    participants,
)
from cordee.planning.traffic.protocol import TrafficRecord, TrafficWait
from cordee.transport.wakeup import Wakeup

_POLL_INTERVAL, _RETRY_INTERVAL, _IDLE_POLL_INTERVAL = 0.05, 2.0, 60.0
_TURN = 0.2
_TIME_TO_HAND_OVER = 2.0
# Nodes that are shut down together should each know that before any hands its vote to another.
_TOGETHER = 0.15

_REQUESTS = PrepareTraffic | AcceptTraffic | DescribeTraffic | ClearClaim | StartTraffic

_log = logging.getLogger(__name__)


class TrafficVoter(Agent):
    """The agent that votes in traffic control, and keeps a copy of its record."""

    def __init__(self, node: Node, summary: TrafficSummary | None = None) -> None:
        super().__init__(messages.agent_of(node.name, TRAFFIC))
        self.acceptor = TrafficAcceptor(node.name, node.database)
        self.online: dict[str, TrafficSummary] = {}
        self.news = Wakeup()
        self._node, self._summary = node, summary or TrafficSummary()
        self._loop = asyncio.get_running_loop()
        self._announce()

    async def setup(self) -> None:
        self._stop_listening = self._node.directory.listen(self._on_news)
        self._on_news()

    async def teardown(self) -> None:
        self._stop_listening()

    async def ask(self, name: str, request: PrepareTraffic | AcceptTraffic) -> TrafficVote:
        if name == self._node.name:
            return await self._vote(request)
        vote: TrafficVote = await messages.ask_robot(self, name, TRAFFIC, request, TrafficVote)
        return vote

    async def tell(self, name: str, content: MissionMessage) -> None:
        with contextlib.suppress(*messages.FAILURES):
            receivers = [messages.agent_of(name, TRAFFIC)]
            await messages.tell(self, receivers, content, self._node.timing.suspect_after)

    async def leave(self, is_needed: Callable[[list[str]], bool]) -> None:
        """Before a shutdown, hand this node's vote over if the others would need it.

        `is_needed` says whether the nodes that stay have no majority for some mission.
        """
        deadline = self._loop.time() + _TIME_TO_HAND_OVER + 6 * self._node.timing.round_trip
        self._announce(is_leaving=True)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout_at(deadline):
                await asyncio.sleep(_TOGETHER * (len(self.online) > 1))
                self._announce(hands_over=True)
                while await self._holds_others_up(is_needed):
                    await asyncio.sleep(_POLL_INTERVAL)

    async def _holds_others_up(self, is_needed: Callable[[list[str]], bool]) -> bool:
        staying = [name for name, each in self.online.items() if not each.is_leaving]
        if not any(self.online[name].is_robot for name in staying):
            return False
        if (leader := leader_among(self.online)) is None:
            return is_needed(staying)
        with contextlib.suppress(*messages.FAILURES):
            status = await messages.ask_robot(
                self, leader, TRAFFIC, DescribeTraffic(), TrafficStatus
            )
            return is_needed(staying) or not (
                status.is_stored and is_quorum(staying, status.acceptors)
            )
        return True

    @serve(ontology=ONTOLOGY)
    async def _answer(self, message: Message) -> str:
        request = messages.decode(message, _REQUESTS)
        try:
            if isinstance(request, PrepareTraffic | AcceptTraffic):
                return messages.encode(await self._vote(request))
            return messages.encode(await self._serve(request))
        except CordeeError as error:
            raise Refused(str(error)) from None

    @on("failure")
    async def _undelivered(self, message: Message) -> None:
        """Ignore a report or an instruction that was not delivered: it is sent again."""

    async def _serve(self, request: DescribeTraffic | ClearClaim | StartTraffic) -> TrafficStatus:
        raise Refused(f"{self._node.name} only votes.")

    async def _vote(self, request: PrepareTraffic | AcceptTraffic) -> TrafficVote:
        if isinstance(request, AcceptTraffic):
            vote = await self.acceptor.on_accept(request.record)
            self._announce()
            return vote
        has_rival = leader_among(self.online) not in (None, request.claimant)
        return await self.acceptor.on_prepare(0 if has_rival else request.epoch)

    def _announce(self, **changes: object) -> None:
        if record := self.acceptor.state.value:
            changes |= {"origin": record.origin, "generation": record.epoch // EPOCHS}
        summary = replace(self._summary, **changes)
        if summary != self._summary or not self.running:
            self._summary = summary
            self._node.directory.announce(SUMMARY_KEY, summary, urgent=True)
            if self.running:
                self._on_news()

    def _on_news(self, *_: object) -> None:
        self.online = participants(self._node) | {self._node.name: self._summary}
        self.news.fire()


class TrafficAgent(TrafficVoter):
    """A robot's traffic agent. It also reports on the robot, and leads when nobody else does."""

    def __init__(
        self, node: Node, vehicle: Vehicle, knowledge: SiteKnowledge, radius: float
    ) -> None:
        super().__init__(node, TrafficSummary(is_robot=True, radius=radius))
        self._knowledge = knowledge
        self._link = LeaderLink(self, vehicle)
        self._leader: Leader | None = None
        self._restart: TrafficRecord | None = None
        """The record of a new generation that this robot is to lead."""
        self._random = random.Random(node.incarnation)

    async def setup(self) -> None:
        await super().setup()
        self.start_task(self._link.keep_reporting())
        self.start_task(self._keep_a_leader())

    def on_news(self) -> None:
        """Have the leader look at the map and the notices again."""
        if self._leader is not None:
            self._leader.on_news()

    async def _holds_others_up(self, is_needed: Callable[[list[str]], bool]) -> bool:
        is_unheard = self._link.leader is not None and not self._link.is_heard
        return is_unheard or await super()._holds_others_up(is_needed)

    @on("inform", ontology=ONTOLOGY)
    async def _hear(self, message: Message) -> None:
        match messages.decode(message, Reporting | Instructing):
            case Reporting(report) if self._leader is not None:
                self._leader.on_report(report)
            case Instructing(instruction):
                self._link.on_instruction(instruction)

    async def _serve(self, request: DescribeTraffic | ClearClaim | StartTraffic) -> TrafficStatus:
        if isinstance(request, StartTraffic) and not leader_among(self.online):
            record = await election.next_generation(self, self._knowledge)
            await self._vote(AcceptTraffic(record))
            self._restart = record
            self.news.fire()
            deadline = self._loop.time() + _RETRY_INTERVAL
            while (
                not (self._leader and self._leader.status().is_stored)
                and self._loop.time() < deadline
            ):
                await asyncio.sleep(_POLL_INTERVAL)
        if isinstance(request, ClearClaim) and self._leader is not None:
            if request.robot in self.online:
                raise Refused(f"{request.robot} is running, and says itself where it is.")
            await self._leader.clear(request.robot)
        if self._leader is not None:
            return self._leader.status()
        return TrafficStatus(leader_among(self.online) or "", hold=self._link.why_no_leader)

    async def _keep_a_leader(self) -> None:
        timing = self._node.timing
        # A record that other nodes have must be heard of before a first one is begun.
        await asyncio.sleep(
            2 * (timing.heartbeat + timing.round_trip) * (not self.acceptor.state.value)
        )
        while True:
            record = None if self._restart else await self._stand_for_election()
            record, self._restart = self._restart or record, None
            if record is not None:
                await self._lead(record)

    async def _stand_for_election(self) -> TrafficRecord | None:
        """Try to lead if nobody does. The robots try in turn."""
        if leader_among(self.online) or self._summary.is_leaving:
            self._explain(None)
            await self.news.wait_for(_IDLE_POLL_INTERVAL)
            return None
        line = [
            n for n, each in sorted(self.online.items()) if each.is_robot and not each.is_leaving
        ]
        turn = _TURN + 2 * self._node.timing.round_trip
        await asyncio.sleep(min(line.index(self._node.name), 4) * turn)
        if leader_among(self.online) or self._restart:
            return None
        before = dict(self.online)
        outcome = election.rivalry(self.online) or await election.run_election(
            self, self._knowledge
        )
        self._explain(outcome if isinstance(outcome, TrafficWait) else None)
        if isinstance(outcome, TrafficRecord):
            return outcome
        deadline = self._loop.time() + (
            _RETRY_INTERVAL if outcome else turn * self._random.uniform(1, 3)
        )
        while self.online == before and not self._restart and self._loop.time() < deadline:
            await self.news.wait(deadline)
        return None

    async def _lead(self, record: TrafficRecord) -> None:
        _log.info("this node leads traffic control, with epoch %d", record.epoch)
        self._leader = Leader(self, self._knowledge, record)
        self._announce(leads=record.epoch)
        try:
            await self._leader.run()
        except Exception:
            _log.exception("Traffic control has failed here, and elects a new leader.")
            await asyncio.sleep(_RETRY_INTERVAL)
        finally:
            self._leader = None
        self._announce(leads=0)
        await asyncio.sleep(_POLL_INTERVAL)

    def _explain(self, wait: TrafficWait | None) -> None:
        if wait != self._link.why_no_leader:
            self._link.why_no_leader = wait
            self._link.on_news()

    def _on_news(self, *_: object) -> None:
        super()._on_news()
        self._link.on_news()
        self.on_news()
