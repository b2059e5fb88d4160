"""The world model when nodes die, or say odd things."""

import asyncio
from dataclasses import dataclass

import pytest

from tests.helpers import simulated


async def seen_by_a_newcomer(sim, name="late"):
    things = await (await sim.start(name)).world.all("object")
    return {name: (each.value, each.source) for name, each in things.items()}


@dataclass(frozen=True)
class Cell:
    x: int


@simulated
async def test_one_odd_value_hides_neither_other_things_nor_an_earlier_word(sim, caplog):
    a, b, c = [await sim.start(name) for name in "abc"]
    await a.world.put("object", "rock", {"x": 1})
    await a.world.put("object", "flag", "no cell")
    await asyncio.sleep(1)
    for name in ("rock", "grid"):
        await b.world.put("object", name, {Cell(1): "a dict cannot be a key"})
    assert {k: v.value for k, v in (await c.world.all("object")).items()} == {
        "rock": {"x": 1},
        "flag": "no cell",
    }
    assert await c.world.get("object", "grid") is None
    assert [each.value for each in (await c.world.all("object", type=Cell)).values()] == [Cell(1)]
    assert caplog.text.count("leaving out what b says") == 1


@pytest.mark.parametrize("dead_for", [0, 30])
@simulated
async def test_a_late_joiner_learns_what_a_dead_node_said_though_nobody_had_read_it(sim, dead_for):
    a, *_ = [await sim.start(name) for name in "abcde"]
    for place in ("crater", "ridge"):
        await a.world.put("object", "rock", place)
        await asyncio.sleep(5)
    sim.crash("a")
    await asyncio.sleep(dead_for)
    rock = await (await sim.start("late")).world.get("object", "rock")
    assert (rock.value, rock.source, round(rock.age) - dead_for) in [
        ("ridge", "a", 5),
        ("ridge", "a", 6),
    ]


@simulated
async def test_a_word_outlives_every_node_that_was_there_at_the_time(sim):
    a, *_ = [await sim.start(name) for name in ("n0", "n1", "n2")]
    await a.world.put("object", "rock", "ridge")
    for number in range(6):
        await asyncio.sleep(4)
        sim.crash(f"n{number}")
        await sim.start(f"n{number + 3}")
    assert await seen_by_a_newcomer(sim) == {"rock": ("ridge", "n0")}


@simulated
async def test_a_dead_nodes_word_yields_to_a_newer_one_and_what_it_forgot_stays_forgotten(sim):
    a, *others = [await sim.start(name) for name in "abcde"]
    for name in ("rock", "ice", "flag"):
        await a.world.put("object", name, "old")
    await asyncio.sleep(1)
    for node in others:
        assert len(await node.world.all("object")) == 3
    await a.world.forget("object", "ice")
    await others[0].world.put("object", "rock", "new")
    await asyncio.sleep(1)
    sim.crash("a")
    await asyncio.sleep(5)
    assert await seen_by_a_newcomer(sim) == {"rock": ("new", "b"), "flag": ("old", "a")}

    await sim.start("a")
    await asyncio.sleep(2)
    assert await seen_by_a_newcomer(sim, "later") == {"rock": ("new", "b")}


@simulated
async def test_the_last_node_reads_the_copies_that_it_keeps_itself(sim):
    a, b = await sim.start("a"), await sim.start("b")
    await a.world.put("object", "rock", "ridge")
    await asyncio.sleep(5)
    sim.crash("a")
    await asyncio.sleep(30)
    assert (await b.world.get("object", "rock")).value == "ridge"
