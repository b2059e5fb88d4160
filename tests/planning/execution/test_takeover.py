"""A mission outlives its coordinator, and never has two."""

import asyncio
import contextlib
import sqlite3

import msgspec
import pytest

from cordee.planning.execution import journal, messages
from cordee.planning.execution.messages import Engage, Lease, StepReport
from cordee.planning.execution.mission_journal import MissionJournal
from cordee.storage import Database
from tests.planning.execution.stories import FETCH, SCOUT_TO_RIDGE, doers, equip, says

LISTENING = ['do = "listen"; with = { seconds = 1 }'] * 16


def test_another_acceptor_takes_over_and_the_plan_goes_on(lab, play):
    lab.write("robots/base.toml", 'type = "Lander"\nstart = "lander"')

    async def story(fleet):
        record = await fleet.reach(
            await fleet.submit(lab.mission(FETCH)), "scout", "drive to apron"
        )
        fleet.sim.crash(record.coordinator)
        record = await fleet.follow(record)
        assert (record.state, record.coordinator, record.epoch) == ("done", "lander", 2)
        assert (record.replans, doers(fleet, "pick")) == ([], ["scout"])
        await fleet.start("base")
        await asyncio.sleep(3)
        (own,) = (
            await fleet.client.robots.ask(
                "base", "missions", messages.ListRecords({}), messages.Records
            )
        ).records
        assert own == record

    play(story)


def test_a_minority_starts_nothing_after_its_lease_and_the_majority_goes_on(lab, play):
    for name in ("tracker", "walker"):
        lab.copy_robot("scout", name)
    equip(lab, "scout tracker")

    async def story(fleet):
        record = await fleet.reach(await fleet.submit(lab.mission(*LISTENING * 2)), "scout", "")
        fleet.troubled.add("scout")
        for one in ("lander", "scout"):
            for other in ("rover", "tracker", "walker"):
                fleet.sim.links.cut(one, other)
        cut_at = fleet.sim.now
        await asyncio.sleep(15)
        alone = await fleet.client.robots.ask_for_record(
            "lander", messages.Follow(record.id, (0, False, 0))
        )
        assert (alone.state, alone.epoch, "too few" in alone.reason) == ("paused", 1, True)
        await asyncio.sleep(40)
        starts = [run.began for run in fleet.ground.runs if run.robot == "scout"]
        assert 2 < max(starts) - cut_at <= messages.lease_for(fleet.node.timing)
        record = await fleet.latest(record)
        assert (record.state, record.coordinator, record.epoch) == ("done", "rover", 2)
        fleet.sim.links.heal()
        await asyncio.sleep(10)
        assert await fleet.latest(record) == record

    play(story)


@pytest.mark.parametrize("absence", ["crash", "cut"])
def test_a_coordinator_that_was_away_for_long_does_not_revive_a_forgotten_mission(
    lab, play, absence, monkeypatch
):
    monkeypatch.setattr(journal, "_KEPT_PARTS", 1)
    lab.edit("fleet.toml", "[planning]", "[planning]\nhistory = 1")
    lab.write("robots/base.toml", 'type = "Lander"\nstart = "lander"')
    equip(lab, "scout")

    async def story(fleet):
        record = await fleet.reach(await fleet.submit(lab.mission(*LISTENING[:4])), "scout", "")
        (fleet.sim.crash if absence == "crash" else fleet.sim.links.cut)(record.coordinator)
        assert (await fleet.follow(record)).state == "done"
        for place in ("crater", "lander"):
            await fleet.dispatch(lab.mission(f'send = "scout"; to = "{place}"'))
        await asyncio.sleep(2)
        assert record.id not in [each.id for each in await fleet.client.missions()]
        if absence == "crash":
            await fleet.start("base")
        fleet.sim.links.heal()
        await asyncio.sleep(60)
        assert doers(fleet, "listen") == ["scout"] * 4
        late = await fleet.latest(record)
        assert (late.state, "long ago" in late.reason) == ("done", True)

    play(story)


@pytest.mark.parametrize("planned", [False, True])
def test_a_mission_outlives_a_restart_of_the_whole_fleet(play, planned):
    async def story(fleet):
        record = await fleet.submit()
        if planned:
            await fleet.reach(record, "scout", "place")
        for name in fleet.nodes:
            fleet.sim.crash(name)
            fleet.ground.halt(name)
        for name in ("scout", "rover", "lander"):
            await fleet.start(name)
        record = await fleet.follow(record)
        assert (record.state, record.epoch > 1, len(doers(fleet, "place"))) == ("done", True, 2)

    play(story)


@pytest.mark.parametrize("way_out", ["lost", "cancel"])
def test_the_last_robot_alive_goes_on_only_by_the_operators_word(lab, play, way_out):
    equip(lab, "scout")

    async def story(fleet):
        record = await fleet.reach(await fleet.submit(lab.mission(*LISTENING)), "scout", "")
        fleet.sim.crash("lander")
        fleet.sim.crash("rover")
        await asyncio.sleep(30)
        record = await fleet.follow(record, says("Not answering: lander and rover."))
        assert (record.state, len(doers(fleet, "listen")) < 9) == ("paused", True)
        if way_out == "lost":
            for name in ("lander", "rover"):
                await fleet.client.declare_lost(name)
            assert ((await fleet.follow(record)).state, len(doers(fleet, "listen"))) == ("done", 16)
            return
        assert (await fleet.follow(await fleet.client.cancel(record))).state == "cancelled"
        steps = len(fleet.ground.runs)
        await asyncio.gather(fleet.start("lander"), fleet.start("rover"))
        await asyncio.sleep(30)
        assert ((await fleet.latest(record)).state, len(fleet.ground.runs)) == ("cancelled", steps)

    play(story)


def test_robots_refuse_an_older_epoch_and_a_mission_that_was_overtaken(play):
    async def story(fleet):
        async def refusal(content):
            return (
                await fleet.client.robots.ask("scout", messages.TASKS, content, StepReport)
            ).refusal

        assert not await refusal(Engage("a", epoch=2, round=1, acts=0, lease=1))
        assert "epoch 1" in await refusal(Lease("a", 1, 1))
        assert "epoch 1" in await refusal(Engage("a", 1, 2, 0, 1))
        assert "works on mission a" in await refusal(Engage("b", 1, 1, 0, 1))
        await asyncio.sleep(2)
        assert "has acted since" in await refusal(Engage("b", 1, 1, 7, 1))
        assert not await refusal(Engage("b", 1, 1, 0, 1))
        assert "mission b" in await refusal(Lease("a", 3, 1))

    play(story)


def test_robots_wait_for_each_other_without_any_coordinator(lab, play):
    for name in ("base", "beacon", "cairn"):
        lab.write(f"robots/{name}.toml", 'type = "Lander"\nstart = "lander"')

    async def story(fleet):
        mission = lab.mission('send = "rover"; to = "apron"', f"{SCOUT_TO_RIDGE}; after = 1")
        record = await fleet.reach(await fleet.submit(mission), "rover", "")
        for name in ("base", "beacon", "cairn"):
            fleet.sim.crash(name)
        await asyncio.sleep(10)
        assert (await fleet.world("pose"))["scout"]["place"] == "ridge"
        assert (await fleet.latest(record)).state == "paused"

    play(story)


def test_a_journal_of_version_1_is_read(lab, tmp_path):
    submit = msgspec.json.encode(messages.Submit("m", lab.brief(), [], version=1)).decode()
    step = '{"id": 1, "robot": "scout", "action": "drive", "place": "dock", "label": "drive"}'
    record = (
        '{"id": "m", "file": "m.toml", "coordinator": "lander", "created": 1, "epoch": 2, '
        f'"revision": 7, "state": "running", "planned": true, "steps": [{step}], '
        '"statuses": {"1": {"state": "done", "progress": 1}}, "objects": {}, "accounted": []}'
    )
    Database(tmp_path / "old.sqlite").close()
    with contextlib.closing(sqlite3.connect(tmp_path / "old.sqlite")) as sql, sql:
        sql.execute("INSERT INTO schemas VALUES ('missions', 1)")
        sql.execute("CREATE TABLE mission_records (mission TEXT PRIMARY KEY, record TEXT)")
        sql.execute("CREATE TABLE mission_briefs (mission TEXT PRIMARY KEY, submission TEXT)")
        sql.execute("INSERT INTO mission_records VALUES ('m', ?)", (record,))
        sql.execute("INSERT INTO mission_briefs VALUES ('m', ?)", (submit,))
    with contextlib.closing(Database(tmp_path / "old.sqlite")) as database:
        kept = MissionJournal(database, history=10)
    assert (kept.promised("m"), list(kept.submissions)) == (2, ["m"])
    assert kept.unfinished["m"].document()["steps"][0]["state"] == "done"
