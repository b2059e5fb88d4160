"""A fleet's folder and all that it stores, as the first release left them. Never make them again.

The robots ran two missions with a history of one. An operator then blocked a lane, and halted the
third mission while the mule, with the crate on board, was leaving the zone.
"""

import asyncio
import contextlib
import shutil
import sqlite3
from pathlib import Path

import pytest

import cordee
from cordee.console.access import Tokens
from cordee.console.recording_reader import RecordingReader
from cordee.errors import CordeeError
from cordee.planning.client.audit_log import latest_actions, log_file
from cordee.planning.execution.halt import Halt
from cordee.planning.execution.journal import (
    RobotJournal,
    saved_memory,
)
from cordee.planning.execution.mission_journal import MissionJournal, saved_records
from cordee.storage import Database
from cordee.testing import Simulation
from tests.fleets import Folder, SimulatedFleet

FORGOTTEN, DONE, HALTED = "heap-9f0152", "shed-4e7533", "haul-964257"
ZONE, TOKEN, CEILING = "mast/Tür", 1797856802968233, 1797856804016808
ROBOTS = ("mast", "mule")


@pytest.fixture
def yard(tmp_path):
    folder = Folder(shutil.copytree(Path(__file__).parent / "fleet-1", tmp_path / "yard"), None)
    state = (folder.path / "saved").rename(folder.fleet.state_dir)
    for robot in ROBOTS:
        change(folder, robot, (state / f"{robot}.sql").read_text(encoding="utf-8"))
    return folder


def file_of(yard, robot):
    return yard.fleet.state_dir / f"{robot}.sqlite"


def change(yard, robot, script):
    with contextlib.closing(sqlite3.connect(file_of(yard, robot))) as database:
        database.executescript(f"PRAGMA synchronous = OFF; {script}")


def simulated(yard):
    """The yard's daemons, on simulated disks that hold its databases."""
    simulation = Simulation(0)
    for robot in ROBOTS:
        disk = simulation._database(robot, durable=True)
        with contextlib.closing(sqlite3.connect(file_of(yard, robot))) as saved:
            saved.backup(disk._sql)
        [(disk.identity,)] = disk.query("SELECT identity FROM store")
    return SimulatedFleet(yard, simulation)


def test_the_robots_wake_up_halted_and_finish_their_mission_after_a_release(yard):
    fleet = simulated(yard)

    async def story():
        await fleet.up()
        await asyncio.sleep(10)
        before = {record.id: record for record in await fleet.client.missions()}
        assert {name: r.state for name, r in before.items()} == {DONE: "done", HALTED: "paused"}
        assert [notice.subject for notice in await fleet.client.notices()] == [("heap", "shed")]
        assert (await fleet.node.locks.status(ZONE)).holder == "mule"
        with contextlib.closing(Halt(fleet.node)) as halt:
            assert [order.reason for order in halt.requests] == ["lunch"]
            halt.release()
            record = await fleet.follow(before[HALTED], lambda record: record.state == "done")
        assert record.state == "done", record.reason
        assert (await fleet.world("object"))["crate"] == {
            "place": "field",
            "carrier": None,
            "moves": 2,
        }
        async with fleet.node.locks.hold(ZONE, timeout=30) as grant:
            assert grant.token > CEILING > TOKEN
        reader = await fleet.nodes["mule"].spawn(cordee.Agent("y"))
        assert (await reader.receive(timeout=30)).content == "unread"
        async with fleet.node.subscribe("survey") as samples:
            assert (await samples.next()).value == {"v": 1}

    fleet.sim.run(story())


def test_commands_read_the_journals_while_no_robot_runs(yard):
    memory = saved_memory(file_of(yard, "mule"))
    assert (memory.cargo("mule"), memory.zones) == (["crate"], {"Tür": ZONE})
    assert [record.id for record in saved_records(file_of(yard, "mast"))] == [DONE, HALTED]
    with contextlib.closing(Database(file_of(yard, "mule"))) as database:
        assert MissionJournal(database, history=1).promised(FORGOTTEN) == 1
    file_of(yard, "new").touch()
    assert saved_records(file_of(yard, "new")) == []


@pytest.mark.parametrize(
    ("version", "later_tables"), [(1, ["promises", "ends"]), (2, ["ends"])], ids=["1", "2"]
)
async def test_a_journal_of_an_earlier_version_is_migrated(yard, version, later_tables):
    drops = "".join(f"DROP TABLE mission_{table};" for table in later_tables)
    change(yard, "mule", f"{drops} UPDATE schemas SET version = {version} WHERE part = 'missions'")
    with contextlib.closing(Database(file_of(yard, "mule"))) as database:
        journal = MissionJournal(database, history=1)
        await journal.promise(HALTED, 2)
        assert (list(journal.submissions), journal.promised(HALTED)) == ([HALTED], 2)
        assert RobotJournal(database).steps[HALTED][2].state == "done"


@pytest.mark.parametrize(
    ("script", "said"),
    [
        ("UPDATE schemas SET version = 99", "Upgrade Cordee"),
        ("UPDATE robot_memory SET memory = substr(memory, 9)", "cannot read.*Put back a copy"),
    ],
    ids=["newer", "spoilt"],
)
def test_a_newer_or_spoilt_journal_is_refused(yard, script, said):
    change(yard, "mule", script)
    with pytest.raises(CordeeError, match=f"mule.sqlite.*{said}"):
        saved_memory(file_of(yard, "mule"))
    with (
        contextlib.closing(Database(file_of(yard, "mule"))) as database,
        pytest.raises(CordeeError, match=f"mule.sqlite.*{said}"),
    ):
        RobotJournal(database)


def test_the_halts_note_halts_a_node_that_has_no_database(yard):
    simulation = Simulation(0)

    async def orders():
        node = await simulation.start("new", durable=False)
        with contextlib.closing(Halt(node, yard.fleet.state_dir)) as halt:
            return [(order.by, order.reason, int(order.time)) for order in halt.requests]

    assert simulation.run(orders()) == [("operator@base", "lunch", 1797856837)]


def test_the_console_reads_its_log_its_tokens_and_a_recording(yard):
    actions = [each.action for each in latest_actions(log_file(yard.fleet))]
    assert actions == ["dispatch", "dispatch", "block", "dispatch", "halt"]

    written = (path := yard.fleet.state_dir / "console.toml").read_text()
    assert f'operator = "{Tokens.kept_in(path).operator}"' in written

    reader = RecordingReader(yard.fleet.state_dir / "run.mcap")
    last = {(event.topic, event.key): event.value for _, event in reader.events_for(reader.start)}
    assert (reader.fleet, reader.whole) == ("yard", True)
    assert last["world.object", "crate"]["carrier"] == "mule"
    assert last["cordee.console.locks", ZONE]["token"] == TOKEN
