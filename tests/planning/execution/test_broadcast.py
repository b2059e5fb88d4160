"""A record goes whole to each robot a few times, and otherwise as what has changed."""

import asyncio
from collections import Counter

from msgspec.structs import replace

from cordee.planning.execution import messages
from cordee.planning.execution.acceptor import Acceptor
from cordee.planning.execution.delta import delta_since
from cordee.planning.execution.messages import Accept, ListRecords, Records
from cordee.planning.execution.mission_journal import MissionJournal
from cordee.planning.execution.record import MissionRecord, StepStatus
from cordee.storage import Database
from tests.planning.execution.stories import equip

FIRST = MissionRecord(id="m", file="m.toml", coordinator="a", created=0, planned=True)
SECOND = replace(FIRST, revision=1, statuses={1: StepStatus("running")})
THIRD = replace(SECOND, revision=2, statuses=SECOND.statuses | {2: StepStatus("done")})


def test_progress_has_only_the_changes_and_fits_only_its_base():
    progress = delta_since(SECOND, THIRD)
    assert list(progress.statuses) == [2]
    assert (progress.onto(SECOND), progress.onto(FIRST)) == (THIRD, None)
    for change in ({"epoch": 2}, {"round": 1}, {"statuses": {}}):
        assert delta_since(SECOND, replace(THIRD, **change)) is None


async def test_an_acceptor_does_not_confirm_progress_that_it_cannot_apply(tmp_path):
    database = Database(tmp_path / "a.sqlite")
    journal = MissionJournal(database, 1)
    journal.submissions["m"] = None
    acceptor, keep = Acceptor(journal, bool), Accept("m", 1, delta=delta_since(SECOND, THIRD))
    for copy, agreed, kept in ((FIRST, False, FIRST), (SECOND, True, THIRD)):
        await journal.save(copy)
        assert ((await acceptor.on_accept(keep)).agreed, journal.records["m"]) == (agreed, kept)
    database.close()


def test_copies_stay_fresh_without_being_sent_whole(lab, play, monkeypatch):
    for name in ("w2", "w3", "w4"):
        lab.write(f"robots/{name}.toml", 'type = "Lander"\nstart = "lander"')
    equip(lab, "scout")
    goals = [f'do = "listen"; with = {{ seconds = {s} }}' for s in (*[1] * 9, 18, *[1] * 9)]
    sent, encode = Counter(), messages.encode

    def counting(content):
        sent["whole"] += '"planned":true' in (text := encode(content))
        return text

    async def done_by(fleet, robot):
        (copy,) = (
            await fleet.client.robots.ask(robot, "missions", ListRecords({}), Records)
        ).records
        return sum(status.state == "done" for status in copy.statuses.values())

    async def story(fleet):
        record = await fleet.submit(lab.mission(*goals))
        record = await fleet.follow(record, lambda record: record.statuses.get(2))
        # The new plan itself goes out whole, within half a second.
        await asyncio.sleep(0.5)
        monkeypatch.setattr(messages, "encode", counting)
        following = asyncio.create_task(fleet.follow(record))
        await asyncio.sleep(31)
        assert sent["whole"] == 0
        assert 5 < await done_by(fleet, "lander") - 5 <= await done_by(fleet, "w4")
        record = await following
        await asyncio.sleep(1)
        assert (record.state, await done_by(fleet, "w4")) == ("done", len(record.steps))

    play(story)
