import asyncio

import pytest

import cordee
from cordee import Template
from tests.helpers import contents, drain, inform, numbers, simulated, start_agent


class Worker(cordee.Agent):
    def __init__(self, **options):
        super().__init__("worker", **options)
        self.notes = []

    @cordee.serve(ontology="sums")
    async def halve(self, message):
        if message.content == "later":
            await asyncio.sleep(60)
        elif message.content == "13":
            raise cordee.Refused("unlucky")
        elif message.content == "agreed":
            await self.send(message.reply("agree"))
        elif message.content == "cancelled":
            raise asyncio.CancelledError
        else:
            return str(int(message.content) // 2)
        return "done"

    @cordee.on("inform", ontology="notes")
    async def note(self, message):
        await asyncio.sleep(1 / int(message.content))
        self.notes.append(message.content)


async def boss_and_worker(sim, **options):
    return await start_agent(sim, "boss"), await start_agent(sim, "w", Worker(**options))


@simulated
async def test_a_request_ends_in_inform_refuse_failure_or_a_timeout(sim):
    boss, _ = await boss_and_worker(sim)

    async def ask(content, ontology="sums", to="worker", **options):
        return (await boss.request(to, content, ontology=ontology, **options)).content

    slow = asyncio.create_task(ask("later", timeout=30))
    assert [await ask("8"), await ask("agreed")] == ["4", "done"]
    with pytest.raises(cordee.Refused, match="unlucky"):
        await ask("13")
    for arguments, said in (
        (["many"], "ValueError"),
        (["cancelled"], "CancelledError"),
        (["8", "poetry"], "no handler"),
        (["8", "sums", "nobody"], "no agent of that name"),
    ):
        with pytest.raises(cordee.RequestFailed, match=said):
            await ask(*arguments)
    with pytest.raises(TimeoutError, match="worker did not answer"):
        await slow
    assert await drain(boss, 90) == []


@simulated
async def test_a_handler_that_raises_answers_failure_and_goes_on_in_order(sim):
    boss, worker = await boss_and_worker(sim)
    for content in ("1", "0", "5", "10"):
        await boss.send(inform("worker", content, ontology="notes", reply_with=content))
    [failure] = await drain(boss)
    assert (failure.performative, failure.in_reply_to) == ("failure", "0")
    assert worker.notes == ["1", "5", "10"]


@simulated
async def test_two_failing_agents_do_not_answer_each_other_for_ever(sim):
    calls = []

    class Broken(cordee.Agent):
        @cordee.on()
        async def anything(self, message):
            calls.append(message.performative)
            raise RuntimeError

    a, _ = [await start_agent(sim, name, Broken(name)) for name in "ab"]
    await a.send(inform("b"))
    await asyncio.sleep(10)
    assert calls == ["inform", "failure"]


@simulated
async def test_messages_that_no_handler_wants_do_not_block_those_that_one_does(sim):
    boss, _ = await boss_and_worker(sim, mailbox=8)
    for content in numbers(50):
        await boss.send(inform("worker", content))
    assert (await boss.request("worker", "4", ontology="sums")).content == "2"
    assert {message.performative for message in await drain(boss)} == {"not-understood"}


@simulated
async def test_receive_picks_by_template_and_loses_nothing_when_cancelled(sim):
    a, b = await start_agent(sim, "a"), await start_agent(sim, "b")
    other = await b.node.spawn(cordee.Agent("other"))
    waiting = asyncio.create_task(b.receive())
    await asyncio.sleep(1)
    await other.send(inform("b", "1"))
    waiting.cancel()
    await a.send(inform("b", "2", ontology="o"))
    await a.send(cordee.Message("cfp", receivers=["b"], content="3"))
    assert (await b.receive(Template(sender="a") & ~Template(ontology="o"))).content == "3"
    assert (await b.receive(Template(["cfp", "agree"]) | Template(sender="a@sim"))).content == "2"
    assert contents(await drain(b)) == ["1"]


@simulated
async def test_schedules_keep_their_period_through_errors_and_end_with_the_agent(sim):
    events = []

    class Clock(cordee.Agent):
        async def setup(self):
            self.started = sim.now

        async def teardown(self):
            events.append("teardown")

        @cordee.every(2)
        async def tick(self):
            events.append(round(sim.now - self.started, 3))
            await asyncio.sleep(0.5)
            raise RuntimeError

        @cordee.once(after=5)
        async def finish(self):
            await self.stop()

    clock = await start_agent(sim, "a", Clock("clock"))
    await asyncio.sleep(20)
    assert events == [0, 2, 4, "teardown"]
    assert clock.node.directory.search() == []
    with pytest.raises(cordee.CordeeError, match="has stopped"):
        await clock.send(inform("a"))


@simulated
async def test_an_agent_whose_setup_fails_leaves_its_name_free(sim):
    class Unready(cordee.Agent):
        async def setup(self):
            raise OSError("no camera")

    node = await sim.start("a")
    with pytest.raises(OSError, match="no camera"):
        await node.spawn(Unready("eye"))
    assert (await node.spawn(cordee.Agent("eye"))).id == "eye@sim"


@simulated
async def test_a_request_is_answered_even_if_its_agent_stops_meanwhile(sim):
    class Quitter(cordee.Agent):
        @cordee.serve()
        async def quit(self, message):
            await self.stop()
            return "bye"

    boss, worker = await boss_and_worker(sim)
    await worker.node.spawn(Quitter("quitter"))
    assert (await boss.request("quitter")).content == "bye"
    asking = asyncio.create_task(boss.request("worker", "later", ontology="sums"))
    await asyncio.sleep(1)
    await sim.stop("w")
    with pytest.raises(cordee.RequestFailed, match="worker has stopped"):
        await asking


@simulated
async def test_common_slips_in_calls_are_explained(sim):
    class Hasty(cordee.Agent):
        def setup(self):
            pass

    a = await start_agent(sim, "a")
    for slip, said in (
        (lambda: a.receive(1), "timeout="),
        (lambda: a.send("hi"), "takes a cordee.Message"),
        (lambda: a.request("a", timeout=None), "positive time"),
        (lambda: a.node.spawn(Hasty), "takes an agent"),
        (lambda: a.node.spawn(Hasty("h")), "async def"),
        (lambda: a.node.directory.listen(a.setup), "plain function"),
        (lambda: cordee.serve(a.setup), "brackets"),
        (lambda: cordee.Node("b").__aenter__(), "sim.start"),
    ):
        with pytest.raises(cordee.InputError, match=said):
            await slip()


async def test_a_state_machine_follows_the_names_that_its_states_return():
    script = ["charge", "patrol", "chrage"]

    async def state():
        return script.pop(0)

    machine = cordee.StateMachine(patrol=state, charge=state)
    with pytest.raises(cordee.CordeeError, match='"patrol" leads to "chrage".*"charge"'):
        await machine.run()
    script.append(None)
    await machine.run()
    assert machine.state is None


def test_mistakes_in_an_agents_definition_are_named():
    with pytest.raises(cordee.InputError, match="must be an async def"):
        cordee.on("inform")(lambda self, message: None)
    with pytest.raises(cordee.InputError, match='Did you mean "ontology"'):
        cordee.on("inform", ontolgy="x")
    with pytest.raises(cordee.InputError, match="cannot be the name of an agent"):
        cordee.Agent("two words")
