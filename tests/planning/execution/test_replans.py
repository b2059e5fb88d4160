"""What goes wrong leads to a new plan, or is named with a way out that works."""

import asyncio

import pytest

from cordee.errors import CordeeError
from cordee.planning.execution.messages import lease_for
from cordee.planning.execution.step_rules import TIME_TO_STOP
from tests.fleets import labels
from tests.planning.execution.stories import (
    FETCH,
    SCOUT_TO_RIDGE,
    doers,
    equip,
    paused,
    reasons,
    says,
    states,
)

FETCH_BY_SCOUT = f'{FETCH}; robot = "scout"'
SCOUT_IMAGES = 'image = "ridge"; robot = "scout"'


def make_fail(lab, robot, command, times):
    lab.edit(f"robots/{robot}.toml", "[driver]", f"[driver]\nfail = {{ {command} = {times} }}")


@pytest.mark.parametrize(
    ("robot", "command", "reason"),
    [
        ("scout", "pick", "scout could not pick basalt at crater: basalt slipped"),
        ("scout", "drive", "scout could not drive to dock: its wheels are stuck"),
        ("rover", "capture", "rover/camera: its Camera failed to capture"),
    ],
)
def test_a_failed_step_leads_to_a_new_plan_with_its_reason(lab, play, robot, command, reason):
    make_fail(lab, robot, command, 1)
    record = play(lambda fleet: fleet.dispatch(lab.mission(FETCH_BY_SCOUT, SCOUT_IMAGES)))
    assert (record.state, states(record)) == ("done", {"done"})
    (replan,) = record.document()["replans"]
    assert (reason in replan["reason"], replan["steps"][0]["state"]) == (True, "failed")


def test_retries_are_bounded_and_the_capability_works_on_the_next_mission(lab, play):
    make_fail(lab, "scout", "pick", 4)

    async def story(fleet):
        mission = lab.mission(FETCH_BY_SCOUT)
        record = await fleet.dispatch(mission)
        assert (record.state, len(record.replans)) == ("failed", 3)
        assert "(simulated fault). That was attempt 4." in record.reason
        assert record.reason.endswith("say so: cordee moved basalt PLACE")
        again = await fleet.dispatch(mission)
        assert (again.state, again.replans) == ("done", [])

    play(story)


@pytest.mark.parametrize(
    ("repeatable", "error", "replans", "logged"),
    [
        (False, "cordee.StepFailed('it broke.')", 3, 0),
        (True, "cordee.StepFailed('it broke.', retry=False)", 0, 0),
        (False, "ValueError('it broke.')", 0, 1),
        (True, "ValueError('it broke.')", 3, 4),
    ],
)
def test_a_step_is_tried_again_only_if_that_is_safe(lab, play, repeatable, error, replans, logged):
    source = (
        f"import cordee\nclass Pour(cordee.Capability):\n    repeatable = {repeatable}\n"
        f"    async def run(self, step):\n        raise {error}\n"
    )
    lab.give_capability("scout", source)
    record = play(lambda fleet: fleet.dispatch(lab.mission('do = "pour"')), errors=logged)
    assert (record.state, len(record.replans)) == ("failed", replans)
    assert "it broke." in record.reason


def test_a_borrowed_camera_that_falls_silent_is_replaced(lab, play):
    async def story(fleet):
        record = await fleet.reach(await fleet.submit(lab.mission(SCOUT_IMAGES)), "scout", "rover/")
        fleet.sim.links.cut("rover")
        record = await fleet.follow(record)
        assert (record.state, record.steps[-1].devices) == ("done", {"lander/camera": "Camera"})
        assert "rover, which owns rover/camera, is not answering" in reasons(record)[0]

    play(story)


def test_a_short_silence_needs_no_new_plan(lab, play):
    async def story(fleet):
        record = await fleet.submit(lab.mission(SCOUT_TO_RIDGE))
        record = await fleet.reach(record, "scout", "drive to ridge")
        fleet.sim.crash("scout")
        record = await fleet.follow(record, paused)
        assert record.reason.startswith("scout is not answering")
        await fleet.start("scout")
        record = await fleet.follow(record)
        assert (record.state, record.replans) == ("done", [])

    play(story)


def test_a_cut_off_robot_stops_with_its_lease_and_only_then_another_takes_over(lab, play):
    equip(lab)

    async def story(fleet):
        fleet.troubled.add("scout")
        record = await fleet.submit(
            lab.mission('do = "listen"; at = "apron"; with = { seconds = 30 }')
        )
        await fleet.reach(record, "scout", "listen")
        fleet.sim.links.cut("scout")
        cut_at, lease = fleet.sim.now, lease_for(fleet.node.timing)
        record = await fleet.follow(record)
        first, second = [run for run in fleet.ground.runs if run.step.action == "listen"]
        assert (record.state, first.outcome, second.robot) == ("done", "cut short", "rover")
        assert lease / 2 < first.ended - cut_at <= lease
        assert second.began - first.ended > TIME_TO_STOP

    play(story)


@pytest.mark.parametrize("way_out", ["return", "lost"])
def test_a_goal_in_doubt_waits_while_the_others_go_on(lab, play, way_out):
    equip(lab)

    async def story(fleet):
        mission = lab.mission(
            'do = "drill"; at = "apron"', 'image = "dune"; after = 3', 'do = "listen"'
        )
        record = await fleet.reach(await fleet.submit(mission), "scout", "drill")
        fleet.sim.links.cut("scout")
        fleet.troubled.add("scout")
        record = await fleet.follow(record, says("cordee lost scout"))
        await asyncio.sleep(30)
        record = await fleet.latest(record)
        assert (record.state, list(record.held), doers(fleet, "take-image")) == (
            "paused",
            [1],
            ["rover"],
        )
        if way_out == "return":
            fleet.sim.links.heal()
        else:
            fleet.gone.add("scout")
            await fleet.client.declare_lost("scout")
        assert (await fleet.follow(record)).state == "done"
        assert doers(fleet, "drill") == ["scout", *["rover"] * (way_out == "lost")]

    play(story)


def test_an_interrupted_pick_is_planned_again_from_what_the_robot_holds(lab, play):
    async def story(fleet):
        record = await fleet.reach(await fleet.submit(lab.mission(FETCH)), "scout", "pick")
        fleet.sim.crash("scout")
        await fleet.start("scout")
        record = await fleet.follow(record)
        assert (record.state, len(doers(fleet, "pick"))) == ("done", 1)
        assert reasons(record)[0].endswith("a restart interrupted it.")

    play(story)


@pytest.mark.parametrize("away", [0, 20])
def test_a_half_done_step_and_its_robot_wait_for_the_operator(lab, play, away):
    equip(lab, "scout")

    async def story(fleet):
        record = await fleet.reach(
            await fleet.submit(lab.mission('do = "drill"')), "scout", "drill"
        )
        fleet.sim.crash("scout")
        fleet.ground.halt("scout")
        await asyncio.sleep(away)
        await fleet.start("scout")
        await fleet.until(lambda: "scout" in fleet.client.robots_online())
        other = await fleet.submit(lab.mission(f"{SCOUT_TO_RIDGE}; priority = 1"))
        record = await fleet.follow(record, says(f"cordee resume {record.id}"))
        await asyncio.sleep(30)
        assert ((await fleet.latest(other)).state, len(fleet.ground.runs)) == ("paused", 1)
        await fleet.client.resume(record)
        assert [(await fleet.follow(each)).state for each in (record, other)] == ["done", "done"]

    play(story)


def test_a_robot_that_joins_in_mid_mission_gets_work(lab, play):
    equip(lab, "scout")

    async def story(fleet):
        record = await fleet.reach(
            await fleet.submit(lab.mission(*['do = "listen"'] * 6)), "scout", ""
        )
        lab.copy_robot("scout", "tracker")
        await fleet.start("tracker")
        record = await fleet.follow(record)
        assert (record.state, reasons(record)) == ("done", ["tracker has joined."])
        assert (len(doers(fleet, "listen")), "tracker" in doers(fleet, "listen")) == (6, True)

    play(story)


def test_an_idle_robot_that_turns_up_in_a_zone_is_moved(lab, play):
    async def story(fleet):
        await fleet.dispatch(lab.mission('send = "scout"; to = "lander"'))
        record = await fleet.submit(
            lab.write(
                "ask.toml", '[policy]\napprove = true\n[[goal]]\nsend = "scout"\nto = "ridge"'
            )
        )
        record = await fleet.follow(record, lambda later: later.candidates)
        await fleet.dispatch(lab.mission('send = "rover"; to = "dock"'))
        record = await fleet.follow(await fleet.client.approve(record))
        assert (record.state, "rover stands idle in lander/dock" in reasons(record)[0]) == (
            "done",
            True,
        )

    play(story)


def test_a_zone_stays_held_by_a_robot_that_is_down(lab, play):
    async def story(fleet):
        mission = lab.mission('send = "rover"; to = "dune"', f"{SCOUT_TO_RIDGE}; after = 1")
        record = await fleet.reach(await fleet.submit(mission), "rover", "drive to apron")
        await fleet.sim.stop("rover")
        await asyncio.sleep(30)
        assert (await fleet.node.locks.status("lander/dock")).holder == "rover"
        assert "rover is not answering" in (await fleet.latest(record)).reason
        await fleet.start("rover")
        assert (await fleet.follow(record)).state == "done"

    play(story)


def test_a_robot_that_starts_in_a_zone_holds_it_until_a_plan_moves_it(lab, play):
    lab.edit("robots/rover.toml", 'start = "lander"', 'start = "dock"')

    async def story(fleet):
        await asyncio.sleep(2)
        assert (await fleet.node.locks.status("lander/dock")).holder == "rover"
        record = await fleet.dispatch(lab.mission('send = "scout"; to = "dock"'))
        assert (record.state, len(labels(record.steps, "rover"))) == ("done", 1)
        await asyncio.sleep(10)
        assert (await fleet.node.locks.status("lander/dock")).holder == "scout"

    play(story)


def test_a_robot_leaves_a_zone_whose_owner_has_died(lab, play):
    lab.edit("robots/scout.toml", 'start = "lander"', 'start = "dock"')

    async def story(fleet):
        await asyncio.sleep(2)
        fleet.sim.crash("lander")
        await asyncio.sleep(3)
        record = await fleet.dispatch(lab.mission(SCOUT_TO_RIDGE))
        assert (record.state, record.replans) == ("done", [])

    play(story)


def test_plans_that_all_meet_the_same_obstacle_come_to_an_end(lab, play):
    lab.give_capability(
        "scout",
        "from cordee.planning.execution.executor.errors import Obstacle\n"
        "class Peek(cordee.Capability):\n"
        "    async def run(self, step):\n"
        "        raise Obstacle('the lid is shut.')\n",
    )
    record = play(lambda fleet: fleet.dispatch(lab.mission('do = "peek"')))
    assert (record.state, len(record.replans)) == ("failed", 5)
    assert record.reason.endswith("the lid is shut.")


def test_a_lock_that_never_comes_fails_the_mission(lab, play):
    lab.edit("fleet.toml", "[planning]", "[planning]\nretries = 0")

    async def story(fleet):
        await fleet.node.locks.acquire("lander/dock")
        return await fleet.dispatch(lab.mission(SCOUT_TO_RIDGE))

    record = play(story)
    assert (record.state, "lander/dock was not granted" in record.reason) == ("failed", True)


def test_a_new_zone_is_guarded_without_a_restart_of_its_owner(lab, play):
    async def story(fleet):
        lab.edit("map.toml", "x = 10, y = -1", 'x = 10, y = -1, owner = "scout"')
        assert (await fleet.dispatch(lab.mission('send = "rover"; to = "ridge"'))).state == "done"
        assert (await fleet.node.locks.status("scout/ridge")).holder == "rover"

    play(story)


def test_no_plan_enters_a_zone_whose_owner_is_down(play):
    async def story(fleet):
        await fleet.sim.stop("lander")
        await asyncio.sleep(1)
        return await fleet.dispatch()

    record = play(story)
    assert (record.state, record.steps) == ("failed", [])
    assert 'The zone dock is closed, since its owner "lander" is not running' in record.reason


@pytest.mark.parametrize("silent", ["lander", "scout"])
def test_a_new_mission_waits_for_a_zone_whose_owner_or_occupant_is_silent(lab, play, silent):
    lab.write("robots/base.toml", 'type = "Lander"\nstart = "lander"')

    async def story(fleet):
        if silent == "scout":
            await fleet.reach(await fleet.submit(lab.mission(FETCH_BY_SCOUT)), "scout", "to apron")
        fleet.troubled.add(silent)
        fleet.sim.links.cut(silent)
        await asyncio.sleep(5)
        record = await fleet.submit(lab.mission('send = "rover"; to = "dock"'))
        record = await fleet.follow(record, paused)
        assert (record.state, record.reason.startswith(silent)) == ("paused", True)
        fleet.sim.links.heal()
        assert (await fleet.follow(record)).state == "done"

    play(story)


async def lose_scout(fleet, during):
    """The scout dies on its errand for the basalt, which is then cancelled."""
    errand = fleet.folder.mission('deliver = "basalt"; to = "canyon"; robot = "scout"')
    record = await fleet.reach(await fleet.submit(errand), "scout", during)
    fleet.sim.crash("scout")
    await fleet.follow(await fleet.client.cancel(await fleet.follow(record, paused)))


def test_an_object_that_a_person_took_off_a_dead_robot_is_where_the_map_says(lab, play):
    async def story(fleet):
        await lose_scout(fleet, "drive to canyon")
        assert "basalt is on scout" in (await fleet.dispatch(lab.mission(FETCH))).reason
        lab.edit("map.toml", 'at = "crater"', 'at = "dune"')
        fleet.ground.objects["basalt"] = "dune"
        assert (await fleet.dispatch(lab.mission(FETCH))).state == "done"
        del fleet._setups["scout"]
        await fleet.start("scout")
        await asyncio.sleep(3)
        assert (await fleet.world("health"))["scout"]["cargo"] == []
        assert (await fleet.world("object"))["basalt"]["place"] == "apron"

    play(story)


@pytest.mark.parametrize("way_out", ["return", "lost", "flag"])
def test_a_later_mission_sends_nobody_for_what_an_absent_robot_may_hold(lab, play, way_out):
    async def story(fleet):
        await lose_scout(fleet, "drive to crater")
        record = await fleet.follow(await fleet.submit(lab.mission(FETCH)), paused)
        assert "basalt may be on scout" in record.reason
        if way_out == "return":
            await fleet.start("scout")
        elif way_out == "lost":
            await fleet.client.declare_lost("scout")
        else:
            await fleet.client.cancel(record)
            record = await fleet.submit(lab.mission(FETCH), lost=["scout"])
        assert (await fleet.follow(record)).state == "done"

    play(story)


def test_a_robot_that_confirmed_the_end_of_its_mission_leaves_no_doubt(lab, play):
    async def story(fleet):
        record = await fleet.submit(lab.mission(FETCH_BY_SCOUT))
        record = await fleet.reach(record, "scout", "drive to crater")
        await fleet.follow(await fleet.client.cancel(record))
        await fleet.sim.stop("scout")
        assert (await fleet.dispatch(lab.mission(FETCH))).state == "done"

    play(story)


def test_a_withdrawn_capability_stops_its_step_and_the_mission_waits_for_it(lab, play):
    equip(lab, "scout")

    async def story(fleet):
        record = await fleet.reach(await fleet.submit(lab.mission('do = "listen"')), "scout", "")
        fleet.actions["scout"].withdraw({"listen": "its microphone has crashed."})
        record = await fleet.follow(record, paused)
        assert ("scout's listen is down" in record.reason, doers(fleet, "listen")) == (True, [])
        fleet.actions["scout"].withdraw({})
        assert (await fleet.follow(record)).state == "done"

    play(story)


def test_a_robot_whose_disk_is_full_starts_no_step_and_says_so(lab, play):
    def full(*statements):
        raise CordeeError("the disk is full.")

    async def story(fleet):
        record = await fleet.submit(lab.mission(SCOUT_TO_RIDGE))
        record = await fleet.reach(record, "scout", "drive to apron")
        fleet.nodes["scout"].database.write = full
        record = await fleet.follow(record, says("cannot write its journal: the disk is full."))
        assert (record.state, len(fleet.ground.runs)) == ("paused", 2)
        del fleet.nodes["scout"].database.write
        assert (await fleet.follow(record)).state == "done"

    play(story, errors=1)
