"""Hands a mission to the fleet, in two phases, so that a dispatch which fails never runs later.

First a majority of the mission's acceptors store it. Only when the dispatcher has heard so does it
confirm the mission, which may then run. A mission that is not confirmed in time is cancelled.

A key names the mission, so that a repeated dispatch finds the first. Each attempt that was never
confirmed leaves the name to the next, which adds a number.
"""

import asyncio
import hashlib
import itertools
import logging
import os
import re
from pathlib import PurePath

from cordee.errors import CordeeError, InputError
from cordee.planning.client.robots import Robots, Unanswered
from cordee.planning.execution.messages import MISSIONS, Confirm, Find, Records, Submit, lease_for
from cordee.planning.execution.record import ENDED, MissionRecord, request_digest
from cordee.planning.mission.problem import Brief

MAX_KEY = 200

_ATTEMPTS = 50
_TRIED_ROBOTS = 3
_RETRY_INTERVAL = 0.2

_log = logging.getLogger(__name__)


class OutcomeUnknown(CordeeError):
    """The fleet fell silent just as a mission was confirmed, so it may or may not run."""


async def earlier_dispatch(robots: Robots, key: str) -> tuple[str, MissionRecord | None]:
    """The id that a key stands for, and the mission of that id if it has been confirmed."""
    if not 1 <= len(key) <= MAX_KEY or not key.isprintable():
        raise InputError(f"a dispatch's key has 1 to {MAX_KEY} characters, on one line.")
    first = f"{_stem(key)}-{hashlib.sha256(key.encode()).hexdigest()[:12]}"
    ids = [first, *(f"{first}-{number}" for number in range(2, _ATTEMPTS + 1))]
    answers: list[Records] = await robots.ask_all(Find(ids), Records, MISSIONS)
    found = [record for answer in answers for record in answer.records if record.id in ids]
    if not found:
        return first, None
    last = max(found, key=lambda record: (ids.index(record.id), record.edition))
    if last.confirmed or last.state not in ENDED:
        return last.id, last if last.confirmed else None
    if last.id == ids[-1]:
        raise CordeeError(f"{_ATTEMPTS} dispatches with this key have failed. Use another key.")
    return ids[ids.index(last.id) + 1], None


def new_id(brief: Brief) -> str:
    return f"{_stem(PurePath(brief.mission.file).stem)}-{os.urandom(3).hex()}"


def warn_if_different(record: MissionRecord, brief: Brief) -> None:
    if record.request not in (0, request_digest(brief.mission)):
        _log.warning("This key already names mission %s, which has other goals.", record.id)


async def dispatch(robots: Robots, mission: str, brief: Brief) -> MissionRecord:
    """Store the mission under that id, and confirm it.

    Raises `OutcomeUnknown`, or else `CordeeError` if the mission will never run.
    """
    online = robots.required()
    submit, reason = Submit(mission, brief, online, confirmed=False), ""
    for robot in online[:_TRIED_ROBOTS]:
        try:
            record = await robots.ask_for_record(robot, submit)
        except Unanswered as error:
            reason = reason or str(error)
        else:
            return record if record.confirmed else await _confirm(robots, record)
    raise CordeeError(f"the mission was not started, and will not be: {reason}")


async def _confirm(robots: Robots, record: MissionRecord) -> MissionRecord:
    """Ask the coordinator, and each acceptor in turn in case it has taken over."""
    loop = asyncio.get_running_loop()
    deadline = loop.time() + 2 * lease_for(robots.agent.node.timing)
    for robot in itertools.cycle([record.coordinator, *record.acceptors]):
        try:
            told = await robots.ask_for_record(robot, Confirm(record.id))
        except CordeeError:
            if loop.time() > deadline:
                break
            await asyncio.sleep(_RETRY_INTERVAL)
        else:
            if told.confirmed:
                return told
            raise CordeeError(f"the mission was not started, and will not be: {told.reason}")
    raise OutcomeUnknown(
        f"the robots fell silent as mission {record.id} was handed over, so it may or may not run. "
        "See cordee missions when they are back. A dispatch with a key is safe to repeat."
    )


def _stem(text: str) -> str:
    return re.sub(r"[^\w.]+", "-", text).strip("-")[:40] or "mission"
