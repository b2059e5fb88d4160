"""An operator's side of missions: submit, follow and steer them, and tell the fleet the news."""

import asyncio
import functools
from collections.abc import AsyncIterator, Iterable

from msgspec.structs import replace

from cordee.agents import Agent
from cordee.errors import CordeeError, InputError
from cordee.fleet import Fleet
from cordee.node import Node
from cordee.planning import process
from cordee.planning.client import dispatching, lookup
from cordee.planning.client.publishing import MapPublisher
from cordee.planning.client.robots import NO_ROBOT, Robots
from cordee.planning.client.traffic import TrafficControl
from cordee.planning.execution import bidding, messages
from cordee.planning.execution.messages import (
    MISSIONS,
    TASKS,
    NoticeExchange,
    Peer,
    Records,
)
from cordee.planning.execution.notices import Notice, Notices
from cordee.planning.execution.record import ENDED, HalfDone, MissionRecord
from cordee.planning.execution.snapshot import Snapshot
from cordee.planning.execution.waiting import those_that_answer
from cordee.planning.mission.plan import Choice
from cordee.planning.mission.policy import Policy
from cordee.planning.mission.problem import Brief, NoPlan, Problem, Robot, told_at
from cordee.planning.mission.validation import lost_names, stranded_goals
from cordee.planning.names import fold
from cordee.planning.org.model import Model
from cordee.planning.site.map import SiteMap
from cordee.transport.clock import wall_time

_MIN_INTERVAL = 0.05
_RETRY_INTERVAL = 0.2
_TRIED_ROBOTS = 3


class MissionClient:
    """An operator's connection to the running robots, through one agent on a node."""

    def __init__(self, node: Node, agent: Agent, fleet: Fleet | None = None) -> None:
        self.node = node
        self.robots = Robots(agent)
        self.maps = MapPublisher(self.robots, fleet)
        self.traffic = TrafficControl(self.robots)
        self._fleet = fleet
        self._planner = functools.partial(
            process.plan, command=fleet.planner_command if fleet else ()
        )
        self._agent = agent

    def robots_online(self) -> list[str]:
        return self.robots.online()

    async def observe(self) -> list[Robot]:
        """How the running robots stand. This engages none of them."""
        return (await Snapshot.take(self._agent, [])).robots()

    async def recall(self) -> dict[str, Peer]:
        """What the running robots last heard of each robot, running or not."""
        answers = await self.robots.ask_all(messages.ListPeers(), messages.KnownPeers)
        return {name: peer for answer in answers for name, peer in answer.peers.items()}

    async def problem(self, brief: Brief) -> Problem | None:
        """What a mission would be planned from now, unless no robot answers."""
        brief = await self._on_current_map(brief, publish=False)
        snapshot = await Snapshot.take(self._agent, await self.missions())
        if not snapshot.robot_statuses:
            return None
        await snapshot.look_at_zones(self.node, brief.site)
        problem = snapshot.problem(self.node, brief)
        for number, reason in stranded_goals(problem).items():
            raise NoPlan(f"{brief.mission.file}, goal {number}: {reason}", [number])
        return problem

    async def preview(self, brief: Brief) -> Choice:
        """The candidates for a mission. Nothing moves. Raises `NoPlan`."""
        if (problem := await self.problem(brief)) is None:
            raise CordeeError(NO_ROBOT)
        return await self.choose(problem)

    async def choose(self, problem: Problem) -> Choice:
        """Plan here, on the bids of the running robots."""
        return await bidding.plan(self._agent, problem, self._planner)

    async def submit(self, brief: Brief, key: str | None = None) -> MissionRecord:
        """Hand a mission to the fleet. Returns once a majority of its acceptors have it on disk.

        The same `key` gives the same mission. After an error other than `OutcomeUnknown`, the
        mission never runs.
        """
        self.robots.required()
        mission = dispatching.new_id(brief)
        if key is not None:
            mission, earlier = await dispatching.earlier_dispatch(self.robots, key)
            if earlier is not None:
                dispatching.warn_if_different(earlier, brief)
                return self._as_seen(earlier)
        brief = await self._on_current_map(brief, publish=True)
        return await dispatching.dispatch(self.robots, mission, brief)

    async def follow(self, record: MissionRecord) -> AsyncIterator[MissionRecord]:
        """The record as it changes, and about once a second, until the mission has ended."""
        yield record
        while record.state not in ENDED:
            await asyncio.sleep(_MIN_INTERVAL)
            if (later := await self._later(record)) is None:
                await asyncio.sleep(_RETRY_INTERVAL)
                yield orphaned(record)
            else:
                record = later
                yield self._as_seen(record)

    async def missions(self, saved: Iterable[MissionRecord] = ()) -> list[MissionRecord]:
        """The latest record of each mission, from `saved` and the robots, the oldest first."""
        records: dict[str, MissionRecord] = {}
        _keep_latest(records, saved)
        for record in list(records.values()):
            if record.state not in ENDED:
                records[record.id] = orphaned(record)
        # Most robots have the same, so the first is asked alone.
        online = self.robots_online()
        for robots in (online[:1], online[1:]):
            await those_that_answer(self._catalogue(name, records) for name in robots)
        return [self._as_seen(each) for each in sorted(records.values(), key=lambda r: r.created)]

    async def find(self, mission: str, saved: Iterable[MissionRecord] = ()) -> MissionRecord:
        records = {record.id: record for record in await self.missions(saved)}
        if mission not in records:
            # One that ended long ago may still hold a robot.
            for answer in await self.robots.ask_all(messages.Find([mission]), Records, MISSIONS):
                _keep_latest(records, answer.records)
        return records[lookup.named(mission, records, "mission")]

    async def approve(
        self, record: MissionRecord, candidate: str | None = None, policy: Policy | None = None
    ) -> MissionRecord:
        """Run a candidate of a mission that waits for approval; by default, the arbiter's.

        `policy` replaces the mission's own for later plans.
        """
        _require_unfinished(record)
        if candidate is not None and record.candidates:
            candidate = lookup.named(candidate, [c.name for c in record.candidates], "candidate")
        return await self.robots.ask_for_record(
            record.coordinator, messages.Approve(record.id, candidate, policy)
        )

    async def pause(self, record: MissionRecord) -> MissionRecord:
        """Start no more steps, and stop those that can be taken up again."""
        _require_unfinished(record)
        await self._post(Notice("paused", (record.id,)))
        return await self._later(record) or orphaned(record)

    async def resume(self, record: MissionRecord) -> MissionRecord:
        """End an operator's pause. If there is none, take its half-done steps as checked.

        Their robots are then free again, also if the mission has ended.
        """
        if record.state not in ENDED and (await self._all_notices()).says("paused", record.id):
            await self._post(Notice("paused", (record.id,), active=False))
            return await self._later(record) or orphaned(record)
        unsure = [step.id for step in record.unsure() if record.state not in ENDED]
        if unsure:
            await self.robots.ask_for_record(record.coordinator, messages.Retry(record.id, unsure))
        if not await self.clear_half_done(record.id) and not unsure:
            _require_unfinished(record)
            if record.state == "paused":
                raise CordeeError(f"mission {record.id} cannot be resumed: {record.reason}")
        return record if record.state in ENDED else await self._later(record) or orphaned(record)

    async def half_done(self) -> dict[str, HalfDone]:
        """The running robots that stay put until an operator has checked them, and why."""
        statuses = (await Snapshot.take(self._agent, [])).robot_statuses
        return {name: each.half_done for name, each in statuses.items() if each.half_done}

    async def clear_half_done(self, mission: str) -> list[str]:
        """Free the robots that have a step of this mission half done, and return their names."""
        held = {r: each for r, each in (await self.half_done()).items() if each.mission == mission}
        for robot, half_done in held.items():
            await self.robots.ask(robot, TASKS, messages.Clear(half_done), messages.RobotStatus)
        return sorted(held)

    async def cancel(self, record: MissionRecord) -> MissionRecord:
        """Stop a mission and its running steps. Follow the record to see it end."""
        if record.state in ENDED:
            return record
        await self._post(Notice("cancelled", (record.id,)))
        return await self._later(record) or orphaned(record)

    async def drain(self, robot: str, drained: bool = True) -> Notice:
        """Let a robot finish its step, and give it no other."""
        robot = lookup.named(robot, await self._known_robots(), "robot")
        return await self._post(Notice("drained", (robot,), drained))

    async def declare_lost(self, robot: str, clear_zones: bool = False) -> Notice:
        """Say that a silent robot has stopped for good, and did nothing that it did not report."""
        robot = lookup.named(robot, await self._known_robots(), "robot")
        if robot in self.robots_online():
            raise CordeeError(f"{robot} is running. To take it out of work: cordee drain {robot}")
        if clear_zones:
            if self.traffic.is_running():
                await self.traffic.clear(robot)
            locks = self.node.locks
            for lock in await those_that_answer(map(locks.status, locks.resources())):
                if (lock.kind, lock.holder) == ("zone", robot):
                    await locks.clear(lock.resource)
        return await self._post(Notice("lost", (robot,)))

    async def report_broken(
        self, robot: str, part: str, model: Model, broken: bool = True
    ) -> Notice:
        """`part` is one of the robot's devices, or a class of the model."""
        self.robots.required()
        robots = {each.name: each for each in await self.observe()}
        found = robots[lookup.named(robot, robots, "running robot")]
        return await self._post(lookup.broken_part(found, part, model, broken))

    async def block(self, start: str, end: str, site: SiteMap, blocked: bool = True) -> Notice:
        """Close the lane between two places, in both directions."""
        if not blocked:
            # The map may have lost the lane since it was blocked.
            for lane in (await self._all_notices()).lanes():
                if sorted(map(fold, lane)) == sorted(map(fold, (start, end))):
                    return await self._post(Notice("blocked", lane, active=False))
        latest = await self.maps.latest()
        lane_ends = lookup.lane(start, end, latest.site if latest else site)
        return await self._post(Notice("blocked", lane_ends, blocked))

    async def report_moved(self, item: str, place: str, site: SiteMap) -> tuple[str, str]:
        """Say that an object is at a place, or on a running robot. Returns both names as spelt.

        A name that is both means the place.
        """
        robots = self.robots.required()
        if latest := await self.maps.latest():
            # A sighting holds only with the place that the fleet's map has for the object.
            site = latest.site
        item, place = (
            lookup.named(item, site.objects, "object"),
            lookup.named(place, dict.fromkeys([*site.places, *robots]), "place"),
        )
        last = (await Snapshot.take(self._agent, await self.missions())).sightings.get(item)
        at, carrier = (place, None) if place in site.places else (None, place)
        told = messages.Sightings({item: told_at(at, site.objects[item].at, last, carrier)})
        if not await self.robots.ask_all(told, messages.RobotStatus):
            raise CordeeError("no robot confirmed that. Try again.")
        return item, place

    async def notices(self) -> list[Notice]:
        """The drained and lost robots, broken parts and blocked lanes."""
        return (await self._all_notices()).on_the_fleet()

    async def _on_current_map(self, brief: Brief, publish: bool) -> Brief:
        model, site = await self.maps.reconcile(brief.model, brief.site, publish)
        if lost := lost_names(brief.mission, site):
            raise InputError(lost, brief.mission.file)
        return replace(brief, model=model, site=site)

    async def _known_robots(self) -> set[str]:
        names = {*self.robots.required(), *await self.recall()}
        names.update(self._fleet.robot_files() if self._fleet else ())
        if self.traffic.is_running():
            names.update((await self.traffic.status()).claims)
        names.update(name for record in await self.missions() for name in record.known)
        return names | (await self._all_notices()).robots("drained")

    async def _all_notices(self) -> Notices:
        notices = Notices()
        for answer in await self.robots.ask_all(NoticeExchange(), NoticeExchange):
            notices.merge(answer.notices)
        return notices

    async def _post(self, notice: Notice) -> Notice:
        self.robots.required()
        notice = (await self._all_notices()).stamped(notice, wall_time())
        if not await self.robots.ask_all(NoticeExchange([notice]), NoticeExchange):
            raise CordeeError("no robot confirmed that. Try again.")
        return notice

    async def _later(self, record: MissionRecord) -> MissionRecord | None:
        """A later record, from the coordinator or else from whoever may know its successor."""
        online = self.robots_online()
        preferred = [name for name in (record.coordinator, *record.acceptors) if name in online]
        best = None
        for robot in list(dict.fromkeys([*preferred, *online]))[:_TRIED_ROBOTS]:
            try:
                follow = messages.Follow(record.id, record.edition)
                told = await self.robots.ask_for_record(robot, follow, record)
            except CordeeError:
                continue
            if told.edition >= record.edition:
                best = told
                if told.edition > record.edition or robot == told.coordinator:
                    break
            elif told.state == "paused" and record.coordinator not in online:
                # It has missed the coordinator's last words, but knows why there is no other.
                best = best or replace(record, state="paused", reason=told.reason)
        return best

    def _as_seen(self, record: MissionRecord) -> MissionRecord:
        if record.state in (*ENDED, "paused") or messages.is_alive(self.node, record.coordinator):
            return record
        return orphaned(record)

    async def _catalogue(self, robot: str, records: dict[str, MissionRecord]) -> None:
        # Only a running robot can say whether an unfinished mission is held up.
        known = {name: each.edition for name, each in records.items() if each.state in ENDED}
        while page := (
            await self.robots.ask(robot, MISSIONS, messages.ListRecords(known), Records)
        ).records:
            known |= {record.id: record.edition for record in page}
            _keep_latest(records, page)


def orphaned(record: MissionRecord) -> MissionRecord:
    """The record as it is shown when its coordinator does not answer."""
    reason = f"its coordinator, {record.coordinator}, is not answering."
    return replace(record, state="paused", reason=reason)


def _require_unfinished(record: MissionRecord) -> None:
    if record.state in ENDED:
        raise CordeeError(f"mission {record.id} has ended: it is {record.state}.")


def _keep_latest(records: dict[str, MissionRecord], found: Iterable[MissionRecord]) -> None:
    for record in found:
        if record.id not in records or record.edition >= records[record.id].edition:
            records[record.id] = record
