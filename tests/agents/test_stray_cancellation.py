"""Waiting for something that was cancelled is a failure like any other, and never a silent end."""

import asyncio

import pytest

import cordee
from cordee.testing import Simulation
from tests.helpers import contents, drain, inform, simulated, start_agent


def cancelled():
    future = asyncio.get_running_loop().create_future()
    future.cancel()
    return future


async def stumble():
    await cancelled()


def errors(caplog):
    return [each.getMessage() for each in caplog.records if each.levelname == "ERROR"]


@pytest.mark.parametrize("period", [0, 0.1])
@simulated
async def test_a_schedule_logs_it_and_goes_on_until_its_agent_stops(sim, period, caplog):
    turns = []

    class Poller(cordee.Agent):
        @cordee.every(period)
        async def poll(self):
            turns.append(sim.now)
            await (stumble() if len(turns) == 3 else asyncio.sleep(0.09))

    poller = await start_agent(sim, "a", Poller("poller"))
    await asyncio.sleep(3)
    await poller.stop()
    stopped_at = sim.now
    await asyncio.sleep(1)
    assert len(turns) > 25 and turns[-1] <= stopped_at
    assert [each.rpartition(".")[2] for each in errors(caplog)] == ["poll failed"]


@simulated
async def test_a_one_shot_and_a_task_log_it_but_a_task_that_is_cancelled_does_not(sim, caplog):
    class Starter(cordee.Agent):
        @cordee.once()
        async def begin(self):
            await stumble()

    agent = await start_agent(sim, "a", Starter("a"))
    agent.start_task(stumble())
    agent.start_task(asyncio.sleep(60)).cancel()
    agent.start_task(asyncio.sleep(60))
    await asyncio.sleep(1)
    await agent.stop()
    said = sorted(each.rpartition(".")[2] for each in errors(caplog))
    assert said == ["a task of a failed", "begin failed"]


@pytest.mark.parametrize(
    "composite",
    [
        cordee.Parallel(stumble, lambda: asyncio.sleep(60)),
        cordee.Parallel(stumble, lambda: asyncio.sleep(60), until=1),
        cordee.Sequence(stumble),
        cordee.StateMachine(first=stumble),
    ],
    ids=["all", "any", "sequence", "machine"],
)
@simulated
async def test_a_composite_raises_an_error_that_names_the_part(sim, composite):
    with pytest.raises(cordee.CordeeError, match="stumble waited for something that was cancelled"):
        await composite.run()
    assert sim.now == 0


@simulated
async def test_in_setup_it_fails_the_spawn(sim):
    class Unready(cordee.Agent):
        async def setup(self):
            await stumble()

    node = await sim.start("a")
    with pytest.raises(cordee.CordeeError, match="the setup of x waited"):
        await node.spawn(Unready("x"))
    assert node.directory.search(name="x") == []


@simulated
async def test_in_teardown_it_is_logged_and_does_not_cancel_the_caller(sim, caplog):
    class Untidy(cordee.Agent):
        async def teardown(self):
            await stumble()

    await (await start_agent(sim, "a", Untidy("x"))).stop()
    assert errors(caplog) == ["the teardown of x failed"]


@simulated
async def test_in_a_callback_it_is_logged_and_what_came_along_is_not_lost(sim, caplog):
    def picky(value):
        return value == "good" or cancelled().result()

    class Picky(cordee.Agent):
        @cordee.on("inform", where=lambda message: picky(message.content))
        async def echo(self, message):
            await self.send(message.reply("inform", message.content))

        def on_stray(self, stray):
            picky("stray")

    a, heard = await start_agent(sim, "a", Picky("a")), []
    a.node.directory.listen(picky)
    a.node.directory.listen(heard.append)
    b = await start_agent(sim, "b")
    async with a.node.subscribe("news", where=lambda sample: picky(sample.value)) as news:
        with pytest.raises(TimeoutError):
            await a.request("b", timeout=1)
        await b.send((await b.receive()).reply("inform", "good"))
        for text in ("bad", "good"):
            await b.send(inform("a", text))
            await b.node.publish("news", text)
        assert contents(await drain(b)) == ["good"]
        assert [sample.value for sample in news.take()] == ["good"]
    assert "joined" in [change.kind for change in heard]
    for what in ("listener failed", "a template of a", "the filter on news", "on_stray of a"):
        assert what in " ".join(errors(caplog))


def test_in_a_simulated_nodes_program_it_ends_the_simulation():
    sim = Simulation()

    async def main():
        await sim.start("a", lambda _: stumble())
        await asyncio.sleep(5)

    with pytest.raises(cordee.CordeeError, match="the program waited"):
        sim.run(main())
