"""A robot's daemon that also writes down each grant that it takes for valid, and where it is."""

import asyncio
import logging
import sys
import time

from benchmarks.soak import ledger
from cordee import Fleet
from cordee.daemon import attach_robot
from cordee.robots.config import load_setup
from cordee.world_files import load_world

_LOCKS = ("rover0/dock", "lander/camera", "rover0/camera")


async def main(name: str) -> None:
    fleet = Fleet.load()
    setup, visit = load_setup(fleet, name, *load_world(fleet)), None
    async with (
        fleet.node(name, state_dir=fleet.state_dir) as node,
        attach_robot(node, setup) as robot,
    ):
        while True:
            # The process may be frozen anywhere, so each look is dated before and after.
            before = time.monotonic()
            for lock in _LOCKS:
                if (grant := node.locks.held(lock)) and grant.valid:
                    ledger.write("held", before=before, robot=name, lock=lock, turn=grant.token)
            visit = (
                (visit or before)
                if "dock" in (robot.position.place, robot.position.toward)
                else None
            )
            if visit:
                ledger.write("held", before=before, robot=name, lock="the dock itself", turn=visit)
            await asyncio.sleep(0.1)


if __name__ == "__main__":
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    asyncio.run(main(sys.argv[1]))
