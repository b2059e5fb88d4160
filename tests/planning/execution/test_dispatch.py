"""A dispatch is atomic, and its key names one mission."""

import asyncio

import pytest

from cordee.errors import CordeeError, InputError
from cordee.planning.client.dispatching import OutcomeUnknown
from cordee.planning.execution.messages import Confirm, Submit
from tests.planning.execution.stories import doers, equip

DRILL = 'do = "drill"; at = "lander"'


@pytest.fixture
def brief(lab, play):
    # `play` edits the map, so it comes first.
    equip(lab, "rover")
    return lab.brief(lab.mission(DRILL))


def before(fleet, kind, action):
    """Run `action` once, just before the operator's node first sends a request of that kind."""
    ask = fleet.client.robots.ask

    async def asking(robot, role, content, shape):
        if isinstance(content, kind):
            fleet.client.robots.ask = ask
            action()
        return await ask(robot, role, content, shape)

    fleet.client.robots.ask = asking


def deafen_operator(fleet):
    for name in fleet.nodes:
        fleet.sim.links.cut(name, "operator", one_way=True)


def test_the_same_key_gives_the_same_mission_also_at_once_and_after_its_end(
    lab, brief, play, caplog
):
    async def story(fleet):
        records = await asyncio.gather(*(fleet.client.submit(brief, "wms 17") for _ in range(3)))
        assert (await fleet.follow(records[0])).state == "done"
        other = lab.brief(lab.mission('image = "ridge"'))
        records += [await fleet.client.submit(each, "wms 17") for each in (brief, other)]
        assert len({record.id for record in records}) == 1 and records[-1].state == "done"
        await fleet.follow(await fleet.client.submit(brief, "wms-17"))
        assert doers(fleet, "drill") == ["rover"] * 2

    play(story)
    assert caplog.text.count("which has other goals") == 1


def test_a_key_is_remembered_after_its_mission_is_forgotten(lab, brief, play):
    lab.edit("fleet.toml", "[planning]", "[planning]\nhistory = 10")

    async def story(fleet):
        first = await fleet.follow(await fleet.client.submit(brief, "k"))
        for _ in range(11):
            await fleet.dispatch(lab.mission('send = "scout"; to = "lander"'))
        await asyncio.sleep(2)
        again = await fleet.client.submit(brief, "k")
        await asyncio.sleep(30)
        assert (again.id, again.state, doers(fleet, "drill")) == (first.id, "done", ["rover"])

    play(story)


@pytest.mark.parametrize("wait", [3, 90])
def test_a_dispatch_that_failed_never_runs_and_its_key_can_be_used_again(brief, play, wait):
    async def story(fleet):
        before(fleet, Submit, lambda: deafen_operator(fleet))
        with pytest.raises(CordeeError, match="will not be"):
            await fleet.client.submit(brief, "k")
        fleet.sim.links.heal()
        await asyncio.sleep(wait)
        assert len(await fleet.client.missions()) == 1 and not fleet.ground.runs
        record = await fleet.follow(await fleet.client.submit(brief, "k"))
        assert (await fleet.client.submit(brief, "k")).id == record.id
        await asyncio.sleep(60)
        assert doers(fleet, "drill") == ["rover"]

    play(story)


def test_a_lost_confirmation_is_not_reported_as_a_failure(brief, play):
    async def story(fleet):
        before(fleet, Confirm, lambda: deafen_operator(fleet))
        with pytest.raises(OutcomeUnknown, match="may or may not run"):
            await fleet.client.submit(brief, "k")
        fleet.sim.links.heal()
        await fleet.until(fleet.client.robots_online)
        assert (await fleet.follow(await fleet.client.submit(brief, "k"))).state == "done"
        assert doers(fleet, "drill") == ["rover"]

    play(story)


def test_a_dispatch_survives_the_death_of_its_coordinator_between_the_phases(brief, play):
    async def story(fleet):
        before(fleet, Confirm, lambda: fleet.sim.crash("lander"))
        assert (await fleet.follow(await fleet.client.submit(brief))).state == "done"

    play(story)


@pytest.mark.parametrize("key", ["", "x" * 201, "a\nb", "\udcff"])
def test_a_bad_key_is_refused(brief, play, key):
    async def story(fleet):
        with pytest.raises(InputError, match="1 to 200 characters"):
            await fleet.client.submit(brief, key)

    play(story)
