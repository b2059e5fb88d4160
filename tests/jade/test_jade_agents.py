"""A real JADE, whose agents use its stock protocol classes, as part of a fleet."""

import asyncio
import contextlib

import pytest

import cordee
from cordee.agents import AMS, DF, NextRound, PartnerLost, Service
from cordee.daemon import run_daemon
from cordee.fipa import sl
from cordee.gateway import Gateway
from cordee.robots.config import load_setup
from cordee.world_files import load_world
from tests.fleets import Folder
from tests.helpers import until

PROTOCOLS = {"query-if": "query", "query-ref": "query", "cfp": "contract-net", "proxy": "brokering"}


class Robot(cordee.Agent):
    def __init__(self, name, price):
        super().__init__(name, services=["hauling"])
        self.price, self.followed, self.verdicts = price, 0, []

    @cordee.serve()
    async def act(self, message):
        if message.content == "fly":
            raise cordee.Refused("no wings")
        return f"{self.name} did {message.content}"

    @cordee.serve("request-when")
    async def act_later(self, message):
        await asyncio.sleep(0.05)
        return sl.Term("done", sl.loads_all(message.content)[0])

    @cordee.serve("query")
    async def tell(self, message):
        return 87.5 if message.performative == "query-ref" else "dock" in message.content

    @cordee.serve("propose")
    async def judge(self, message):
        return int(message.content) >= self.price

    @cordee.serve("subscribe")
    async def count(self, message):
        self.followed += 1
        try:
            for number in range(3):
                yield number
            await asyncio.sleep(1000)
        finally:
            self.followed -= 1

    @cordee.serve("contract-net")
    async def bid(self, tender):
        self.verdicts.append((await tender.propose(self.price)).kind)
        return f"{self.name} moved {tender.message.content}"


class Lab:
    """A gateway's node, and another one that hosts the agents."""

    def __init__(self, jade, gateway, node, user):
        self.jade, self.gateway, self.node, self.user = jade, gateway, node, user

    async def order(self, kind, content=None, by="asker", language=None, **given):
        """Have a JADE agent start something, and return the lines of what it heard."""
        parameters = {"ontology": "orders", "user_params": {"class": kind} | given}
        report = await self.user.request(
            f"{by}@jade", content, timeout=90, language=language, **parameters
        )
        return (report.content or "").splitlines()

    async def ask(self, to, content, act="request", kind="achieve", **more):
        protocol = f"fipa-{PROTOCOLS.get(act, act)}"
        language = "fipa-sl" if content.startswith("((") else None
        return await self.order(
            kind, content, language=language, to=to, act=act, protocol=protocol, **more
        )

    async def printed(self, pattern):
        await asyncio.to_thread(self.jade.wait_for, pattern)

    async def lock(self, act, by="asker"):
        [line] = await self.ask("cordee.locks", f"((action locks ({act})))", by=by)
        performative, _, content = line.partition(" ")
        return sl.loads(content).args[-1] if performative == "inform" else line


@pytest.fixture
async def open_lab(jade, fleet):
    async with contextlib.AsyncExitStack() as stack:

        async def open_lab(state_dir=None, **settings):
            gateway = Gateway(port=0, platforms={"jade": jade.address}, **settings)
            # A loaded machine must not end a lease.
            options = {"timing": "wifi", "state_dir": state_dir}
            nodes = (
                cordee.Node("gate", fleet, gateway=gateway, **options),
                cordee.Node("n", fleet, **options),
            )
            await asyncio.gather(*map(stack.enter_async_context, nodes))
            lab = Lab(jade, *nodes, await nodes[1].spawn(cordee.Agent("user")))
            lab.close = stack.aclose
            lab.robots = [await nodes[1].spawn(Robot(*each)) for each in (("a", 7), ("b", 3))]
            await until(
                lambda: nodes[1].addresses and len(nodes[0].directory.search("hauling")) == 2
            )
            return lab

        yield open_lab


def names(entries):
    return sorted(each.name for each in entries)


async def test_we_start_each_protocol_with_jades_responders(open_lab):
    lab = await open_lab()
    user = lab.user
    assert (await user.request("cheap@jade", "lift")).content == "did lift"
    for to, content, error, said in (
        ("cheap", "fly", cordee.Refused, "no-wings"),
        ("cheap", "drop", cordee.RequestFailed, "dropped"),
        ("nobody", "lift", PartnerLost, "MTS-error"),
    ):
        with pytest.raises(error, match=said):
            await user.request(f"{to}@jade", content)
    truths = [await user.query_if("cheap@jade", sl.Term("at", place)) for place in ("dock", "pit")]
    assert truths == [True, False]
    assert (await user.query_ref("dear@jade", "price")).content == "9"
    assert [bool(await user.propose("cheap@jade", price)) for price in (6, 4)] == [True, False]
    async with user.subscribe("cheap@jade", "count") as news:
        heard = [await anext(news) for _ in range(3)]
    assert [each.content for each in heard] == ["0", "1", "2"]
    await lab.printed(f"cancelled {heard[0].conversation_id}")

    award = await user.contract_net(
        ["cheap@jade", "dear@jade", "nobody@jade", "a"], "crate", deadline=20
    )
    assert [each.kind for each in award.outcomes.values()] == [
        "done",
        "rejected",
        "lost",
        "rejected",
    ]
    assert award.winners[0].content == "moved crate"
    await lab.printed("dear lost crate")
    choices = iter([NextRound("less"), NextRound("less"), "dear@jade"])
    both = ["cheap@jade", "dear@jade"]
    award = await user.contract_net(
        both, "box", choose=lambda _: next(choices), rounds=3, deadline=20
    )
    assert award.winners[0].content == "moved for 7"

    sale = await user.english_auction(both, "slot", start=3, step=1, deadline=20)
    assert (sale.winner, sale.settlement.content) == ("dear@jade", "paid") and sale.price in (5, 6)
    sale = await user.dutch_auction(both, "slot", start=12, step=1, deadline=20)
    assert (sale.winner, sale.price, sale.settlement.content) == ("dear@jade", 9, "paid")


async def test_jades_initiators_start_each_protocol_with_us(open_lab):
    lab = await open_lab()
    assert await lab.ask("a", "lift") == ["inform a did lift"]
    assert await lab.ask("a", "fly") == ["refuse no wings"]
    heard = await lab.ask("a", "((action a (lift)) (at dock))", "request-when")
    assert heard == ["agree", "inform ((done (action a (lift))))"]
    assert await lab.ask("a", "((at dock))", "query-if") == ["inform ((at dock))"]
    assert await lab.ask("a", "((at pit))", "query-if") == ["inform ((not (at pit)))"]
    charge = "(iota ?x (charge ?x))"
    assert await lab.ask("a", f"({charge})", "query-ref") == [f"inform ((= {charge} 87.5))"]
    verdicts = await lab.ask("a", "8", "propose", "propose") + await lab.ask(
        "a", "6", "propose", "propose"
    )
    assert verdicts == ["accept-proposal", "reject-proposal"]
    assert await lab.ask("a", "count", "subscribe", "subscribe") == [
        f"inform {n}" for n in range(3)
    ]
    await until(lambda: lab.robots[0].followed == 0)
    heard = await lab.ask("a,b", "crate", "cfp", "contract-net")
    assert heard == ["propose 3", "propose 7", "inform b moved crate"]
    await until(lambda: [robot.verdicts for robot in lab.robots] == [["rejected"], ["accepted"]])


async def test_each_side_uses_the_others_df_and_ams(open_lab):
    lab = await open_lab()
    user, theirs = lab.user, DF(lab.user, "df@jade")
    [found] = await theirs.search(Service("lifting", properties={"price": 5}))
    assert (found.name, found.services[0].name) == ("cheap@jade", "fork lift")
    assert (await user.request(found.name, "lift")).content == "did lift"
    assert names(await AMS(user, "ams@jade").search("dear@jade")) == ["dear@jade"]
    async with theirs.subscribe("mapping") as changes:
        await theirs.register(Service("mapping", properties={"area": "north pit"}), lease=600)
        assert names(await anext(changes)) == [user.id]
        assert await lab.order("own-df-search", "mapping") == ["user mapping north pit"]
        await theirs.modify("mapping")
        await anext(changes)
    seen = []
    user.on_stray = seen.append
    await theirs.search("mapping")
    await theirs.deregister()
    assert (await theirs.search("mapping"), seen) == ([], [])

    assert await lab.order("df-search", "hauling") == ["a hauling", "b hauling"]
    following = asyncio.create_task(lab.order("df-subscribe", "welding"))
    await DF(user).register(Service("welding", properties={"amps": 90}))
    await lab.printed("notified of welding")
    await DF(user).deregister()
    assert await following == ["user welding 90", "user"]
    await until(lambda: not lab.gateway._container.platform_agents["df"]._conversation_table().open)

    assert await lab.order("df-register", "towing") == ["asker towing"]
    assert "already-registered" in (await lab.order("df-register", "towing"))[0]
    assert "unauthorised" in (await lab.order("df-register", "towing", name=user.id.name))[0]
    assert (await lab.node.directory.find("towing")).name == "asker@jade"
    await lab.order("df-deregister")
    await lab.order("df-register", "towing")
    assert await lab.order("df-modify", "pushing", lease="3000") == ["asker pushing"]
    await lab.node.directory.find("pushing")
    await until(lambda: not lab.node.directory.search("pushing"))
    assert await lab.order("ams-register") == []
    assert {"a active", "df active", "asker waiting"} < set(await lab.order("ams-search"))


async def test_federated_dfs_search_each_other(open_lab):
    lab = await open_lab(federate=["jade"])
    await until(lambda: len(lab.node.directory.search("lifting")) == 3)
    assert await DF(lab.user).search("lifting") == []
    assert names(await DF(lab.user).search("lifting", depth=2))[:2] == ["cheap@jade", "dear@jade"]
    assert await lab.order("own-df-search", "hauling") == ["a hauling", "b hauling"]
    award = await lab.user.contract_net(service="lifting", content="pallet", deadline=20)
    assert award.winners[0].partner == "cheap@jade"
    assert (await lab.user.broker("lifting", "pallet")).content == "did pallet"
    assert (await lab.user.recruit("lifting", "pallet")).sender == "cheap@jade"
    await lab.close()
    lab = await open_lab()
    assert await DF(lab.user, "df@jade").federate()
    assert not await DF(lab.user, "df@jade").federate()
    assert await lab.order("own-df-search", "hauling") == ["a hauling", "b hauling"]


async def test_jade_reaches_a_robot_through_the_broker_but_no_closed_agent(open_lab):
    lab = await open_lab(agents=["b", "user"])
    await lab.node.spawn(cordee.Agent("inner", services=["cordee-inner", "secret"]))
    await lab.gateway.directory.find("secret")

    async def proxy(kind, more=""):
        wanted = f"(df-agent-description :services (set (service-description :type {kind})))"
        content = f"((any ?x (registered {wanted})) (request :content lift {more}) true)"
        return await lab.ask("cordee.broker", content, "proxy")

    assert await proxy("hauling") == ["agree", "inform b did lift"]
    assert await proxy("secret") == ["agree", "failure no agent matches the description"]
    inner = f":reply-to (set (agent-identifier :name inner@{lab.node.fleet}))"
    assert (await proxy("hauling", inner))[0].startswith("refuse")
    assert await lab.order("df-search", "hauling") == ["b hauling"]
    assert await lab.order("df-search", "secret") == []
    assert "may not use this fleet's locks" in await lab.lock("acquire n/arm")


async def test_a_jade_agent_holds_a_device_until_it_lets_go_or_falls_silent(open_lab):
    lab = await open_lab(locks=["asker@jade"])
    locks = lab.node.locks
    await locks.own("arm")
    assert "may not use" in await lab.lock("acquire n/arm", by="other")
    assert "not-understood" in await lab.lock("acquire :resource n/arm :lease 1000")
    grant = await lab.lock("acquire :resource n/arm :lease 60")
    token = grant.get("token")
    assert 0 < grant.get("valid") <= lab.node.timing.lease
    locks.check("arm", token)
    with pytest.raises(TimeoutError):
        await locks.acquire("n/arm", timeout=0.3)
    assert "does not hold" in await lab.lock(f"renew n/arm {token + 1}")
    assert (await lab.lock(f"renew n/arm {token}")).get("token") == token
    await lab.lock(f"release n/arm {token}")
    async with locks.hold("n/arm", timeout=20):
        assert "was not granted" in await lab.lock("acquire :resource n/arm :timeout 0.2")
    token = (await lab.lock("acquire :resource n/arm :lease 0.5")).get("token")
    async with locks.hold("n/arm", timeout=20) as ours:
        assert ours.token > token
        assert "does not hold" in await lab.lock(f"renew n/arm {token}")


async def test_a_zone_stays_occupied_while_its_jade_holder_is_silent(open_lab, tmp_path):
    lab = await open_lab(tmp_path, locks=["*@jade"])
    await lab.node.locks.own("door", zone=True)
    token = (await lab.lock("acquire :resource n/door :lease 0.1")).get("token")
    await asyncio.sleep(0.3)
    assert "was not granted" in await lab.lock("acquire :resource n/door :timeout 0.2", by="other")
    with pytest.raises(TimeoutError):
        await lab.gateway.locks.acquire("n/door", timeout=0.2)
    await lab.lock(f"release n/door {token}")
    token = (await lab.lock("acquire n/door", by="other")).get("token")
    await lab.node.locks.clear("n/door", force=True)
    assert (await lab.lock("acquire n/door")).get("token") > token


async def test_a_subscription_ends_when_its_jade_partner_is_gone(open_lab):
    lab = await open_lab()
    lab.node._container.monitor._timeout = 1.0
    async with lab.user.subscribe("mortal@jade", "count", timeout=30) as news:
        await asyncio.sleep(3)
        assert [(await anext(news)).content for _ in range(3)] == ["0", "1", "2"]
        assert not lab.user._conversation_table().all_open()[0].ended
        with contextlib.suppress(TimeoutError):
            await lab.user.request("mortal@jade", "quit", timeout=2)
        with pytest.raises(PartnerLost, match="no longer on its platform"):
            await anext(news)


async def test_a_jade_agent_dispatches_a_mission_and_sees_it_finish(jade, tmp_path):
    folder = Folder(tmp_path / "lab")
    folder.edit("fleet.toml", "# [timing]\n# preset", "[timing]\npreset")
    gateway = f'{{ port = 0, platforms.jade = "{jade.address}", missions = ["asker@jade"] }}'
    folder.edit("robots/rover.toml", "version = 1", f"gateway = {gateway}")
    folder.write("missions/look.toml", '[[goal]]\nimage = "lander"')
    loaded = cordee.Fleet.load(folder.path)
    world = load_world(loaded)
    async with contextlib.AsyncExitStack() as stack:
        daemons = (
            run_daemon(loaded, load_setup(loaded, name, *world)) for name in ("rover", "lander")
        )
        rover, lander = await asyncio.gather(*map(stack.enter_async_context, daemons))
        lab = Lab(jade, rover, lander, await rover.spawn(cordee.Agent("user")))
        await until(lambda: len(rover.directory.search("cordee-task*")) == 2)

        async def ask(act, by="asker"):
            return await lab.ask("cordee.missions", f"((action missions ({act})))", by=by)

        def report(line):
            performative, _, content = line.partition(" ")
            return performative, sl.loads(content, dict)

        for act, by, said in (
            ("dispatch look", "other", "may not use"),
            ("cancel-mission survey-0a1b2c", "asker", "did not dispatch"),
            ("dispatch ../fleet", "asker", "has no mission"),
            ("dispatch :goals (sequence (goal :image moon))", "asker", "moon"),
        ):
            [line] = await ask(act, by)
            assert line.startswith("refuse") and said in line
        for act in ("dispatch look", "dispatch :goals (sequence (goal :image apron))"):
            (first, _), (last, mission) = map(report, await ask(act))
            assert (first, last, mission["state"]) == ("agree", "inform", "done")
        order = "dispatch :mission look :key order-7"
        keyed = [report((await ask(order))[-1])[1] for _ in range(2)]
        assert keyed[0] == keyed[1] and keyed[0]["id"].startswith("order-7")
        assert report((await ask(f"status {mission['id']}"))[0]) == ("inform", mission)
        assert report((await ask(f"follow {mission['id']}"))[-1]) == ("inform", mission)
        assert report((await ask(f"cancel-mission {mission['id']}"))[0]) == ("inform", mission)
        far = "((action missions (dispatch :goals (sequence (goal :image canyon)))))"
        agreed, answer = await lab.ask("cordee.missions", far, cancel="yes")
        assert answer == "inform cancelled"
        heard = await ask(f"follow {report(agreed)[1]['id']}")
        assert (report(heard[-1])[0], report(heard[-1])[1]["state"]) == ("failure", "cancelled")


async def test_the_federation_is_made_again_after_jade_restarts(open_lab, monkeypatch):
    monkeypatch.setattr("cordee.agents.platform.federation._POLL_INTERVAL", 0.5)
    lab = await open_lab(federate=["jade"], retry_for=0)
    await until(lambda: lab.node.directory.search("lifting"))
    lab.jade.stop()
    await until(lambda: not lab.node.directory.search("lifting"))
    await asyncio.to_thread(lab.jade.start)
    await until(lambda: len(lab.node.directory.search("lifting")) == 3)
    assert await lab.order("own-df-search", "hauling") == ["a hauling", "b hauling"]
