"""Steps that two robots do together."""

import asyncio

import pytest

from cordee.robots.drivers.simulated import SimulatedDriver
from tests.planning.execution.stories import doers, reasons

DOCK = 'dock = "eye"; to = "scout"'
LIFT = """
class Lift(cordee.Capability):
    joint, patience, repeatable, locks = True, 5, True, LOCKS
    log = []
    async def run(self, step):
        self.log.append((step.robot, step.partners, step.key))
        await asyncio.sleep(4)
    async def back_out(self, step):
        self.log.append(("back out", asyncio.get_running_loop().time()))
"""


@pytest.fixture
def backings(monkeypatch):
    moments = []

    async def back_out(self):
        moments.append((self._config.type, self._loop.time()))

    monkeypatch.setattr(SimulatedDriver, "back_out", back_out)
    return moments


def test_a_module_docks_rides_along_and_stays_where_it_is_undocked(lab, play):
    lab.add_module()

    async def story(fleet):
        record = await fleet.dispatch(lab.mission(DOCK, 'send = "scout"; to = "ridge"; after = 1'))
        host, module = fleet.ground.done("dock")
        assert (record.state, abs(host.began - module.began) < 0.3) == ("done", True)
        health, poses = await fleet.world("health"), await fleet.world("pose")
        assert (health["scout"]["modules"], health["eye"]["host"]) == (["eye"], "scout")
        assert (poses["eye"]["place"], health["scout"]["cargo"]) == ("ridge", [])
        for name in ("eye", "scout"):
            fleet.sim.crash(name)
            await fleet.start(name)
        await asyncio.sleep(3)
        mission = lab.mission(
            'undock = "eye"; at = "dune"', 'send = "scout"; to = "apron"; after = 1'
        )
        assert (await fleet.dispatch(mission)).state == "done"
        health, poses = await fleet.world("health"), await fleet.world("pose")
        assert (health["eye"]["host"], poses["eye"]["place"]) == (None, "dune")

    play(story)


def test_a_robot_whose_partner_dies_while_docking_backs_out_in_time(lab, play, backings):
    lab.add_module()

    async def story(fleet):
        record = await fleet.reach(await fleet.submit(lab.mission(DOCK)), "eye", "dock")
        fleet.sim.crash("eye")
        died = fleet.sim.now
        await asyncio.sleep(30)
        ((robot, moment),) = backings
        assert (robot, moment - died < 1.3 * fleet.node.timing.suspect_after) == ("Scout", True)
        assert (await fleet.world("health"))["scout"]["modules"] == []
        await fleet.start("eye")
        assert (await fleet.follow(record)).state == "done"

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cordee.robots.drivers.simulated.DOCKING_TIME", 5)
        play(story)


def test_a_latch_that_fails_on_one_side_leaves_both_agreed(lab, play, backings):
    lab.add_module()
    lab.edit("robots/eye.toml", "[driver]", "[driver]\nfail = { dock = 1 }")

    async def story(fleet):
        record = await fleet.dispatch(lab.mission(DOCK))
        assert (record.state, "its latch did not close" in reasons(record)[0]) == ("done", True)
        assert sorted(doers(fleet, "dock")[-2:]) == ["eye", "scout"]
        assert {kind for kind, _ in backings} == {"Eye", "Scout"}

    play(story)


def test_a_partner_that_does_not_show_up_is_not_waited_for_long(lab, play):
    lab.edit("robots/scout.toml", "[driver]", '[devices]\ncamera = "Scoop"\n[driver]')
    lab.give_capability("rover scout", LIFT.replace("LOCKS", '["camera"]'))

    async def story(fleet):
        logs = [fleet._setups[name].capabilities["lift"].log for name in ("rover", "scout")]
        async with fleet.node.locks.hold("rover/camera"):
            record, began = (
                await fleet.submit(lab.mission('do = "lift"; at = "lander"')),
                fleet.sim.now,
            )
            record = await fleet.follow(record, lambda later: later.replans)
            assert "its partner rover did not show up within 5 s" in reasons(record)[0]
            assert (fleet.sim.now - began < 7, logs[0], logs[1][0][0]) == (True, [], "back out")
        assert (await fleet.follow(record)).state == "done"
        (_, partners, key), (_, others, same_key) = logs[0][-1], logs[1][-1]
        assert (partners, others, key) == (["scout"], ["rover"], same_key)

    play(story)
