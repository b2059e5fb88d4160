"""Heartbeats in a fleet that is large enough to beat less often."""

import asyncio

import pytest

from cordee.directory import membership
from cordee.directory.heartbeats import Heartbeats
from cordee.testing.ether import SimulatedWire
from tests.helpers import simulated

NAMES = [f"n{number}" for number in range(15)]


async def crowd(sim):
    """The nodes, and the time at which each takes another for silent."""
    nodes, silences = await asyncio.gather(*map(sim.start, NAMES)), []
    await asyncio.sleep(6)
    for node in nodes:
        assert sum(each.alive for each in node.directory.nodes()) == len(NAMES)
        node.directory.listen(
            lambda c: c.kind == "silent" and silences.append((c.node.name, sim.now))
        )
    return nodes, silences


@pytest.mark.parametrize(("protocol", "fewest", "most"), [(1, 8000, 20_000), (2, 0, 4000)])
@simulated
async def test_a_crowd_is_quiet_unless_it_has_the_first_release(
    sim, monkeypatch, protocol, fewest, most
):
    monkeypatch.setattr(membership, "PROTOCOL", protocol)
    await crowd(sim)
    sent, send = [], SimulatedWire.send
    monkeypatch.setattr(SimulatedWire, "send", lambda *given: sent.append(given[2]) or send(*given))
    await asyncio.sleep(13)
    assert fewest < sum(map(len, sent)) / 13 / len(NAMES) < most


@simulated
async def test_loss_makes_nobody_a_suspect_and_a_death_is_noticed_in_time(sim):
    nodes, silences = await crowd(sim)
    sim.links.loss = 0.1
    await asyncio.sleep(45)
    assert silences == []
    sim.crash("n0")
    died = sim.now
    await asyncio.sleep(3)
    assert [name for name, _ in silences] == ["n0"] * 14
    # A crowd reads its heartbeats four times a second.
    assert max(at for _, at in silences) - died < nodes[0].timing.suspect_after + 0.25


@pytest.mark.parametrize("seconds", [1.9, 6])
@simulated
async def test_brief_beats_prove_nothing_across_a_one_way_cut_and_heal_soon(sim, seconds):
    nodes, _ = await crowd(sim)

    def see_each_other():
        return [nodes[0].directory.node("n1").alive, nodes[1].directory.node("n0").alive]

    sim.links.cut("n0", "n1", one_way=True)
    await asyncio.sleep(seconds)
    assert see_each_other() == [seconds < 2, False]
    sim.links.heal()
    await asyncio.sleep(2)
    assert see_each_other() == [True, True]


@simulated
async def test_a_node_that_missed_the_beats_with_some_news_asks_for_it(sim, monkeypatch):
    nodes, silences = await crowd(sim)
    with monkeypatch.context() as patched:
        patched.setattr(Heartbeats, "_is_full", lambda *_: False)
        nodes[0].directory.announce("news", 1)
        await asyncio.sleep(2)
    assert [node.directory.node("n0").info for node in nodes] == [{"news": 1}] * len(NAMES)
    assert silences == []
