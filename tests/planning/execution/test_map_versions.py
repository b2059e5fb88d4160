"""The map and the model are one version for the whole fleet."""

import asyncio
import os
import shutil

import pytest

from cordee.agents import Agent
from cordee.errors import InputError
from cordee.planning.client.missions import MissionClient
from cordee.service.map_diagnosis import about_the_map
from tests.fleets import Folder
from tests.planning.execution.stories import equip, paused

TO_LANDER = 'deliver = "basalt"; to = "lander"'
LOOK = 'image = "lander"'


def move(fleet, item, old, new):
    """A person carries an object, and edits the map as the manual says."""
    fleet.ground.objects[item] = new
    fleet.folder.edit("map.toml", f'{item} = {{ at = "{old}"', f'{item} = {{ at = "{new}"')


def picks(record):
    return [step.place for step in record.steps if step.action == "pick"]


def laptop(lab):
    """Another machine's copy of the folder, as it is now."""
    return Folder(shutil.copytree(lab.path, lab.path.parent / "laptop"), example=None)


async def dispatch_from(fleet, folder, goal):
    agent = await fleet.node.spawn(Agent(f"laptop-{os.urandom(2).hex()}"))
    client = MissionClient(fleet.node, agent, folder.fleet)
    return await fleet.follow(await client.submit(folder.brief(folder.mission(goal))))


async def restart(fleet, *names):
    for name in names:
        await fleet.sim.stop(name)
        del fleet._setups[name]
    await asyncio.gather(*map(fleet.start, names))
    await fleet.until(lambda: len(fleet.client.robots_online()) == len(fleet.nodes))


def test_an_edit_applies_to_a_mission_that_is_waiting(lab, play):
    equip(lab, "scout")

    async def story(fleet):
        await fleet.submit(lab.mission('do = "listen"; with = { seconds = 30 }'))
        waiting = await fleet.submit(lab.mission(f'{TO_LANDER}; robot = "scout"'))
        move(fleet, "basalt", "crater", "canyon")
        await fleet.submit(lab.mission('send = "rover"; to = "lander"'))
        record = await fleet.follow(waiting)
        assert (record.state, picks(record)) == ("done", ["canyon"])

    play(story)


def test_an_edit_applies_to_a_plan_that_is_running(lab, play):
    lab.edit("robots/scout.toml", "speed = 5.0", "speed = 0.5")

    async def story(fleet):
        running = await fleet.submit(lab.mission(f'{TO_LANDER}; robot = "scout"'))
        await fleet.until(lambda: fleet.ground.runs)
        move(fleet, "basalt", "crater", "canyon")
        await fleet.submit(lab.mission('send = "rover"; to = "lander"'))
        record = await fleet.follow(running)
        assert (record.state, picks(record)) == ("done", ["canyon"])

    play(story)


def test_an_object_that_is_moved_away_and_back_is_where_the_map_says(lab, play):
    async def story(fleet):
        await fleet.dispatch(lab.mission(TO_LANDER))
        move(fleet, "basalt", "crater", "canyon")
        await fleet.dispatch(lab.mission(LOOK))
        move(fleet, "basalt", "canyon", "crater")
        record = await fleet.dispatch(lab.mission(TO_LANDER))
        assert (record.state, picks(record)) == ("done", ["crater"])

    play(story)


def test_an_operator_says_where_an_object_is_and_a_robot_that_was_away_does_not_undo_it(lab, play):
    async def story(fleet):
        await fleet.dispatch(lab.mission('deliver = "basalt"; to = "ridge"; robot = "scout"'))
        await fleet.sim.stop("scout")
        fleet.ground.objects["basalt"] = "crater"
        told = await fleet.client.report_moved("Basalt", "CRATER", lab.brief().site)
        assert told == ("basalt", "crater")
        await fleet.start("scout")
        record = await fleet.dispatch(lab.mission(TO_LANDER))
        assert (record.state, picks(record)) == ("done", ["crater"])

    play(story)


@pytest.mark.parametrize("copied", ["before any dispatch", "after one"])
def test_a_stale_copy_does_not_put_the_map_back(lab, play, caplog, copied):
    async def story(fleet):
        if copied == "after one":
            await fleet.dispatch(lab.mission(LOOK))
        stale = laptop(lab)
        move(fleet, "basalt", "crater", "canyon")
        await fleet.dispatch(lab.mission(LOOK))
        (stale.path / "map.toml").touch()
        assert picks(await dispatch_from(fleet, stale, TO_LANDER)) == ["canyon"]

    play(story)
    assert "older than the fleet's version" in caplog.text


def test_an_edit_of_a_stale_copy_is_refused(lab, play):
    async def story(fleet):
        await fleet.dispatch(lab.mission(LOOK))
        stale = laptop(lab)
        move(fleet, "basalt", "crater", "canyon")
        await fleet.dispatch(lab.mission(LOOK))
        stale.edit("map.toml", 'at = "dune"', 'at = "ridge"')
        with pytest.raises(InputError, match="map.toml: this edit starts from an older map"):
            await dispatch_from(fleet, stale, LOOK)

    play(story)


@pytest.mark.parametrize("dispatched_before", [False, True])
def test_a_dispatch_does_not_switch_a_zone_off(lab, play, dispatched_before):
    async def story(fleet):
        if dispatched_before:
            await fleet.dispatch(lab.mission('send = "scout"; to = "dock"'))
        lab.edit("map.toml", ', owner = "lander"', "")
        with pytest.raises(InputError, match="lacks the fleet's zone lander/dock.*map publish"):
            await fleet.submit(lab.mission('send = "rover"; to = "dock"'))
        brief = lab.brief()
        await fleet.client.maps.publish(brief.model, brief.site)
        await fleet.dispatch(lab.mission('send = "scout"; to = "apron"'))
        record = await fleet.dispatch(lab.mission('send = "rover"; to = "dock"'))
        assert (record.state, record.steps[0].zones) == ("done", [])

    play(story)


def test_a_robot_that_starts_from_stale_files_goes_by_the_fleets_map(lab, play):
    async def story(fleet):
        await fleet.dispatch(lab.mission(LOOK))
        await fleet.sim.stop("scout")
        stale = laptop(lab)
        lab.edit("map.toml", "x = 10, y = -1", 'x = 10, y = -1, owner = "scout"')
        await fleet.dispatch(lab.mission('send = "rover"; to = "lander"'))
        fleet.sim._wipe_disk("scout")
        fleet._setups["scout"] = stale.setup("scout")
        await fleet.start("scout")
        await fleet.until(lambda: "scout/ridge" in fleet.node.locks.resources())

    play(story)


def test_an_object_at_a_place_that_was_renamed_is_reported_with_the_way_out(lab, play):
    async def story(fleet):
        await fleet.dispatch(lab.mission('deliver = "basalt"; to = "ridge"'))
        await fleet.client.block("ridge", "dune", lab.brief().site)
        lab.write("map.toml", (lab.path / "map.toml").read_text().replace("ridge", "crest"))
        lab.edit("missions/sample-return.toml", "ridge", "crest")
        await restart(fleet, *fleet.nodes)
        record = await fleet.follow(await fleet.submit(lab.mission(TO_LANDER)), paused)
        assert 'last put at "ridge"' in record.reason and "moved basalt PLACE" in record.reason
        site = lab.brief().site
        await fleet.client.report_moved("basalt", "crest", site)
        assert picks(await fleet.follow(record)) == ["crest"]
        await fleet.client.block("dune", "ridge", site, blocked=False)
        assert await fleet.client.notices() == []

    play(story)


def test_a_waiting_mission_whose_place_is_gone_says_so_and_goes_on_when_it_is_back(lab, play):
    async def story(fleet):
        await fleet.client.drain("scout")
        first = await fleet.submit(lab.mission('send = "rover"; to = "apron"'))
        await fleet.client.pause(first)
        record = await fleet.submit(lab.mission('send = "rover"; to = "canyon"'))
        await fleet.client.pause(record)
        text = (lab.path / "map.toml").read_text()
        lab.write("map.toml", text.replace("canyon", "gorge"))
        await fleet.submit(lab.mission('send = "rover"; to = "apron"'))
        for each in (first, record):
            await fleet.client.resume(await fleet.latest(each))
        await fleet.follow(record, lambda r: '"canyon", which the fleet\'s map lacks' in r.reason)
        lab.write("map.toml", text)
        await fleet.submit(lab.mission('send = "lander"; to = "lander"'))
        assert (await fleet.follow(record)).state == "done"

    play(story)


def test_a_restart_does_not_switch_a_zone_off(lab, play):
    async def story(fleet):
        await fleet.dispatch(lab.mission(LOOK))
        lab.edit("map.toml", ', owner = "lander"', "")
        await restart(fleet, *fleet.nodes)
        assert (await fleet.client.maps.latest()).site.zone("dock") == "lander/dock"
        brief = lab.brief()
        [finding] = await about_the_map(fleet.client, brief.model, brief.site)
        assert "lacks the fleet's zone lander/dock" in finding.problem

    play(story)


def test_an_operator_says_that_a_robot_holds_an_object(lab, play):
    async def story(fleet):
        fleet.ground.objects["basalt"] = "scout"
        told = await fleet.client.report_moved("basalt", "Scout", lab.brief().site)
        record = await fleet.dispatch(lab.mission('deliver = "basalt"; to = "ridge"'))
        assert (told, record.state, picks(record)) == (("basalt", "scout"), "done", [])
        assert fleet.ground.objects["basalt"] == "ridge"

    play(story)
