import asyncio

import pytest

import cordee
from cordee.agents import DF, NotUnderstood, PartnerLost, Service
from tests.agents.talk import Recorder, assert_nothing_is_left, by_hand
from tests.helpers import simulated, start_agent


class Camera(Recorder):
    def __init__(self, name, busy=False):
        super().__init__(name, services=["camera"])
        self.busy, self.asked = busy, []

    @cordee.serve()
    async def shoot(self, message):
        self.asked.append(message)
        if self.busy:
            raise cordee.Refused("busy")
        await asyncio.sleep({"slow": 1000}.get(message.content, 0))
        if message.content == "sun":
            raise OSError("blinded")
        return f"{message.content} by {self.name}"

    @cordee.serve("query")
    async def is_free(self, message):
        return not self.busy


async def studio(sim):
    cameras = [Camera("a", busy=True), Camera("b"), Camera("c")]
    for camera in cameras:
        await start_agent(sim, camera.name, camera)
    user = await start_agent(sim, "user", Recorder("user"))
    await asyncio.sleep(1)
    return user, cameras, user.node._container.platform_agents["cordee.broker"]


@simulated
async def test_the_broker_tries_the_next_agent_only_if_the_last_did_nothing(sim):
    user, cameras, broker = await studio(sim)
    text = 'the "ridge" \\'
    answer = await user.broker("camera", text, ontology="views")
    assert (answer.content, answer.user_params["target"]) == (f"{text} by b", "b@sim")
    asked = cameras[1].asked[0]
    assert (asked.ontology, asked.user_params["on-behalf-of"]) == ("views", "user@sim")
    with pytest.raises(cordee.RequestFailed, match="blinded"):
        await user.broker("camera", "sun")
    assert cameras[2].asked == []
    with pytest.raises(cordee.RequestFailed, match="no agent matches"):
        await user.broker("drill")
    with pytest.raises(cordee.Refused, match="passes on only"):
        await user.broker("camera", performative="cfp")
    await DF(cameras[2]).register(Service("lens", properties={"mm": 50}))
    await asyncio.sleep(1)
    lens = Service("lens", properties={"mm": 50})
    assert (await user.broker(lens, "free", performative="query-if")).content == "true"
    await assert_nothing_is_left(user, broker, *cameras)


@simulated
async def test_a_recruit_answers_the_asker_or_whom_it_names(sim):
    user, cameras, broker = await studio(sim)
    with pytest.raises(cordee.Refused, match="busy"):
        await user.recruit("camera", "dune")
    cameras[0].busy = False
    answer = await user.recruit("camera", "dune")
    assert (answer.sender, answer.content) == ("a@sim", "dune by a")
    archive = await by_hand(user, "archive")
    assert (await user.recruit("camera", "ice", reply_to="archive")).sender == broker.id
    assert (await archive.receive()).content == "ice by a"
    await assert_nothing_is_left(user, broker, *cameras)


@pytest.mark.parametrize("call", ["broker", "recruit"])
@simulated
async def test_the_asker_learns_that_the_target_has_restarted(sim, call):
    user, cameras, broker = await studio(sim)
    cameras[0].busy = False
    asking = asyncio.create_task(getattr(user, call)("camera", "slow", timeout=500))
    await asyncio.sleep(2)
    sim.crash("a")
    await asyncio.sleep(3)
    await sim.start("a")
    with pytest.raises(
        PartnerLost if call == "recruit" else cordee.RequestFailed, match="a@sim has"
    ):
        await asyncio.wait_for(asking, 10)
    assert cameras[1].asked == []
    await assert_nothing_is_left(user, broker)


@simulated
async def test_a_cancel_passes_through_the_broker(sim):
    user, cameras, broker = await studio(sim)
    asking = asyncio.create_task(user.broker("camera", "slow"))
    await asyncio.sleep(1)
    assert cameras[1].asked and await user.cancel(asking)
    await assert_nothing_is_left(user, broker, *cameras)


@simulated
async def test_any_agent_can_be_a_broker_and_a_proxy_can_be_for_all(sim):
    class Fussy(cordee.Agent):
        @cordee.serve("proxy")
        async def pick(self, proxy):
            return ["c", "b"] if proxy.wanted.services[0].type == "camera" else []

    user, _, _ = await studio(sim)
    await start_agent(sim, "f", Fussy("broker"))
    assert (await user.broker("camera", "x", via="broker")).content == "x by c"
    wanted = "(df-agent-description :services (set (service-description :type camera)))"
    proxy = f"((all ?x (registered {wanted})) (request :content y) true)"
    hand = await by_hand(user, "hand")
    await hand.send(cordee.Message("proxy", receivers="broker", content=proxy))
    assert [(await hand.receive()).content for _ in range(3)] == [None, "y by c", "y by b"]
    with pytest.raises(NotUnderstood, match="no handler"):
        await user.broker("camera", via="b")
