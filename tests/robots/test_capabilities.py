import asyncio
import shutil

import pytest

from cordee.planning import protocol
from cordee.robots.simulated import SimulatedDriver
from tests.needs import ROOT


@pytest.fixture
def drill(lab):
    shutil.copy(ROOT / "examples/drill/drill.py", lab.path)
    shutil.copy(ROOT / "examples/drill/drill.toml", lab.path / "missions")
    lab.edit("robots/rover.toml", "[devices]", 'capabilities = ["drill.py"]\n[devices]')


def test_the_drill_example_reports_progress_and_a_result(drill, simulate):
    async def story(fleet):
        record = await fleet.submit("missions/drill.toml")
        record = await fleet.reach(record, "rover", "drill at apron")
        step = record.steps[-1]
        halfway = await fleet.follow(record, lambda later: later.status(step).progress > 0)
        assert halfway.status(step).progress == 0.5
        record = await fleet.follow(record)
        assert record.status(step).result == {"site": "apron", "depth": 0.2}

    simulate(story)


@pytest.mark.parametrize(
    ("arguments", "reason", "moved"),
    [
        ("{ depth = 2 }", "the drill is 0.5 m long, and 2.0 m is deeper", True),
        ('{ depth = "deep" }', 'rover needs a number for "depth"', False),
        ("{}", 'rover needs "depth" for drill', False),
    ],
)
def test_wrong_parameters_fail_with_the_reason(lab, drill, simulate, arguments, reason, moved):
    mission = lab.mission(f'do = "drill"; at = "apron"; with = {arguments}')
    record = simulate(lambda fleet: fleet.dispatch(mission))
    assert (record.state, reason in record.reason, bool(record.steps)) == ("failed", True, moved)


@pytest.mark.parametrize(
    ("body", "reason", "errors"),
    [
        ("1 / 0", "ZeroDivisionError", 1),
        ("raise SystemExit(3)", "it called exit(3)", 0),
        ("raise asyncio.CancelledError", "it cancelled itself", 0),
        ("await asyncio.sleep(99)", "it took over 5 s", 0),
        ("await step.use('Camera', 'capture')", "did not lock it", 0),
    ],
)
def test_a_faulty_capability_fails_its_step_and_nothing_else(lab, simulate, body, reason, errors):
    header = "class Bad(cordee.Capability):\n    duration, timeout = 1, 5\n"
    lab.give_capability("rover", f"{header}    async def run(self, step):\n        {body}\n")

    async def story(fleet):
        record = await fleet.dispatch(lab.mission('do = "bad"'))
        assert (record.state, reason in record.reason) == ("failed", True)
        assert (await fleet.dispatch(lab.mission('send = "rover"; to = "apron"'))).state == "done"

    simulate(story, errors=errors)


def test_a_result_that_json_cannot_hold_does_not_undo_the_step(lab, simulate):
    lab.give_capability("rover", "class Odd(cordee.Capability):\n async def run(s, step): return s")
    record = simulate(lambda fleet: fleet.dispatch(lab.mission('do = "odd"')))
    assert (record.state, "JSON cannot hold" in record.statuses[1].result) == ("done", True)


def test_a_lost_lock_cancels_a_step_that_cannot_be_repeated(lab, simulate):
    lab.give_capability(
        "scout",
        "class Film(cordee.Capability):\n"
        "    needs, stopped = 'ImageProvider', []\n"
        "    async def run(self, step):\n"
        "        try:\n"
        "            await asyncio.sleep(60)\n"
        "        finally:\n"
        "            self.stopped.append(True)\n",
    )

    async def story(fleet):
        record = await fleet.reach(await fleet.submit(lab.mission('do = "film"')), "scout", "film")
        fleet.sim.crash("rover")
        record = await fleet.follow(record)
        assert (record.state, "lost the lock rover/camera" in record.reason) == ("failed", True)
        assert fleet._setups["scout"].capabilities["film"].stopped == [True]

    simulate(story)


def test_the_owner_checks_the_token_and_stops_its_device_between_holders(simulate, monkeypatch):
    finished, real = [], SimulatedDriver.operate

    async def operate(self, *arguments):
        finished.append(await real(self, *arguments))

    monkeypatch.setattr(SimulatedDriver, "operate", operate)

    async def story(fleet):
        async def use(token):
            request = protocol.Use("rover/camera", token, "capture", {})
            return await fleet.client._ask("rover", protocol.DEVICES, request, protocol.Used)

        async with fleet.node.locks.hold("rover/camera") as grant:
            assert not (await use(grant.token)).stale
            assert (await use(grant.token + 1)).stale
            interrupted = asyncio.create_task(use(grant.token))
            await asyncio.sleep(0.2)
        assert (await interrupted).stale
        assert (await use(grant.token)).stale
        await asyncio.sleep(2)

    simulate(story)
    assert len(finished) == 1
