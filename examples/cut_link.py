"""The scout holds the rover's camera, and the link between them is cut.

Both run as whole nodes under the simulator, so this needs no second machine and no root.
"""

import asyncio

import cordee
from cordee.testing import Simulation

sim = Simulation(seed=1)


def say(text: str) -> None:
    print(f"{sim.now:4.1f} s  {text}")


async def rover(node: cordee.Node) -> None:
    await node.locks.own("camera", stop=lambda: say("rover: the grant is over, camera stopped"))
    await asyncio.sleep(1)
    say("rover: I want my camera")
    async with node.locks.hold("rover/camera") as grant:
        node.locks.check("camera", grant.token)
        say("rover: taking a picture")


async def scout(node: cordee.Node) -> None:
    try:
        async with node.locks.hold("rover/camera"):
            say("scout: filming with the rover's camera")
            await asyncio.sleep(60)
    except cordee.LockLost as loss:
        say(f"scout: LockLost: {loss}")


async def main() -> None:
    await sim.start("rover", rover)
    await sim.start("scout", scout)
    await asyncio.sleep(2)
    say("the link is cut")
    sim.links.cut("scout", "rover")
    await asyncio.sleep(3)


sim.run(main())
