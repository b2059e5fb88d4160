"""Making a mission's next plan: observe, plan, wait for what is lacking, engage the robots."""

import asyncio
import random
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from cordee.agents import Refused
from cordee.planning.execution import messages
from cordee.planning.execution.coordinator import history
from cordee.planning.execution.coordinator.context import CoordinatorContext
from cordee.planning.execution.coordinator.deferral import Deferral, Hold
from cordee.planning.execution.coordinator.proposer import Proposer, minority
from cordee.planning.execution.messages import TASKS, Engage, Release, StepReport
from cordee.planning.execution.record import ENDED, MissionRecord, State
from cordee.planning.execution.waiting import those_that_answer
from cordee.planning.mission.plan import Candidate, Choice
from cordee.planning.mission.policy import Policy
from cordee.planning.mission.problem import Brief, NoPlan, Problem
from cordee.planning.names import listing
from cordee.transport.clock import wall_time

_POLL_INTERVAL = 1.0
_RECHECK_INTERVAL = 5.0
_RETRY_INTERVAL = 0.3
_REMEMBERED = 32


class _Proposal(NamedTuple):
    """The candidates for the next plan, and the goals that they leave out."""

    deferral: Deferral
    choice: Choice


def standstill(context: CoordinatorContext, record: MissionRecord) -> str:
    """Why a mission may start nothing now, whatever its plan."""
    if context.halt.engaged:
        request = context.halt.requests[0]
        return f"{request.by} halted the fleet{f': {request.reason}' if request.reason else '.'}"
    if context.notices.says("paused", record.id):
        return f"the operator paused it. To go on: cordee resume {record.id}"
    return minority(record, context.voters, context.lost())


class Replanner:
    """Gets one mission its first plan, and each later one."""

    def __init__(self, context: CoordinatorContext, proposer: Proposer) -> None:
        self._context = context
        self._proposer = proposer
        self._loop = asyncio.get_running_loop()
        self._random = random.Random(context.node.incarnation)
        self._answers: dict[bytes, Choice | NoPlan] = {}
        self._planned_in: object = None
        self._stood_still = False
        self._offered: Choice | None = None
        self._approved: Candidate | None = None

    @property
    def brief(self) -> Brief:
        """The mission, on the fleet's latest map and model if any has been published."""
        brief, latest = self._proposer.submit.brief, self._context.map_sync.current
        return replace(brief, site=latest.site, model=latest.model) if latest.number else brief

    def approve(self, name: str | None, policy: Policy | None) -> None:
        if (choice := self._offered) is None:
            raise Refused(f"mission {self._proposer.record.id} does not wait for approval.")
        named = [each for each in choice.candidates if each.name == (name or choice.chosen.name)]
        if not named:
            names = listing(each.name for each in choice.candidates)
            raise Refused(f'there is no candidate "{name}". The choices are {names}.')
        if named[0].objection:
            raise Refused(f'the candidate "{name}" breaks a limit: {named[0].objection}')
        self._offered, self._approved = None, named[0]
        policy = policy or self._proposer.record.policy
        self._proposer.update(state="pending", reason="", candidates=[], policy=policy)
        self._context.news.fire()

    async def run(self) -> tuple[State, str] | None:
        """Returns once a majority has a new plan, or else how the mission must end."""
        await self._await_robots()
        while True:
            situation = self._situation()
            try:
                if await self._attempt():
                    return None
                await asyncio.sleep(_RETRY_INTERVAL * (0.5 + self._random.random()))
            except Hold as hold:
                if hold.state in ENDED:
                    return hold.state, str(hold)
                self._proposer.update(state=hold.state, reason=str(hold), wanted=hold.wanted)
                await self._await_change(situation)

    async def _await_robots(self) -> None:
        """Give robots that are starting a moment to join, before planning without them."""
        context = self._context
        deadline = self._loop.time() + 2 * context.node.timing.suspect_after
        while self._loop.time() < deadline and any(
            name not in context.online and (node is None or node.alive)
            for name in self._proposer.record.known
            for node in [context.node.directory.node(name)]
        ):
            await context.news.wait_for(_RETRY_INTERVAL)

    async def _attempt(self) -> bool:
        context, proposer = self._context, self._proposer
        self._check_standstill()
        async with context.turn(proposer.record):
            proposal = await self._propose()
            if plan := self._decision(proposal.choice):
                return await self._adopt(proposal, plan)
        await self._await_approval(proposal.choice)
        if self._approved is None or proposal.deferral.problem.brief.site != self.brief.site:
            return False
        async with context.turn(proposer.record):
            return await self._adopt(proposal, self._approved)

    def _check_standstill(self) -> None:
        """Raise `Hold` if the mission may start nothing.

        The end of a standstill shows at once, however long this mission then waits for its turn.
        """
        stood_still, why = self._stood_still, standstill(self._context, self._proposer.record)
        self._stood_still = bool(why)
        if why:
            raise Hold("paused", why)
        if stood_still:
            self._proposer.update(state="pending", reason="")

    async def _propose(self) -> _Proposal:
        context, proposer = self._context, self._proposer
        self._check_standstill()
        snapshot = await context.snapshot(proposer.record.id)
        proposer.publish(history.reconciled(proposer.record, snapshot.robot_statuses))
        snapshot.records = list(context.journal.records.values())
        if why := history.final_failure(proposer.record, self.brief.settings.retries):
            raise Hold("failed", why)
        nodes = context.node.directory.nodes()
        if proposer.record.replans or not all(node.alive for node in nodes):
            await snapshot.look_at_zones(context.node, self.brief.site)
        deferral = Deferral(
            context.node,
            proposer.record,
            self.brief,
            snapshot,
            context.journal.age(proposer.record),
        )
        why = history.lasting_obstacle(proposer.record, self.brief.settings.retries)
        if why and self._planned_in == self._circumstances():
            raise deferral.verdict(why)
        while True:
            try:
                choice = await self._plan(deferral.problem)
            except NoPlan as failure:
                deferral.set_aside(failure)
                continue
            if choice.chosen.steps or not deferral.held:
                return _Proposal(deferral, choice)
            proposer.update(held=deferral.held)
            raise deferral.standstill()

    async def _plan(self, problem: Problem) -> Choice:
        """Plan, but remember failures: a waiting mission asks the same again and again."""
        if (
            key := _digest(problem) + self._context.map_sync.current.digest.encode()
        ) not in self._answers:
            if len(self._answers) >= _REMEMBERED:
                self._answers.clear()
            try:
                choice = await self._context.plan(problem)
            except NoPlan as failure:
                self._answers[key] = failure.with_traceback(None)
            else:
                if choice.chosen.steps:
                    return choice
                self._answers[key] = choice
        if isinstance(answer := self._answers[key], NoPlan):
            raise answer.with_traceback(None)
        return answer

    def _decision(self, choice: Choice) -> Candidate | None:
        """The candidate to run, or None if it needs an operator's approval first.

        An approval holds for a later plan with the same steps. Replans need none.
        """
        asks = self.brief.mission.policy.approve and not self._proposer.record.planned
        if not asks or not choice.chosen.steps:
            return choice.chosen
        same = (c for c in choice.candidates if _steps_of(c) == _steps_of(self._approved))
        return next((each for each in same if not each.objection), None)

    async def _await_approval(self, choice: Choice) -> None:
        record, self._offered, self._approved = self._proposer.record, choice, None
        self._proposer.update(
            state="paused",
            reason=f"it waits for approval: cordee approve {record.id} [CANDIDATE]",
            candidates=choice.candidates,
            choice=_summary(choice, choice.chosen),
            wanted=[],
        )
        while self._offered is not None:
            await self._context.news.wait_for(_RECHECK_INTERVAL)

    async def _adopt(self, proposal: _Proposal, plan: Candidate) -> bool:
        """Engage the plan's robots and publish the plan. False if a robot refuses."""
        context, proposer, deferral = self._context, self._proposer, proposal.deferral
        robot_statuses, old = deferral.snapshot.robot_statuses, proposer.record
        crew = [name for name in history.crew_of(plan) if name in robot_statuses]
        engaged = False
        try:
            answers: list[StepReport] = await those_that_answer(
                context.ask(name, TASKS, self._engagement(robot_statuses[name].acts), StepReport)
                for name in crew
            )
            engaged = sum(not answer.refusal for answer in answers) == len(crew)
        finally:
            if not engaged:
                release = Release(old.id, old.epoch, old.round + 1)
                await those_that_answer(
                    context.ask(name, TASKS, release, StepReport) for name in crew
                )
        if engaged:
            self._planned_in = self._circumstances()
            record = replace(
                history.with_plan(proposer.record, plan, deferral.problem, robot_statuses),
                planned_at=wall_time(),
                age=round(context.journal.age(old), 2),
                choice=_summary(proposal.choice, plan),
                held=deferral.held,
                notices=[each.key for each in deferral.snapshot.notices.on_the_fleet()],
                sightings=deferral.snapshot.sightings,
            )
            proposer.publish(replace(record, state="running", reason="", wanted=[], candidates=[]))
        return engaged

    def _engagement(self, acts: int) -> Engage:
        record = self._proposer.record
        return Engage(record.id, record.epoch, record.round + 1, acts, self._context.lease)

    def _circumstances(self) -> object:
        """All that may put an end to an obstacle which has ended plan after plan."""
        context = self._context
        summaries = {name: messages.summary_of(context.node, name) for name in context.online}
        robots = {name: replace(each, mission="") for name, each in summaries.items()}
        return robots, context.notices.on_the_fleet(), context.map_sync.current.stamp

    def _situation(self) -> object:
        """All that this node knows without asking, and that may end a wait."""
        context, record = self._context, self._proposer.record
        rivals = (each for each in context.journal.unfinished.values() if each.id != record.id)
        return (
            {name: messages.summary_of(context.node, name) for name in context.online},
            [(each.id, each.state, each.planned, each.wanted, each.checked) for each in rivals],
            context.halt.engaged,
            record.checked,
        )

    async def _await_change(self, situation: object) -> None:
        deadline = self._loop.time() + _RECHECK_INTERVAL
        while self._situation() == situation and self._loop.time() < deadline:
            await self._context.news.wait_for(_POLL_INTERVAL)


def _summary(choice: Choice, plan: Candidate) -> str:
    why = choice.why if plan.name == choice.chosen.name else "the operator chose it"
    return f'"{plan.name}" of {len(choice.candidates)}, because {why}'


def _steps_of(plan: Candidate | None) -> object:
    return plan and [(step.robot, step.label) for step in plan.steps]


def _digest(problem: Problem) -> bytes:
    """The problem without what changes all the time, such as where busy robots are."""
    robots = [
        (robot.name, robot.busy)
        if robot.busy
        else replace(
            robot, position=replace(robot.position, battery=round(robot.position.battery, 1))
        )
        for robot in problem.robots
    ]
    rest = [getattr(problem, f) for f in ("absent", "blocked", "occupied", "unavailable")]
    return msgspec.json.encode([robots, rest, problem.deferred, len(problem.done)])
