"""Runs a test on whole nodes under the virtual clock."""

import asyncio
import inspect

from cordee.testing import Simulation

LEASE = 1.2
ALGORITHMS = ["ricart-agrawala", "suzuki-kasami"]


def simulated(test=None, **settings):
    """Turns `async def test(sim, ...)` into a plain test."""
    if test is None:
        return lambda test: simulated(test, **settings)

    def run(**fixtures):
        sim = Simulation(**settings)
        sim.run(test(sim, **fixtures))

    parameters = list(inspect.signature(test).parameters.values())[1:]
    run.__signature__ = inspect.Signature(parameters)
    return run


async def start(sim, *names):
    return await asyncio.gather(*map(sim.start, names))


async def keep(node, *resources, seconds=1000, **options):
    async with node.locks.hold(*resources, **options) as grant:
        await asyncio.sleep(seconds)
        return grant.token
