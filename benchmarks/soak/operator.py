"""Keeps three missions going until told to stop, and answers their questions as a person would."""

import asyncio
import contextlib
import itertools
import random
import sys
from pathlib import Path

from benchmarks.soak import ledger
from cordee import CordeeError, Fleet
from cordee.cli._client import join
from cordee.planning.client.mission_file import mission_from
from cordee.planning.client.missions import MissionClient
from cordee.planning.execution.record import MissionRecord
from cordee.planning.mission.problem import Brief
from cordee.world_files import load_world

STOP = Path("stop")
_PLACES = ("lander", "crater", "dune", "ridge", "canyon")


async def _see_through(client: MissionClient, submitted: MissionRecord) -> None:
    async for record in client.follow(submitted):
        if record.state == "paused" and (unsure := record.unsure()):
            finished = {each["job"] for each in ledger.read("finished")}
            did_it = any(step.arguments.get("job") in finished for step in unsure)
            with contextlib.suppress(CordeeError):
                await (client.cancel if did_it else client.resume)(record)
    jobs = [s.arguments["job"] for s in record.steps if s.action == "mark"]
    ledger.write(
        "ended",
        id=record.id,
        state=record.state,
        reason=record.reason,
        jobs=jobs,
        epoch=record.epoch,
        replans=len(record.replans),
    )


async def main(seed: int) -> None:
    fleet, draw, numbers = Fleet.load(), random.Random(seed), itertools.count()
    model, site = load_world(fleet)

    async def keep_busy(client: MissionClient, item: str | None) -> None:
        while not STOP.exists():
            jobs = [str(next(numbers)) for _ in range(2)]
            goals = [{"do": "mark", "at": draw.choice(_PLACES), "with": {"job": j}} for j in jobs]
            goals += [{"deliver": item, "to": draw.choice(_PLACES)}] if item else []
            brief = Brief(mission_from({"goal": goals}, site), model, site, fleet.planning)
            try:
                record = await client.submit(brief)
            except CordeeError as error:
                ledger.write("unconfirmed", error=str(error))
                await asyncio.sleep(2)
            else:
                ledger.write("accepted", id=record.id, jobs=jobs)
                await _see_through(client, record)

    async with join(fleet) as client:
        async with asyncio.timeout(180):
            while len(client.robots_online()) < len(fleet.robot_files()):
                await asyncio.sleep(0.5)
        await asyncio.gather(*(keep_busy(client, item) for item in ("basalt", "ice", None)))


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1])))
