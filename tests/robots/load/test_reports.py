"""What one robot of a carry makes of the other's reports."""

import asyncio
from types import SimpleNamespace

import pytest

from cordee.robots.load.capability import _Carry
from cordee.robots.load.messages import CarryRequest
from tests.helpers import simulated
from tests.robots.load.rig import CORNER


def side(node, partner):
    step = SimpleNamespace(node=node, robot=node.name, role="leader", key="carry", remaining=None)
    return _Carry(step, CarryRequest(CORNER, 1.0, 2.0, partner=partner))


@pytest.mark.parametrize(("change", "is_heard"), [({}, True), ({"version": 2}, False)])
@simulated
async def test_a_partner_is_heard_only_in_our_version(sim, change, is_heard, caplog):
    castor, pollux = await sim.start("castor"), await sim.start("pollux")
    listener, heard = side(castor, "pollux"), []
    listener._loop.send = heard.append
    sim.run_on("castor", listener._listen())
    report = side(pollux, "castor")._value() | {"state": "carrying"} | change
    await sim.run_on("pollux", pollux.publish("load.pollux", report))
    await asyncio.sleep(5)
    assert [each.state for each in heard] == ["carrying"] * is_heard
    assert ("pollux reports its load in version 2" in caplog.text) is not is_heard
