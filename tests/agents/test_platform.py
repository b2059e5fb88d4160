import asyncio

import pytest

import cordee
from cordee.agents import AMS, DF, NotUnderstood, Service
from cordee.fipa import sl
from tests.agents.talk import assert_nothing_is_left
from tests.helpers import inform, simulated, start_agent

CRANE = Service("lift", "crane", protocols=("fipa-request",), properties={"kg": 40})


def names(descriptions):
    return [each.name for each in descriptions]


def act(verb, name, more=""):
    entry = f"(df-agent-description :name (agent-identifier :name {name}) {more})"
    return f"((action (agent-identifier :name df) ({verb} {entry})))"


def offering(kind):
    return f":services (set (service-description :name n :type {kind}))"


@simulated
async def test_every_node_answers_for_the_df_from_its_own_copy(sim):
    a = await start_agent(sim, "a", cordee.Agent("a", services=["drive"]))
    b = await start_agent(sim, "b")
    await DF(a).register(CRANE)
    with pytest.raises(cordee.RequestFailed, match="already-registered"):
        await DF(a).register(CRANE)
    await asyncio.sleep(1)
    [found] = await DF(b).search("DRIVE", Service(properties={"KG": "40"}))
    assert (found.name, found.services) == ("a@sim", (Service("drive", "drive"), CRANE))
    assert await DF(b).search(Service("lift", properties={"kg": 41})) == []
    assert await DF(b).search(Service("lift", protocols=("fipa-query",))) == []
    await b.send(inform((), "hello"), service="lift")
    assert (await a.receive()).content == "hello"
    await DF(a).modify("dig")
    await asyncio.sleep(1)
    assert [names(await DF(b).search(kind)) for kind in ("lift", "dig")] == [[], ["a@sim"]]
    await DF(a).deregister()
    with pytest.raises(cordee.RequestFailed, match="not-registered"):
        await DF(a).modify("dig")
    await asyncio.sleep(1)
    assert [names(await DF(b).search(kind)) for kind in ("dig", "drive")] == [[], ["a@sim"]]


@simulated
async def test_a_subscriber_sees_entries_come_and_end_by_lease_stop_and_crash(sim):
    a, b, c, watcher = [await start_agent(sim, name) for name in ("a", "b", "c", "watcher")]
    await sim.run_on("a", DF(a).register("lift", lease=10))
    async with DF(watcher).subscribe("lift") as changes:

        async def change():
            [each] = await asyncio.wait_for(anext(changes), 30)
            return each.name.local_name, bool(each.services)

        assert await change() == ("a", True)
        await asyncio.sleep(7)
        await sim.run_on("a", DF(a).modify("lift", lease=10))
        renewed = sim.now
        assert [await change(), await change()] == [("a", True), ("a", False)]
        assert 10 <= sim.now - renewed < 11
        for agent in (b, c):
            await DF(agent).register("lift")
            assert await change() == (agent.name, True)
        await b.stop()
        assert await change() == ("b", False)
        sim.crash("c")
        assert await change() == ("c", False)
    await assert_nothing_is_left(watcher, watcher.node._container.platform_agents["df"])


@simulated
async def test_the_ams_lists_agents_as_they_come_and_go(sim):
    a, b = await start_agent(sim, "a"), await start_agent(sim, "b")
    await asyncio.sleep(1)
    assert [(each.name, each.state) for each in await AMS(a).search("b")] == [("b@sim", "active")]
    entry = "(ams-agent-description :name (agent-identifier :name b@sim) :ownership lab)"
    await b.request("ams", f"((action ams (modify {entry})))")
    for verb, error in (("register", "already-registered"), ("deregister", "unauthorised")):
        with pytest.raises(cordee.CordeeError, match=error):
            await b.request("ams", f"((action ams ({verb} {entry})))")
    await asyncio.sleep(1)
    async with AMS(a).subscribe() as changes:
        everybody = {each.name.local_name: each.ownership for each in await anext(changes)}
        assert everybody == dict.fromkeys(["a", "ams", "df", "cordee.broker"]) | {"b": "lab"}
        await b.stop()
        assert [(each.name, each.state) for each in await anext(changes)] == [("b@sim", None)]
    answer = await a.request("ams", "((action ams (get-description)))")
    assert sl.loads(answer.content, list)[0].get("name") == "sim"


@simulated
async def test_a_foreign_registration_outlives_the_node_that_took_it_but_not_its_lease(sim):
    first, second, user = [await start_agent(sim, name) for name in ("first", "second", "user")]
    for agent in (first, second):
        agent.node._container.register.copy_all()
    lease = ":lease-time +00000000T000030000 "
    for name, more in (("bob@jade", lease), ("Eve@jade", ""), ("sam@jade", "")):
        await first.request("df", act("register", name, more + offering("lift")))
    await asyncio.sleep(1)
    await second.request("df", act("deregister", "eve@JADE"))
    await asyncio.sleep(1)
    assert names(await DF(first).search("lift")) == ["bob@jade", "sam@jade"]
    sim.crash("first")
    await asyncio.sleep(20)
    assert names(user.node.directory.search("lift")) == ["bob@jade", "sam@jade"]
    await asyncio.sleep(1000)
    assert names(await DF(user).search("lift")) == ["sam@jade"]
    assert len(second.node._container.register._own) == 1


@pytest.mark.parametrize(
    ("content", "error", "said"),
    [
        ("register me", NotUnderstood, "content starts with"),
        ("((action df (register (cat))))", NotUnderstood, "expected .df-agent-description"),
        ("((action df (register (df-agent-description))))", cordee.Refused, "missing-parameter"),
        ("((action df (search (df-agent-description))))", cordee.Refused, "missing-argument"),
        ("((action df (fly)))", cordee.Refused, "unsupported-function"),
        (act("register", "other@sim"), cordee.Refused, "unauthorised"),
        (act("register", "other@SIM"), cordee.Refused, "unauthorised"),
        (act("register", "other"), cordee.Refused, "unauthorised"),
        (act("register", "x@jade", offering("cordee-tasks")), cordee.Refused, "unauthorised"),
        (act("register", "x@jade", offering('#3"a \\')), cordee.Refused, "backslash"),
        (act("register", "x@jade", offering("x" * 9000)), cordee.RequestFailed, "limited to"),
        (act("register", "x@jade", ":lease-time 19990101T000000000Z"), cordee.Refused, "passed"),
        (act("register", "x@jade", ":services 3"), NotUnderstood, "expected list"),
        (act("register", "x@jade", "a " * 2000), NotUnderstood, "limited to 2,000"),
    ],
    ids=range(14),
)
@simulated
async def test_the_df_turns_down_bad_requests_in_fipas_words(sim, content, error, said):
    a = await start_agent(sim, "a")
    with pytest.raises(error, match=said):
        await a.request("df", content)
    assert names(await DF(a).search()) == ["cordee.broker@sim"]


@simulated
async def test_the_register_has_a_bound_and_a_newer_format_is_not_read(sim, monkeypatch, caplog):
    monkeypatch.setattr("cordee.agents.platform.register.MAX_ENTRIES", 2)
    a, b = await start_agent(sim, "a"), await start_agent(sim, "b")
    for number in range(5):
        await a.request("df", act("register", f"gone{number}@jade"))
        await a.request("df", act("deregister", f"gone{number}@jade"))
    for name in ("x@jade", "y@jade"):
        await a.request("df", act("register", name))
    with pytest.raises(cordee.RequestFailed, match="is full"):
        await a.request("df", act("register", "z@jade"))
    assert len(a.node._container.register._own) == 2
    b.node.directory.announce("cordee.register", {"version": 2, "entries": 7})
    await asyncio.sleep(1)
    assert "Upgrade Cordee" in caplog.text
