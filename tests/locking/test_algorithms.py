import asyncio
from collections import Counter

import pytest

from cordee import Message
from cordee.fipa import from_string, to_string
from cordee.locking import messages
from cordee.locking.messages import Advice, Agree, Member, Privilege, Request, View
from cordee.locking.peers import Peers
from cordee.locking.ricart_agrawala import RicartAgrawala
from cordee.locking.suzuki_kasami import SuzukiKasami
from tests.helpers import simulated
from tests.locking.simulated import keep, start

A, B, C = Member(1, "a"), Member(2, "b"), Member(3, "c")
ARM = "rover/arm"


def joined(kind, me, advice=None):
    return kind(Peers(me, View(1, 2, (A, B))), advice or Advice())


def test_ricart_agrawala_defers_a_later_request_until_it_leaves():
    a = joined(RicartAgrawala, A)
    assert a.ask() == [(B, Request(1))]
    assert a.on_move(B, Request(1)) == []
    a.on_move(B, Agree(1))
    assert a.inside and a.leave() == [(B, Agree(1))]


def test_ricart_agrawala_takes_no_old_agreement_for_a_new_request():
    a = joined(RicartAgrawala, A)
    a.ask(), a.leave(), a.ask()
    a.on_move(B, Agree(1))
    assert not a.inside


def test_ricart_agrawala_asks_a_newcomer_to_whom_it_gives_way():
    a = joined(RicartAgrawala, A, Advice(clock=5))
    a.ask()
    assert a.on_move(C, Request(2)) == [(C, Agree(2)), (C, Request(6))]
    a.on_move(B, Agree(6))
    assert not a.inside


def test_a_copy_of_the_privilege_or_an_old_one_lets_nobody_in():
    first = Privilege((1, 0, 1), (), ())
    a = joined(SuzukiKasami, A, Advice(generation=1, privilege=first))
    [(receiver, passed)] = a.on_move(B, Request(1))
    assert (receiver, passed.stamp) == (B, (1, 1, 2))
    a.ask(), a.on_move(B, first)
    a.on_advice(Advice(generation=2)), a.on_move(B, Privilege((1, 2, 1), (), ()))
    assert not a.inside
    a.on_move(B, Privilege((2, 1, 1), (), ()))
    assert a.inside


def tap(nodes):
    """The lock messages that these nodes send from now on."""
    sent = []
    for node in nodes:

        def send(message, expires_in, send=node.locks._port.send):
            sent.append(message)
            send(message, expires_in)

        node.locks._port.send = send
    return sent


def moves(sent):
    return [m for m in sent if isinstance(messages.read(m)[2], messages.PeerMessage)]


async def contenders(sim, algorithm, count):
    await sim.start("rover", lambda node: node.locks.own("arm", algorithm))
    return await start(sim, *(f"n{number}" for number in range(count)))


@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize("seconds", [0.001, 3])
@simulated
async def test_an_entry_costs_the_textbook_number_of_messages(sim, algorithm, count, seconds):
    bystander, *nodes = await contenders(sim, algorithm, count + 1)
    sent, marks = tap([bystander, *nodes]), []

    async def work(node):
        while len(marks) < 5 * count:
            async with node.locks.hold(ARM):
                await asyncio.sleep(seconds)
                marks.append(len(sent))

    await asyncio.gather(*map(work, nodes))
    each = len(moves(sent[marks[2 * count] : marks[4 * count]])) / (2 * count)
    assert each == (2 * (count - 1) if algorithm == "ricart-agrawala" else count)
    assert not any(bystander.name in (m.sender, *m.receivers) for m in sent)


@simulated
async def test_an_idle_holder_of_the_privilege_re_enters_with_no_move(sim):
    a, b = await contenders(sim, "suzuki-kasami", 2)
    await keep(b, ARM, seconds=0), await keep(a, ARM, seconds=0)
    sent = tap([a, b])
    for rest in (0, 0.1, 10):
        await asyncio.sleep(rest)
        await keep(a, ARM, seconds=0)
    assert sent and not moves(sent)


@pytest.mark.parametrize("seed", range(3))
@simulated
async def test_nobody_is_overtaken_twice_by_one_node_however_nodes_come_and_go(
    sim, algorithm, seed
):
    nodes = await contenders(sim, algorithm, 5)
    sim.random.seed(seed)
    sim.links.jitter, entries, worst = 0.004, [], []

    async def work(node, rests):
        while len(entries) < 150:
            await asyncio.sleep(sim.random.choice(rests))
            asked = len(entries)
            async with node.locks.hold(ARM):
                worst.append(max(Counter(entries[asked:]).values(), default=0))
                entries.append(node.name)
                await asyncio.sleep(0.05)

    await asyncio.gather(*map(work, nodes, ([0], [0], [0, 0.7], [0.7], [0.7, 2])))
    assert max(worst) <= 2 and len(set(entries)) == 5


@simulated
async def test_a_node_that_cannot_hear_does_not_block_the_others(sim, algorithm):
    deaf, other = await contenders(sim, algorithm, 2)
    for name in ("rover", other.name):
        sim.links.cut(name, deaf.name, one_way=True)
    sim.run_on(deaf.name, keep(deaf, ARM, timeout=None))
    await asyncio.sleep(0.1)
    assert await keep(other, ARM, seconds=0, timeout=5)


@simulated
async def test_every_lock_message_is_fipa_acl_with_a_version(sim, algorithm):
    nodes = await contenders(sim, algorithm, 2)
    sent = tap(nodes)
    await asyncio.gather(*(keep(node, ARM, seconds=0.1) for node in nodes))
    assert len({message.performative for message in sent}) == 2
    for message in sent:
        assert from_string(to_string(message)) == message
        assert message.ontology == "cordee-locks" and message.content.startswith('{"version":1,')


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"version":2,"other":[]}', "version 2 and this node speaks 1"),
        ('{"version":2,"resource":"rover/arm","body":{"is":"query","nonce":""}}', "version 2"),
        ('{"version":1,"resource":"rover/arm","body":{"is":"report"}}', "malformed"),
        ("[" * 100_000, "malformed"),
        (b"\xff", "malformed"),
        (None, "no content"),
    ],
    ids=range(6),
)
@simulated
async def test_an_unreadable_message_is_reported_once_and_harms_nothing(
    sim, caplog, content, cause
):
    (node,) = await contenders(sim, "ricart-agrawala", 1)
    for _ in range(3):
        node.locks._port.send(Message("request", receivers=["rover"], content=content), 1)
    assert await keep(node, ARM, seconds=0)
    assert len(caplog.messages) == 1 and cause in caplog.text
