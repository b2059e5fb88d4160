"""An operator's side of missions: submit, follow, cancel and list them."""

import asyncio
import contextlib
import os
import re
from collections.abc import AsyncIterator, Iterable
from pathlib import PurePath
from typing import Any

from msgspec.structs import replace

from cordee.agents import Agent
from cordee.errors import CordeeError
from cordee.node import Node
from cordee.planning import protocol
from cordee.planning.performance import TIME_TO_STOP
from cordee.planning.problem import Brief, Robot
from cordee.planning.protocol import MISSIONS, TASKS, Content, Peer, Records, Report
from cordee.planning.records import CANCELLED, ENDED, Record, at_the_end, outcome

_BREATH = 0.05
_RETRY = 0.2


class Client:
    def __init__(self, node: Node, agent: Agent) -> None:
        self.node = node
        self._agent = agent

    def robots_online(self) -> list[str]:
        found = self.node.directory.search(service=protocol.service(TASKS))
        return sorted(each.node for each in found)

    async def observe(self) -> list[Robot]:
        """How the running robots stand. This engages none of them."""
        asked = (
            self._ask(name, TASKS, protocol.Describe(), protocol.Standing)
            for name in self.robots_online()
        )
        return [answer.robot for answer in await _those_that_answer(asked)]

    async def recall(self) -> dict[str, Peer]:
        """What the running robots last heard of each robot, running or not."""
        asked = (
            self._ask(name, TASKS, protocol.Recall(), protocol.Recollection)
            for name in self.robots_online()
        )
        answers = await _those_that_answer(asked)
        return {name: peer for answer in answers for name, peer in answer.peers.items()}

    async def submit(self, brief: Brief) -> Record:
        """Hand a mission to the first robot by name, so that missions queue in one place."""
        robots = self._require_robots()
        stem = re.sub(r"[^\w.]+", "-", PurePath(brief.mission.file).stem).strip("-")[:40]
        submit = protocol.Submit(f"{stem or 'mission'}-{os.urandom(3).hex()}", brief, robots)
        return await self._ask_for_record(robots[0], submit)

    async def follow(self, record: Record) -> AsyncIterator[Record]:
        """The record as it changes, and at least once a second, until the mission has ended."""
        yield record
        while record.state not in ENDED:
            await asyncio.sleep(_BREATH)
            try:
                follow = protocol.Follow(record.id, record.edition)
                record = await self._ask_for_record(record.coordinator, follow)
            except CordeeError:
                await asyncio.sleep(_RETRY)
                yield orphaned(record)
            else:
                yield record

    async def cancel(self, record: Record) -> Record:
        online = self._require_robots()
        if record.coordinator in online:
            return await self._ask_for_record(record.coordinator, protocol.Cancel(record.id))
        reports, statuses = await self._abort(record, online), dict(record.statuses)
        for report in reports:
            statuses |= report.steps
        state, reason = outcome("cancelled", CANCELLED, (report.runaway for report in reports))
        record = replace(
            record,
            epoch=record.epoch + 1,
            revision=0,
            state=state,
            reason=reason,
            statuses=at_the_end(record.steps, statuses, [report.robot for report in reports]),
        )
        await _those_that_answer(self._ask_for_record(r, Records([record])) for r in online)
        return record

    async def missions(self, saved: Iterable[Record] = ()) -> list[Record]:
        """The latest record of each mission, from `saved` and the robots, the oldest first."""
        records: dict[str, Record] = {}
        _keep_latest(records, saved)
        online = self.robots_online()
        await _those_that_answer(self._catalogue(name, records) for name in online)
        ordered = sorted(records.values(), key=lambda record: record.created)
        return [r if r.state in ENDED or r.coordinator in online else orphaned(r) for r in ordered]

    def _require_robots(self) -> list[str]:
        if robots := self.robots_online():
            return robots
        raise CordeeError("no robot of this fleet is running. Start them with: cordee up")

    async def _abort(self, record: Record, robots: list[str]) -> list[Report]:
        """Release the robots, which then refuse the coordinator's orders, and let them stop."""
        release = protocol.Release(record.id, record.epoch, abort=True)
        loop = asyncio.get_running_loop()
        deadline = loop.time() + 2 * TIME_TO_STOP
        while True:
            reports = await _those_that_answer(self._ask(r, TASKS, release, Report) for r in robots)
            states = {status.state for report in reports for status in report.steps.values()}
            if "running" not in states or loop.time() >= deadline:
                return reports
            await asyncio.sleep(_RETRY)

    async def _catalogue(self, robot: str, records: dict[str, Record]) -> None:
        while True:
            known = {name: record.edition for name, record in records.items()}
            page = await self._ask(robot, MISSIONS, protocol.Catalogue(known), Records)
            if not page.records:
                return
            _keep_latest(records, page.records)

    async def _ask_for_record(self, robot: str, content: Content) -> Record:
        answer: Records = await self._ask(robot, MISSIONS, content, Records)
        return answer.records[0]

    async def _ask(self, robot: str, role: str, content: Content, shape: Any) -> Any:
        try:
            return await protocol.ask_robot(self._agent, robot, role, content, shape)
        except TimeoutError:
            raise CordeeError(f"{robot} did not answer.") from None


def orphaned(record: Record) -> Record:
    reason = f"its coordinator, {record.coordinator}, is not answering."
    return replace(record, state="paused", reason=reason)


def _keep_latest(records: dict[str, Record], found: Iterable[Record]) -> None:
    for record in found:
        if record.id not in records or record.edition > records[record.id].edition:
            records[record.id] = record


async def _those_that_answer(asked: Iterable[Any]) -> list[Any]:
    async def attempt(asking: Any) -> Any:
        with contextlib.suppress(CordeeError):
            return await asking

    return [answer for answer in await asyncio.gather(*map(attempt, asked)) if answer is not None]
