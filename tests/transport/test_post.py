import asyncio
import contextlib

import pytest

import cordee
from cordee.storage import Database
from cordee.transport.post import durable
from cordee.transport.post.outbox import MAX_LETTERS
from tests.helpers import contents, drain, inform, numbers, simulated, start_agent


def reasons(messages):
    assert all((m.performative, m.sender) == ("failure", "ams@sim") for m in messages)
    return [(m.user_params["reason"], m.user_params["delivered"]) for m in messages]


async def send_all(agent, to, texts, **options):
    for text in texts:
        await agent.send(inform(to, text, reply_with=text), **options)


@pytest.mark.parametrize("seed", range(12))
@simulated
async def test_each_message_arrives_once_and_in_order_or_its_sender_is_told(sim, seed):
    a, b = await start_agent(sim, "a"), await start_agent(sim, "b")
    sim.links.loss, sim.links.duplication, sim.links.jitter = 0.2, 0.1, 0.05
    for number in range(120):
        await send_all(a, "b", [str(number)], expires_in=sim.random.choice([0.5, 3, 300]))
        await asyncio.sleep(sim.random.choice([0, 0, 0.01, 0.4]))
        if number % 30 == 10:
            sim.links.cut("a", "b", one_way=sim.random.random() < 0.5)
        elif number % 30 == 25:
            sim.links.heal()
            sim.pause("b", sim.random.uniform(0, 3))
    arrived, failed = contents(await drain(b, 20)), await drain(a)
    assert arrived == sorted(set(arrived), key=int)
    assert failed
    assert {*arrived, *(each.in_reply_to for each in failed)} == set(numbers(120))
    assert not {f.in_reply_to for f in failed if f.user_params["delivered"] == "no"} & {*arrived}


@simulated
async def test_a_message_waits_for_an_agent_that_appears_late(sim):
    a = await start_agent(sim, "a")
    await send_all(a, "late", numbers(3))
    await asyncio.sleep(5)
    assert contents(await drain(await start_agent(sim, "late"))) == numbers(3)


@simulated
async def test_the_ams_says_why_a_message_could_not_be_delivered(sim):
    a, _ = await start_agent(sim, "a"), await start_agent(sim, "b")
    await a.send(inform("nobody", conversation_id="c1", reply_with="w1"))
    notice = await a.receive()
    assert (notice.conversation_id, notice.in_reply_to) == ("c1", "w1")
    assert "MTS-error" in notice.content and "nobody@sim: no agent of that name" in notice.content
    await a.send(inform("df@jade"))
    await a.send(inform([]), service="welding")
    await a.send(inform("b"))
    await asyncio.sleep(1)
    sim.crash("b")
    await a.send(inform("b"), expires_in=0.5)
    await a.send(inform("b"))
    await start_agent(sim, "b")
    assert reasons(await drain(a)) == [
        ("unknown-platform", "no"),
        ("unknown-service", "no"),
        ("expired", "maybe"),
        ("restarted", "maybe"),
    ]


@simulated
async def test_a_message_to_an_agent_that_has_just_stopped_comes_back(sim):
    a, b = await start_agent(sim, "a"), await start_agent(sim, "b")
    await asyncio.sleep(1)
    await b.stop()
    await a.send(inform("b", "x"))
    assert reasons(await drain(a)) == [("unknown-agent", "no")]


@pytest.mark.parametrize("where", ["here", "there"])
@simulated
async def test_a_full_mailbox_holds_back_its_sender_and_nobody_else(sim, where):
    a, b = await start_agent(sim, "a"), await start_agent(sim, "b")
    stuck = await (a if where == "here" else b).node.spawn(cordee.Agent("stuck", mailbox=10))
    total = 3 * MAX_LETTERS
    flood = asyncio.create_task(send_all(a, "stuck", numbers(total)))
    await asyncio.sleep(10)
    assert not flood.done()
    await a.send(inform("b", "others pass"))
    assert (await b.receive(timeout=0.1)).content == "others pass"
    await a.send(inform(["stuck", "b"], "to both"))
    assert (await b.receive(timeout=0.1)).content == "to both"
    assert reasons(await drain(a)) == [("mailbox-full", "no")]
    assert contents(await drain(stuck)) == numbers(total)
    await flood


@simulated
async def test_a_message_to_many_reaches_each_once_by_name_or_by_service(sim):
    boss = await start_agent(sim, "boss", cordee.Agent("boss", services=["camera"]))
    crew = [await start_agent(sim, name, cordee.Agent(name, services="camera")) for name in "xy"]
    crew.append(await boss.node.spawn(cordee.Agent("z")))
    await asyncio.sleep(1)
    await boss.send(inform(["z", "x", "z@sim"], "smile"), service="camera")
    assert [contents(await drain(each)) for each in (*crew, boss)] == [["smile"]] * 3 + [[]]


@simulated
async def test_agents_of_one_node_need_no_network(sim):
    a = await start_agent(sim, "a")
    other = await a.node.spawn(cordee.Agent("other"))
    before = sim.now
    await a.send(inform("other", b"\0raw"))
    message = await other.receive()
    assert (message.content, message.sender, sim.now) == (b"\0raw", "a@sim", before)


@simulated
async def test_durable_messages_outlive_a_restart_of_either_side(sim):
    a = await start_agent(sim, "a")
    await send_all(a, "b", numbers(6), durable=True)
    sim.crash("a")
    b = await start_agent(sim, "b")
    await sim.start("a")
    assert contents([await b.receive(), await b.receive()]) == numbers(2)
    await asyncio.sleep(1)

    # The receipt for the third is lost, so it is sent again, and must not be read again.
    sim.links.cut("a", "b")
    assert (await b.receive()).content == "2"
    await asyncio.sleep(0.1)
    for name in "ab":
        sim.crash(name)
    sim.links.heal()
    a, b = await start_agent(sim, "a"), await start_agent(sim, "b")
    assert contents(await drain(b)) == numbers(3, 6)
    assert await drain(a) == []
    assert a.node.database.query("SELECT * FROM unsent") == []


@pytest.mark.parametrize("where", ["a", "b"])
@simulated
async def test_a_durable_message_that_its_agent_left_unread_goes_to_its_next_run(sim, where):
    hosts = {name: await start_agent(sim, name) for name in "ab"}
    worker = await hosts[where].node.spawn(cordee.Agent("worker"))
    await send_all(hosts["a"], "worker", numbers(200), durable=True)
    assert (await worker.receive()).content == "0"
    await asyncio.sleep(1)
    await worker.stop()
    await asyncio.sleep(30)
    await hosts[where].node.spawn(worker)
    assert contents(await drain(worker)) == numbers(1, 200)


@simulated
async def test_durable_messages_keep_their_order_when_their_agent_restarts_among_them(sim):
    a, b = await start_agent(sim, "a"), await start_agent(sim, "b")
    sim.links.delay = 0.1
    await asyncio.sleep(1)
    await send_all(a, "b", ["0"], durable=True)
    await asyncio.sleep(0.05)
    await send_all(a, "b", ["1"], durable=True)
    await asyncio.sleep(0.06)
    await b.stop()
    await b.node.spawn(b)
    assert contents(await drain(b)) == ["0", "1"]


@simulated
async def test_what_cannot_be_sent_is_refused_at_once(sim):
    a = await start_agent(sim, "a", durable=False)
    for message, options, said in (
        (inform([]), {}, "no receivers"),
        (inform("a"), {"durable": True}, "state_dir"),
        (inform("a"), {"expires_in": 0}, "positive"),
        (inform("a", bytes(33 << 20)), {}, "limit"),
        (inform("far", bytes(33 << 20)), {}, "limit"),
    ):
        with pytest.raises(cordee.InputError, match=said):
            await a.send(message, **options)


async def test_the_sender_heard_least_lately_is_forgotten_first(tmp_path, monkeypatch):
    monkeypatch.setattr(durable, "_MAX_ORIGINS", 2)
    letters = [durable.Durable("x", o, n, 0, 0, b"") for n, o in enumerate("abac", 1)]
    with contextlib.closing(Database(tmp_path / "n.sqlite")) as database:
        running = durable.DurableStore(database, b"first")
        for letter in letters:
            await running.mark_read(letter)
        for each in (running, durable.DurableStore(database, b"second")):
            assert list(map(each.was_read, letters)) == [True, False, True, True]
