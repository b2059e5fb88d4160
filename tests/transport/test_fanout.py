"""One sample for several subscribers."""

import asyncio
import contextlib

import pytest

from tests.helpers import nodes, simulated, until


def count_calls(monkeypatch, thing, name):
    calls, original = [], getattr(thing, name)
    monkeypatch.setattr(thing, name, lambda *given: calls.append(given) or original(*given))
    return calls


@contextlib.asynccontextmanager
async def subscribed(readers):
    async with contextlib.AsyncExitStack() as stack:
        # Each has made another number of subscriptions before.
        for before, reader in enumerate(readers):
            for _ in range(before):
                await stack.enter_async_context(reader.subscribe("other"))
        yield [await stack.enter_async_context(each.subscribe("x")) for each in readers]


@pytest.mark.parametrize("reliable", [True, False])
@simulated
async def test_a_sample_is_sealed_once_for_all_its_subscribers(sim, monkeypatch, reliable):
    a, *readers = [await sim.start(name) for name in "abcde"]
    async with subscribed(readers) as subscriptions:
        await asyncio.sleep(1)
        sealed = count_calls(monkeypatch, a._mesh.sealer, "seal")
        for number in range(10):
            await a.publish("x", number, reliable=reliable)
            await asyncio.sleep(0.1)
        assert len(sealed) == 10
        assert [[s.value for s in each.take()] for each in subscriptions] == [list(range(10))] * 4


@simulated
async def test_a_subscriber_that_loses_shared_frames_gets_its_own_and_delays_no_other(sim):
    a, *readers = [await sim.start(name) for name in "abcd"]
    sent = [bytes([number]) * 3000 for number in range(100)]
    async with subscribed(readers) as (b, c, d):
        sim.links.loss, sim.links.jitter = 0.1, 0.002
        sim.links.cut("a", "d")
        for value in sent:
            await a.publish("x", value)
            await asyncio.sleep(0.01)
        await asyncio.sleep(3)
        assert [s.value for s in b.take()] == [s.value for s in c.take()] == sent
        sim.links.heal()
        await asyncio.sleep(10)
        assert [s.value for s in d.take()] == sent


async def test_dds_is_handed_a_shared_frame_once(fleet, monkeypatch):
    async with nodes(fleet, "a", "b", "c") as (a, *readers), subscribed(readers) as subscriptions:
        if (wire := getattr(a._mesh.wire, "dds", a._mesh.wire)) is None:
            pytest.skip("Zenoh is handed the sealed frame once for each node")

        async def publish(count):
            for number in range(count):
                await a.publish("x", number)
                await until(lambda: all(each.read() for each in subscriptions))
                assert [[s.value for s in each.take()] for each in subscriptions] == [[number]] * 2

        await publish(40)
        await asyncio.sleep(0.6)
        singly = count_calls(monkeypatch, wire, "send")
        await publish(30)
        # A busy machine may confirm a frame late, and have it sent again.
        assert len(singly) < 15
