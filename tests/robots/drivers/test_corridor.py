"""Under traffic control, a robot that finds its own way stays in its granted corridor."""

import asyncio
import math

import pytest

from cordee import StepFailed
from tests.helpers import until
from tests.robots.drivers import test_piloted
from tests.robots.drivers.test_piloted import running

store = test_piloted.store


@pytest.mark.parametrize(("detour", "gets_by"), [(0.3, False), (0.9, True)])
async def test_it_goes_round_a_crate_only_if_its_corridor_is_wide_enough(store, detour, gets_by):
    for name in ("lander", "scout"):
        (store.path / f"robots/{name}.toml").unlink()
    store.edit("fleet.toml", "[navigation]", f"[traffic]\ndetour = {detour}\n[navigation]")
    store.edit("map.toml", "[places]", 'lanes = [["lander", "far"]]\n[places]')
    store.write("world.toml", "boxes = [[3.8, 0, 4.2, 1.1]]")
    store.edit("robots/rover.toml", 'kind = "simulated"', 'world = "world.toml"')
    store.edit("robots/rover.toml", "turn_rate", "radius = 0.2\nturn_rate")
    store.edit("robots/rover.toml", "speed = 3.0", "speed = 1.5")
    async with running(store) as actions:
        body, off_lane = actions.driver.guard.native.body, []
        actions.driver.watchers.append(lambda: off_lane.append(abs(body.state.y - 1)))
        await until(lambda: actions.traffic.no_controller is None)
        drive = asyncio.wait_for(actions.driver.drive("far", 7, 1, lambda _: None), 60)
        if gets_by:
            await drive
            assert math.dist((body.state.x, body.state.y), (7, 1)) < 0.2 and max(off_lane) > 0.3
        else:
            with pytest.raises(StepFailed):
                await drive
            assert body.state.x < 3.8
        assert max(off_lane) <= detour + 0.1
