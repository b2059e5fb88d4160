"""Partners that have only just started, or that are gone a moment later."""

import asyncio

import pytest

import cordee
from cordee.agents import PartnerLost
from tests.helpers import simulated, start_agent


class Bidder(cordee.Agent):
    def __init__(self, name, price):
        super().__init__(name, services=["haul"])
        self.price = price

    @cordee.serve("contract-net")
    async def bid(self, tender):
        await tender.propose(self.price)

    @cordee.serve("auction")
    async def buy(self, auction):
        await auction.bid(self.price)


async def winner_of(boss, call):
    if call == "contract_net":
        award = await boss.contract_net(service="haul", choose=lambda bids: bids[-1])
        return award.winners[0].partner if award.winners else None
    start = 1 if call == "english_auction" else 9
    return (await getattr(boss, call)((), "slot", service="haul", start=start, step=1)).winner


CALLS = pytest.mark.parametrize("call", ["contract_net", "english_auction", "dutch_auction"])


@CALLS
@pytest.mark.parametrize("first", ["boss", "far"])
@simulated
async def test_all_bidders_that_have_only_just_started_are_called(sim, call, first):
    boss = await start_agent(sim, "boss")
    nodes = {"boss": boss.node, "far": await sim.start("far"), "slow": await sim.start("slow")}
    sim.links.delay = 0.04
    await asyncio.sleep(5)
    await nodes[first].spawn(Bidder("x", 3))
    await nodes["slow"].spawn(Bidder("y", 6))
    assert await winner_of(boss, call) == "y@sim"


@CALLS
@simulated
async def test_a_call_waits_for_a_bidder_whose_node_is_still_starting(sim, call):
    boss = await start_agent(sim, "boss")
    winner = asyncio.create_task(winner_of(boss, call))
    await start_agent(sim, "late", Bidder("x", 3))
    assert await winner == "x@sim"


@simulated
async def test_a_call_that_nobody_can_hear_ends_at_its_deadline_with_a_warning(sim, caplog):
    boss, began = await start_agent(sim, "boss"), sim.now
    assert (await boss.contract_net(service="haul", deadline=3)).outcomes == {}
    assert sim.now - began == pytest.approx(3, abs=0.01)
    assert 'no agent offers "haul"' in caplog.text


@simulated
async def test_a_call_to_bidders_that_have_long_been_there_is_not_held_up(sim):
    boss = await start_agent(sim, "boss")
    await boss.node.spawn(Bidder("x", 3))
    await asyncio.sleep(1)
    began = sim.now
    assert (await winner_of(boss, "contract_net"), sim.now) == ("x@sim", began)


@pytest.mark.parametrize("end", ["node exits", "node restarts", "agent stops", "asked early"])
@simulated
async def test_a_request_to_a_partner_that_takes_it_and_goes_at_once_fails_soon(sim, end):
    a = await start_agent(sim, "a")
    if end != "asked early":
        b = await start_agent(sim, "b")
        await asyncio.sleep(2)
    began, call = sim.now, asyncio.create_task(a.request("b", timeout=60))
    if end == "asked early":
        b = await start_agent(sim, "b")
    await b.receive()
    await (b.stop() if end == "agent stops" else sim.stop("b"))
    if end == "node restarts":
        await start_agent(sim, "b")
    with pytest.raises(PartnerLost, match="has stopped or restarted"):
        await call
    assert sim.now - began < 3


@simulated
async def test_a_request_still_waits_for_a_partner_that_starts_late_and_answers_slowly(sim):
    a = await start_agent(sim, "a")
    call = asyncio.create_task(a.request("b", timeout=60))
    await asyncio.sleep(8)
    b = await start_agent(sim, "b")
    request = await b.receive()
    await asyncio.sleep(20)
    await b.send(request.reply("inform", "done"))
    assert (await call).content == "done"
