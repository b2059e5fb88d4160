"""Missions under a random schedule. The checker is shown to fail when a safeguard is taken out."""

import math
import os

import pytest

from cordee.planning.client import dispatching
from cordee.planning.client.missions import MissionClient
from cordee.planning.execution.coordinator import agent, deferral, history, plan_monitor
from cordee.planning.execution.executor import barriers, riding, step_runner
from cordee.planning.execution.executor.agent import Executor
from cordee.planning.execution.executor.locks import StepLocks
from cordee.planning.execution.journal import RobotJournal
from cordee.planning.execution.map_sync import MapSync
from cordee.planning.execution.map_version import MapCopy
from cordee.planning.execution.messages import Submit
from cordee.planning.execution.mission_journal import MissionJournal
from cordee.planning.jobs.initial_state import InitialState
from cordee.robots.action_layer import RobotActionLayer
from cordee.robots.supervision.guard import DriverGuard
from cordee.robots.supervision.managed_driver import ManagedDriver
from tests.planning.execution.storm import arena as storm
from tests.planning.execution.storm.schedule import ROBOTS, Event, Order, Schedule

LISTEN = Order([{"do": "listen", "at": "apron", "with": {"seconds": 40}}])
LISTEN_BRIEFLY = Order([{"do": "listen", "at": "apron", "robot": "scout"}])
DRILL = Order([{"do": "drill", "at": "apron"}])
GO = {"do": "listen", "at": "dune", "robot": "scout"}
DRILL_AND_GO = Order([*DRILL.goals, GO | {"after": 1}])
FETCH = Order([{"deliver": "ice", "to": "apron"}])
FLASH = Order([{"dock": "eye", "to": "scout"}, {"do": "flash", "at": "crater", "after": 1}])
LEAVE_UNSEEN = [Event("wipe", seconds=1, delay=0.1, cue="drive to apron")]
DOCK, CRATER = (3.0, 0.0), (7.0, 3.0)

SABOTAGES = []


def noticed(verdict, orders, *tracks, **options):
    """Register a sabotage, with a schedule that passes without it and gets `verdict` with it."""

    def register(sabotage):
        schedule = Schedule(orders, list(tracks), **options)
        SABOTAGES.append(pytest.param(sabotage, schedule, verdict, id=sabotage.__name__))
        return sabotage

    return register


async def nothing(*_):
    return None


@noticed("while scout is at it", [LISTEN], [Event("split", seconds=30, cue="listen")])
def ignore_the_lease(patch):
    patch.setattr(Executor, "lease_left", lambda self: math.inf)


@noticed("while scout is at it", [LISTEN], [Event("split", seconds=10, cue="listen")])
def reassign_at_once(patch):
    patch.setattr(plan_monitor.PlanMonitor, "_has_lapsed", lambda *_: True)


@noticed("scout has finished", [DRILL], [Event("split", seconds=25, cue="drill")])
def have_no_doubts(patch):
    patch.setattr(history, "doubts", lambda *_: {})


@noticed("hangs", [DRILL], [Event("crash", ("eye",), cue="drive")])
def never_take_over(patch):
    real = agent.run_election
    patch.setattr(agent, "run_election", lambda c, r: nothing() if r.epoch else real(c, r))
    patch.setattr(storm, "_LONGEST", 20)


@noticed("no true reason", [DRILL], [Event("crash", ("lander",), 25)])
def give_up_early(patch):
    patch.setattr(deferral.Deferral, "_passing_conditions", lambda self: [])


@noticed("is lost", [DRILL], [Event("crash", ROBOTS, cue="drive")])
def forget_missions(patch):
    patch.setattr("cordee.planning.execution.mission_journal._records", lambda query: [])
    patch.setattr(MissionJournal, "promised", lambda *_: 0)
    patch.setattr(storm, "_LONGEST", 10)


@noticed(
    "which scout has finished",
    [Order([*LISTEN_BRIEFLY.goals, GO | {"after": 1}])],
    [Event("split", seconds=3.5, cue="listen"), Event("crash", ("scout",))],
)
def forget_steps(patch):
    real = RobotJournal.__init__

    def forgetful(self, database):
        real(self, database)
        self.steps.clear()

    patch.setattr(RobotJournal, "__init__", forgetful)


@noticed(
    "confirmed the halt, and moves",
    [DRILL],
    [Event("halt", seconds=2, delay=0.05, cue="drive to apron")],
    braking_time=3,
)
def take_rest_for_granted(patch):
    patch.setattr(DriverGuard, "at_rest", True)


@noticed(
    "dock, which rover is in",
    [Order([GO, GO | {"at": "lander", "after": 1}])],
    [Event("push", ("rover",), cue="listen", where=DOCK)],
)
def claim_no_zone(patch):
    patch.setattr(StepLocks, "claim", nothing)
    patch.setattr(StepLocks, "zones", lambda *_: {})


@noticed(
    "dock, which rover is in",
    [LISTEN_BRIEFLY],
    [Event("halt", seconds=3, cue="drive to dock")],
    [Event("push", ("rover",), delay=1, cue="drive to dock", where=DOCK)],
)
def trust_the_lock_alone(patch):
    patch.setattr(barriers, "_intruder", lambda *_: "")


@noticed(
    "along the blocked lane",
    [Order([GO])],
    [Event("block", seconds=3, cue="drive to dune", where=("apron", "dune"))],
)
def drive_on_blocked_lanes(patch):
    patch.setattr(barriers, "why_not_enter", lambda *_: "")


@noticed(
    "knows that it is drained",
    [DRILL_AND_GO],
    [Event("split", seconds=4, cue="drill")],
    [Event("drain", seconds=5, cue="drill")],
)
def leave_drains_to_the_coordinator(patch):
    patch.setattr(step_runner, "why_drained", lambda *_: "")


@noticed(
    "begins .* away from the place",
    [LISTEN_BRIEFLY],
    [Event("halt", seconds=2, cue="listen")],
    [Event("push", delay=1, cue="listen", where=CRATER)],
)
def work_anywhere(patch):
    patch.setattr(ManagedDriver, "require_at", lambda *_, **__: None)


@noticed("done, away from the place", [DRILL], [Event("push", delay=1, cue="drill", where=CRATER)])
def work_on_when_pushed(patch):
    patch.setattr(RobotActionLayer, "_run_in_place", lambda self, *more: self._run(*more))


@noticed("half done", [DRILL, Order([GO], delay=3)], [Event("cancel", delay=1, cue="drill")])
def keep_half_done_on_the_mission(patch):
    real = RobotJournal._change
    patch.setattr(RobotJournal, "_change", lambda self, half_done=None, **more: real(self, **more))


@noticed(
    "half done",
    [FLASH, Order([GO], delay=8)],
    [Event("cancel", delay=1, cue="flash")],
)
def drive_off_with_a_half_done_module(patch):
    patch.setattr(barriers, "hosts", lambda objects: {})
    patch.setattr("cordee.planning.execution.snapshot.hosts", lambda objects: {})


@noticed(
    "repeats|half done",
    [DRILL],
    [Event("split", seconds=3, delay=0.3, cue="drive to apron"), Event("wipe", ("scout",))],
)
def start_without_a_witness(patch):
    patch.setattr(Executor, "await_witness", nothing)


@noticed("repeats|half done", [DRILL], [Event("wipe", delay=1, cue="drill")])
def believe_an_empty_journal(patch):
    real = RobotJournal.save_step

    async def unnumbered(self, *arguments):
        self._change(acts=-1)
        await real(self, *arguments)

    patch.setattr(RobotJournal, "save_step", unnumbered)


@noticed(
    "does not work|untrue",
    [Order([GO | {"do": "drill"}])],
    [Event("halt", seconds=1, delay=1, cue="drill")],
)
def never_clear_a_half_done_step(patch):
    patch.setattr(RobotJournal, "clear_half_done", lambda self: None)


@noticed("another map", [DRILL], [Event("move place", where="ridge"), Event("stale copy", delay=1)])
def take_a_stale_copy_for_an_edit(patch):
    patch.setattr(MapCopy, "verdict", lambda *_: "edited")


@noticed(
    "another map",
    [Order([GO | {"robot": "rover"}])],
    [Event("crash", ("scout",), 8, cue="listen")],
    [Event("move place", delay=3, cue="listen", where="ridge")],
)
def keep_each_robots_map(patch):
    patch.setattr(MapSync, "swap", nothing)


@noticed("hangs|no true reason|error", [Order([GO])], [Event("rename place", where="dune")])
def overlook_lost_names(patch):
    patch.setattr(deferral, "lost_names", lambda *_: "")


@noticed(
    "not there",
    [LISTEN_BRIEFLY, Order([*FETCH.goals, {"deliver": "basalt", "to": "apron"}], delay=4)],
    [Event("move object", where="ridge")],
)
def ignore_reports_of_objects(patch):
    async def report_moved(self, item, place, site):
        return item, place

    patch.setattr(MissionClient, "report_moved", report_moved)


@noticed(
    "failed dispatch",
    [DRILL, Order([GO], delay=3)],
    [Event("mute", ROBOTS, seconds=10, cue="submit")],
)
def run_what_is_stored(patch):
    patch.setattr(dispatching, "Submit", lambda *fields, confirmed: Submit(*fields))


@noticed("stands idle", [Order([GO]), Order([GO | {"robot": "rover"}], delay=4)], LEAVE_UNSEEN)
def keep_forgotten_zones(patch):
    patch.setattr(StepLocks, "unasked", lambda *_: [])


@noticed(
    "no true reason",
    [LISTEN_BRIEFLY],
    [Event("halt", seconds=3, delay=0.2, cue="drive to dock")],
    [Event("push", ("rover",), delay=1, cue="drive to dock", where=DOCK)],
)
def never_back_off(patch):
    patch.setattr(InitialState, "_backing_off", lambda self: {})
    patch.setattr(deferral.Deferral, "_obstructed_zones", lambda self: [])


@noticed(
    "no true reason",
    [Order([GO | {"do": "drill", "at": "dock"}]), Order([GO | {"robot": "rover"}], delay=3)],
    [Event("cancel", delay=1, cue="drill")],
)
def overlook_a_half_done_robot_in_a_zone(patch):
    patch.setattr(deferral.Deferral, "_obstructed_zones", lambda self: [])


@noticed("away from the place", [FLASH], [Event("push", ("scout",), 0, 1, "flash", DOCK)])
def let_a_module_work_anywhere(patch):
    patch.setattr(riding, "host_of", lambda *_: None)


@noticed("one request has become", [Order(DRILL.goals, key=True)])
def ignore_the_key(patch):
    async def never_before(robots, key):
        return os.urandom(4).hex(), None

    patch.setattr(dispatching, "earlier_dispatch", never_before)


@pytest.fixture(scope="module")
def arena(tmp_path_factory):
    return storm.Arena(tmp_path_factory.mktemp("storm") / "lab")


# In 290, an obstacle that has ended plan after plan goes away, and must be forgotten.
@pytest.mark.parametrize("seed", [*range(5), 290])
def test_missions_under_a_random_schedule_keep_every_promise(arena, seed):
    assert arena.run(seed)["missions"]


def test_renaming_the_place_that_an_object_came_from_does_not_move_the_object(arena):
    rename = Event("rename place", delay=1, cue="pick", where="dune")
    assert arena.run(0, Schedule([FETCH], [[rename]]))["done"] == 1


@pytest.mark.skipif(not os.environ.get("CORDEE_FULL"), reason="set CORDEE_FULL=1: it takes minutes")
@pytest.mark.timeout(3600)
def test_two_thousand_missions_do():
    tally = storm.main(0, 2000)
    assert (tally["missions"] >= 2000, tally["broken runs"]) == (True, 0)


@pytest.mark.parametrize(("sabotage", "schedule", "verdict"), SABOTAGES)
def test_the_checker_notices_a_missing_safeguard(arena, monkeypatch, sabotage, schedule, verdict):
    assert arena.run(0, schedule)["done"]
    sabotage(monkeypatch)
    with pytest.raises(AssertionError, match=verdict):
        arena.run(0, schedule)
