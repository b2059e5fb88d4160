"""Missions without mishaps, alone and several at once, on whole daemons in the simulator."""

import asyncio

import pytest

from cordee.directory import Timing
from cordee.planning.candidates.generate import KINDS
from cordee.planning.execution import messages
from tests.fleets import labels
from tests.planning.execution.stories import FETCH, doers, equip, paused, reasons, states

DELIVERED = {name: {"place": "dock", "carrier": None, "moves": 2} for name in ("basalt", "ice")}


def test_a_mission_ends_done_and_the_world_model_shows_it(play):
    async def story(fleet):
        record = await fleet.dispatch()
        assert (record.state, states(record), record.replans) == ("done", {"done"}, [])
        assert await fleet.world("object") == DELIVERED
        last = [step.place for step in record.steps if step.robot == "scout"][-1]
        assert (await fleet.world("pose"))["scout"]["place"] == last
        assert 0.8 < (await fleet.world("health"))["scout"]["battery"] < 1
        shown = (await fleet.world("plan"))[record.id]
        assert shown == record.document()
        assert all(step["started"] < step["ended"] for step in shown["steps"])
        assert {s["state"] for s in (await fleet.world("step"))["rover"]["steps"]} == {"done"}
        assert (await fleet.node.locks.status("lander/dock")).holder is None
        waits = [wait for step in record.steps for wait in record.status(step).waits]
        assert {wait.resource for wait in waits} == {"lander/dock"}

    play(story, kinds=KINDS)


def test_robots_would_collide_if_they_ignored_the_zone(play, monkeypatch):
    async def barge_in(self, *_):
        return {}

    monkeypatch.setattr("cordee.planning.execution.executor.locks.StepLocks.occupy", barge_in)
    monkeypatch.setattr("cordee.planning.execution.executor.barriers._intruder", lambda *_: "")
    play(lambda fleet: fleet.dispatch(), offences=True)


def test_a_moving_robot_shows_its_heading_and_the_way_ahead(lab, play):
    async def story(fleet):
        record = await fleet.submit(lab.mission('send = "rover"; to = "crater"'))
        await fleet.node.world.all("pose")
        await fleet.reach(record, "rover", "drive to apron")
        await asyncio.sleep(0.6)
        pose = (await fleet.node.world.get("pose", "rover")).value
        assert (pose["heading"], pose["route"]) == (0, ["apron", "crater"])
        await fleet.follow(record)
        pose = (await fleet.world("pose"))["rover"]
        assert (pose["heading"], pose["route"]) == (1.249, [])

    play(story)


def test_a_mission_runs_over_a_link_with_two_seconds_of_delay(play):
    async def story(fleet):
        fleet.sim.links.delay = 2.0
        return await fleet.dispatch()

    record = play(story, timing=Timing("slow"))
    assert (record.state, record.replans, record.epoch) == ("done", [], 1)


def test_a_second_mission_starts_from_where_things_are(lab, play):
    async def story(fleet):
        await fleet.dispatch(lab.mission(FETCH))
        again = await fleet.dispatch(lab.mission(FETCH))
        assert (again.state, again.steps) == ("done", [])
        back = await fleet.dispatch(lab.mission('deliver = "basalt"; to = "ridge"'))
        assert (back.state, "pick basalt at apron" in labels(back.steps)) == ("done", True)

    play(story)


def test_a_robot_charges_on_its_way(lab, play):
    lab.edit("map.toml", "x = 6, y = 0", "x = 6, y = 0, charger = true")
    lab.edit("robots/scout.toml", "range = 400", "range = 20\ncharge_time = 10")
    lab.edit("robots/scout.toml", "[driver]", "[driver]\nbattery = 0.4\nrecharge = 0")

    async def story(fleet):
        record = await fleet.dispatch(lab.mission('send = "scout"; to = "canyon"'))
        assert (record.state, doers(fleet, "charge"), record.replans) == ("done", ["scout"], [])

    play(story)


def test_missions_that_need_different_robots_run_at_once(lab, play):
    equip(lab)

    async def story(fleet):
        mission = lab.mission('do = "listen"; at = "apron"; with = { seconds = 10 }')
        mission_too = lab.mission('do = "listen"; at = "dune"; with = { seconds = 10 }')
        records = [await fleet.submit(each) for each in (mission, mission_too)]
        assert [(await fleet.follow(each)).state for each in records] == ["done", "done"]
        first, second = fleet.ground.done("listen")
        assert (first.robot != second.robot, second.began < first.ended) == (True, True)

    play(story)


@pytest.mark.parametrize("coordinators", [("lander", "lander"), ("rover", "scout")])
def test_two_missions_never_move_one_object_at_once(lab, play, coordinators):
    async def story(fleet):
        brief, robots = lab.brief(), fleet.client.robots_online()
        submitted = await asyncio.gather(
            *(
                fleet.client.robots.ask_for_record(
                    robot, messages.Submit(f"m{number}", brief, robots)
                )
                for number, robot in enumerate(coordinators)
            )
        )
        records = await asyncio.gather(*map(fleet.follow, submitted))
        assert [record.state for record in records] == ["done", "done"]
        assert len(doers(fleet, "pick")) == 2

    play(story)


def test_waiting_missions_go_by_priority_and_an_urgent_one_takes_the_robot(lab, play):
    equip(lab, "scout")

    async def story(fleet):
        def mission(priority, goals=1):
            return fleet.submit(lab.mission(*[f'do = "listen"; priority = {priority}'] * goals))

        first = await fleet.reach(await mission(1, goals=3), "scout", "listen")
        low = await fleet.follow(await mission(0), lambda record: record.reason)
        assert (low.state, low.reason) == ("pending", f"scout works on mission {first.id}")
        same, urgent = await mission(1), await mission(5)
        records = [await fleet.follow(each) for each in (first, low, same, urgent)]
        assert {record.state for record in records} == {"done"}
        order = [run.mission for run in fleet.ground.done("listen")]
        assert order == [first.id, urgent.id, first.id, first.id, same.id, low.id]
        assert f"{urgent.id} has a higher priority" in reasons(records[0])[0]

    play(story)


def test_an_urgent_delivery_waits_for_a_robot_that_is_full(lab, play):
    async def story(fleet):
        first = await fleet.submit(lab.mission(f'{FETCH}; robot = "scout"'))
        await fleet.reach(first, "scout", "pick", "done")
        goal = 'deliver = "ice"; to = "apron"; robot = "scout"; priority = 9'
        assert (await fleet.dispatch(lab.mission(goal))).state == "done"
        assert fleet.ground.objects == {"basalt": "apron", "ice": "apron"}

    play(story)


def test_an_impossible_mission_fails_at_once_while_others_run(lab, play):
    async def story(fleet):
        first = await fleet.reach(await fleet.submit(), "rover", "drive")
        record = await fleet.dispatch(lab.mission('send = "lander"; to = "dune"'))
        assert (record.state, record.steps, "Locomotion" in record.reason) == ("failed", [], True)
        assert (await fleet.latest(first)).state == "running"

    play(story)


def test_a_mission_behind_a_paused_one_says_how_to_go_on(lab, play):
    async def story(fleet):
        mission = lab.mission('send = "scout"; to = "canyon"')
        first = await fleet.client.pause(
            await fleet.reach(await fleet.submit(mission), "scout", "")
        )
        second = await fleet.follow(await fleet.submit(mission), paused)
        assert f"cordee cancel {first.id}" in second.reason
        await fleet.client.cancel(first)
        assert (await fleet.follow(second)).state == "done"

    play(story)


def test_only_the_latest_ended_missions_are_kept(lab, play):
    lab.edit("fleet.toml", "[planning]", "[planning]\nhistory = 2")

    async def story(fleet):
        waiting = await fleet.submit(lab.write("ask.toml", ASKING))
        ended = [await fleet.dispatch(lab.mission('send = "scout"; to = "lander"')) for _ in "abcd"]
        await asyncio.sleep(2)
        kept = [record.id for record in await fleet.client.missions()]
        assert kept == [waiting.id, ended[2].id, ended[3].id]
        assert ended[0].id not in await fleet.world("plan")
        assert len(fleet.nodes["rover"].database.query("SELECT * FROM mission_records")) == 3
        await fleet.client.cancel(waiting)
        assert (await fleet.follow(waiting)).state == "cancelled"
        await asyncio.sleep(2)
        assert [record.id for record in await fleet.client.missions()] == [waiting.id, ended[3].id]

    play(story)


ASKING = '[policy]\napprove = true\n[[goal]]\nimage = "ridge"\n'


def test_a_message_of_another_version_is_refused(play):
    async def story(fleet):
        newer = messages.Describe(version=messages.VERSION + 1)
        with pytest.raises(Exception, match="version 3.*Upgrade Cordee"):
            await fleet.client.robots.ask("scout", messages.TASKS, newer, messages.RobotStatus)

    play(story)
