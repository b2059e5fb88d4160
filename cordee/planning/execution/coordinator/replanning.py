"""Gets a mission its next plan: observes, plans, waits for what is lacking, engages the robots."""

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
from cordee.planning.mission.problem import NoPlan, Problem
from cordee.planning.names import listing
from cordee.transport.clock import wall_time

_LOOK = 1.0
_LOOK_AGAIN = 5.0
_RETRY = 0.3
_REMEMBERED = 32


class _Proposal(NamedTuple):
    outlook: Deferral
    choice: Choice


def standstill(office: CoordinatorContext, record: MissionRecord) -> str:
    """Why a mission may start nothing now, whatever its plan."""
    if office.halt.engaged:
        order = office.halt.orders[0]
        return f"{order.by} halted the fleet{f': {order.reason}' if order.reason else '.'}"
    if office.notices.says("paused", record.id):
        return f"the operator paused it. To go on: cordee resume {record.id}"
    return minority(record, office.online, office.lost())


class Replanner:
    def __init__(self, office: CoordinatorContext, mandate: Proposer) -> None:
        self._office = office
        self._mandate = mandate
        self._brief = mandate.submit.brief
        self._loop = asyncio.get_running_loop()
        self._random = random.Random(office.host.incarnation)
        self._answers: dict[bytes, Choice | NoPlan] = {}
        self._planned_in: object = None
        self._stood_still = False
        self._offered: Choice | None = None
        self._approved: Candidate | None = None

    def approve(self, name: str | None, policy: Policy | None) -> None:
        if (choice := self._offered) is None:
            raise Refused(f"mission {self._mandate.record.id} does not wait for approval.")
        named = [each for each in choice.candidates if each.name == (name or choice.chosen.name)]
        if not named:
            names = listing(each.name for each in choice.candidates)
            raise Refused(f'there is no candidate "{name}". The choices are {names}.')
        if named[0].objection:
            raise Refused(f'the candidate "{name}" breaks a limit: {named[0].objection}')
        self._offered, self._approved = None, named[0]
        policy = policy or self._mandate.record.policy
        self._mandate.update(state="pending", reason="", candidates=[], policy=policy)
        self._office.news.fire()

    async def run(self) -> tuple[State, str] | None:
        """Returns once a majority has a new plan, or else how the mission must end."""
        await self._await_robots()
        while True:
            situation = self._situation()
            try:
                if await self._attempt():
                    return None
                await asyncio.sleep(_RETRY * (0.5 + self._random.random()))
            except Hold as hold:
                if hold.state in ENDED:
                    return hold.state, str(hold)
                self._mandate.update(state=hold.state, reason=str(hold), wanted=hold.wanted)
                await self._await_change(situation)

    async def _await_robots(self) -> None:
        """When a whole fleet starts, some robots are a moment later than others."""
        office = self._office
        deadline = self._loop.time() + 2 * office.host.timing.suspect_after
        while self._loop.time() < deadline and any(
            name not in office.online and (node is None or node.alive)
            for name in self._mandate.record.known
            for node in [office.host.directory.node(name)]
        ):
            await office.news.wait_for(_RETRY)

    async def _attempt(self) -> bool:
        office, mandate = self._office, self._mandate
        self._check_standstill()
        async with office.turn(mandate.record):
            proposal = await self._propose()
            if plan := self._decision(proposal.choice):
                return await self._adopt(proposal, plan)
        await self._await_approval(proposal.choice)
        if self._approved is None:
            return False
        async with office.turn(mandate.record):
            return await self._adopt(proposal, self._approved)

    def _check_standstill(self) -> None:
        """Its end shows at once, however long other missions keep this one from its turn."""
        stood_still, why = self._stood_still, standstill(self._office, self._mandate.record)
        self._stood_still = bool(why)
        if why:
            raise Hold("paused", why)
        if stood_still:
            self._mandate.update(state="pending", reason="")

    async def _propose(self) -> _Proposal:
        office, mandate = self._office, self._mandate
        self._check_standstill()
        survey = await office.survey(mandate.record.id)
        mandate.publish(history.reconciled(mandate.record, survey.standings))
        survey.records = list(office.journal.records.values())
        if why := history.exhaustion(mandate.record, self._brief.settings.retries):
            raise Hold("failed", why)
        nodes = office.host.directory.nodes()
        if mandate.record.replans or not all(node.alive for node in nodes):
            await survey.look_at_zones(office.host, self._brief.site)
        outlook = Deferral(office.host, mandate.record, self._brief, survey)
        why = history.impasse(mandate.record, self._brief.settings.retries)
        if why and self._planned_in == self._circumstances():
            raise outlook.verdict(why)
        while True:
            try:
                choice = await self._plan(outlook.problem)
            except NoPlan as failure:
                outlook.set_aside(failure)
                continue
            if choice.chosen.steps or not outlook.held:
                return _Proposal(outlook, choice)
            mandate.update(held=outlook.held)
            raise outlook.standstill()

    async def _plan(self, problem: Problem) -> Choice:
        """While a mission waits it looks again and again, mostly at the same."""
        if (key := _gist(problem)) not in self._answers:
            if len(self._answers) >= _REMEMBERED:
                self._answers.clear()
            try:
                choice = await self._office.plan(problem)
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
        """An approval holds for a later plan with the same steps. Replans need none."""
        asks = self._brief.mission.policy.approve and not self._mandate.record.planned
        if not asks or not choice.chosen.steps:
            return choice.chosen
        same = (c for c in choice.candidates if _deeds(c) == _deeds(self._approved))
        return next((each for each in same if not each.objection), None)

    async def _await_approval(self, choice: Choice) -> None:
        record, self._offered, self._approved = self._mandate.record, choice, None
        self._mandate.update(
            state="paused",
            reason=f"it waits for approval: cordee approve {record.id} [CANDIDATE]",
            candidates=choice.candidates,
            choice=_summary(choice, choice.chosen),
            wanted=[],
        )
        while self._offered is not None:
            await self._office.news.wait_for(_LOOK_AGAIN)

    async def _adopt(self, proposal: _Proposal, plan: Candidate) -> bool:
        office, mandate, outlook = self._office, self._mandate, proposal.outlook
        standings, old = outlook.survey.standings, mandate.record
        crew = [name for name in history.crew_of(plan) if name in standings]
        engaged = False
        try:
            answers: list[StepReport] = await those_that_answer(
                office.ask(name, TASKS, self._engagement(standings[name].acts), StepReport)
                for name in crew
            )
            engaged = sum(not answer.refusal for answer in answers) == len(crew)
        finally:
            if not engaged:
                release = Release(old.id, old.epoch, old.round + 1)
                await those_that_answer(
                    office.ask(name, TASKS, release, StepReport) for name in crew
                )
        if engaged:
            self._planned_in = self._circumstances()
            record = replace(
                history.with_plan(mandate.record, plan, outlook.problem, standings),
                planned_at=wall_time(),
                choice=_summary(proposal.choice, plan),
                held=outlook.held,
                notices=[each.key for each in outlook.survey.notices.on_the_fleet()],
                sightings=outlook.survey.sightings,
            )
            mandate.publish(replace(record, state="running", reason="", wanted=[], candidates=[]))
        return engaged

    def _engagement(self, acts: int) -> Engage:
        record = self._mandate.record
        return Engage(record.id, record.epoch, record.round + 1, acts, self._office.lease)

    def _circumstances(self) -> object:
        return set(self._office.online), self._office.notices.on_the_fleet()

    def _situation(self) -> object:
        """All that this node knows without asking, and that may end a wait."""
        office, record = self._office, self._mandate.record
        rivals = (each for each in office.journal.unfinished.values() if each.id != record.id)
        return (
            {name: messages.summary_of(office.host, name) for name in office.online},
            [(each.id, each.state, each.planned, each.wanted, each.checked) for each in rivals],
            office.halt.engaged,
            record.checked,
        )

    async def _await_change(self, situation: object) -> None:
        deadline = self._loop.time() + _LOOK_AGAIN
        while self._situation() == situation and self._loop.time() < deadline:
            await self._office.news.wait_for(_LOOK)


def _summary(choice: Choice, plan: Candidate) -> str:
    why = choice.why if plan.name == choice.chosen.name else "the operator chose it"
    return f'"{plan.name}" of {len(choice.candidates)}, because {why}'


def _deeds(plan: Candidate | None) -> object:
    return plan and [(step.robot, step.label) for step in plan.steps]


def _gist(problem: Problem) -> bytes:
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
