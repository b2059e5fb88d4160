"""Every call and every role, against a partner that says things at random."""

import asyncio
import contextlib
import random

import pytest

import cordee
from cordee.agents import DF
from tests.agents.talk import Recorder, assert_nothing_is_left
from tests.helpers import simulated, start_agent

CONTENTS = [None, "3", "true", "((auction x))", "((for-sale x 2))", "((unsold x))", "((", b"\xff"]
OPENINGS = [
    ("request", "fipa-request"),
    ("request-when", "fipa-request-when"),
    ("query-if", "fipa-query"),
    ("propose", "fipa-propose"),
    ("subscribe", "fipa-subscribe"),
    ("cfp", "fipa-iterated-contract-net"),
    ("cfp", "fipa-auction-english"),
    ("proxy", "fipa-brokering"),
]
LIKELY = ["agree", "inform", "propose", "accept-proposal", "cfp", "cancel"]


class Babbler(cordee.Agent):
    def __init__(self, name, seed):
        super().__init__(name, services=["babble"])
        self.random, self.heard, self.left = random.Random(seed), [], 600

    @cordee.on()
    async def hear(self, message):
        self.heard.append(message)
        if message.sender.local_name != "ams" and self.left > 0:
            self.left -= 1
            self.start_task(self.babble(message))

    async def babble(self, message):
        pick = self.random.choice
        for _ in range(pick([0, 1, 1, 2, 3])):
            performative = pick(pick([LIKELY, LIKELY, list(cordee.Performative)]))
            about = pick([message, message, message, pick(self.heard)])
            reply = about.reply(performative, pick(CONTENTS), reply_with=pick([None, "r"]))
            await asyncio.sleep(pick([0, 0, 0.3, 4]))
            for _ in range(pick([1, 1, 2])):
                await self.send(reply)


class Player(Recorder):
    @cordee.serve()
    @cordee.serve("request-when")
    @cordee.serve("query")
    @cordee.serve("propose")
    async def answer(self, message):
        await asyncio.sleep(1)
        return "yes"

    @cordee.serve("subscribe")
    async def tell(self, message):
        for number in range(3):
            yield number
            await asyncio.sleep(1)

    @cordee.serve("contract-net")
    async def bid(self, tender):
        await tender.propose(1)

    @cordee.serve("auction")
    async def buy(self, auction):
        await auction.bid(5)

    @cordee.serve("proxy")
    async def pick(self, proxy):
        return ["x"]

    @cordee.on()
    async def rest(self, message):
        pass


async def follow(agent):
    async with agent.subscribe("x", timeout=3) as news:
        async for _ in news:
            pass


async def call_off(agent):
    call = asyncio.create_task(agent.contract_net(["x", "y"]))
    await asyncio.sleep(0.2)
    await agent.cancel(call)


def calls(agent):
    return [
        agent.request("x", timeout=3),
        agent.request_when("x", "go", "ready", timeout=3),
        agent.query_if("x", "((p))", timeout=3),
        agent.query_ref("x", "q", timeout=3),
        agent.propose("x", 1, timeout=3),
        follow(agent),
        agent.contract_net(["x", "y"], "job", deadline=2, timeout=3),
        agent.english_auction(["x", "y"], "lot", start=1, step=1, timeout=3),
        agent.dutch_auction(["x", "y"], "lot", start=5, step=1, timeout=3),
        agent.broker("babble", "go", timeout=3),
        agent.recruit("babble", "go", timeout=3),
        agent.recruit("babble", "go", via="x", timeout=3),
        DF(agent, "x", timeout=3).search(),
        call_off(agent),
    ]


async def typed(call):
    with contextlib.suppress(cordee.Refused, cordee.RequestFailed, TimeoutError):
        await call


@pytest.mark.parametrize("seed", range(4))
@simulated
async def test_no_message_in_any_order_leads_to_a_hang_a_leak_or_an_odd_error(sim, seed, caplog):
    player = await start_agent(sim, "p", Player("player"))
    x = await start_agent(sim, "x", Babbler("x", seed))
    await x.node.spawn(Babbler("y", -seed))
    await asyncio.sleep(1)
    sim.links.loss = 0.05
    for number, (performative, protocol) in enumerate(OPENINGS * 4):
        names = {"protocol": protocol, "conversation_id": f"c{number}", "reply_with": "first"}
        opening = cordee.Message(performative, receivers="player", content="3", **names)
        await x.send(opening)
        await x.hear(opening.replace(sender=player.id))
    began = sim.now
    await asyncio.gather(*(typed(call) for _ in range(4) for call in calls(player)))
    assert sim.now - began < 30
    await asyncio.sleep(80)
    await assert_nothing_is_left(player, *player.node._container.platform_agents.values())
    assert {kind for kind, _ in player.strays} == {"late", "duplicate", "out-of-turn"}
    assert [each.getMessage() for each in caplog.records if each.levelname == "ERROR"] == []
