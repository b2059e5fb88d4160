"""Random crashes and partitions. The checker is shown to fail when a safeguard is taken out."""

import math
import os

import pytest

from cordee.planning.execution.coordinator import agent, deferral, history, plan_monitor
from cordee.planning.execution.executor.agent import Executor
from cordee.planning.execution.journal import MissionJournal, RobotJournal
from tests.planning.execution import storm
from tests.planning.execution.storm import Arena, Fault

LISTEN = [[{"do": "listen", "at": "apron", "with": {"seconds": 40}}]]
DRILL = [[{"do": "drill", "at": "apron"}]]
DRILL_AND_GO = [
    [{"do": "drill", "at": "apron"}, {"do": "listen", "at": "dune", "after": 1, "robot": "scout"}]
]


@pytest.fixture(scope="module")
def arena(tmp_path_factory):
    return Arena(tmp_path_factory.mktemp("storm") / "lab")


@pytest.mark.parametrize("seed", range(8))
def test_missions_under_random_faults_keep_every_promise(arena, seed):
    assert arena.run(seed)["missions"]


@pytest.mark.skipif(not os.environ.get("CORDEE_FULL"), reason="set CORDEE_FULL=1: it takes minutes")
@pytest.mark.timeout(3600)
def test_a_thousand_missions_do():
    tally = storm.main(0, 1000)
    assert (tally["missions"] >= 1000, tally["broken runs"]) == (True, 0)


def ignore_the_lease(patch):
    patch.setattr(Executor, "lease_left", lambda self: math.inf)


def reassign_at_once(patch):
    patch.setattr(plan_monitor.PlanMonitor, "_has_lapsed", lambda *_: True)


def have_no_doubts(patch):
    patch.setattr(history, "doubts", lambda *_: {})


def never_take_over(patch):
    real = agent.run_election
    patch.setattr(
        agent,
        "run_election",
        lambda context, record: real(context, record) if not record.epoch else _nothing(),
    )


async def _nothing():
    return None


def give_up_early(patch):
    patch.setattr(deferral.Deferral, "_passing_conditions", lambda self: [])


def forget_missions(patch):
    patch.setattr("cordee.planning.execution.journal._records", lambda query: [])
    patch.setattr(MissionJournal, "promised", lambda *_: 0)
    patch.setattr(storm, "_LONGEST", 10)


def forget_steps(patch):
    real = RobotJournal.__init__

    def forgetful(self, database):
        real(self, database)
        self.steps.clear()

    patch.setattr(RobotJournal, "__init__", forgetful)


@pytest.mark.parametrize(
    ("sabotage", "missions", "faults", "verdict"),
    [
        (
            ignore_the_lease,
            LISTEN,
            [Fault("split", seconds=30, cue="listen")],
            "while scout is at it",
        ),
        (
            reassign_at_once,
            LISTEN,
            [Fault("split", seconds=10, cue="listen")],
            "while scout is at it",
        ),
        (have_no_doubts, DRILL, [Fault("split", seconds=25, cue="drill")], "scout has finished"),
        (never_take_over, DRILL, [Fault("crash", ("eye",), cue="drive")], "hangs"),
        (give_up_early, DRILL, [Fault("crash", ("lander",), 25)], "no true reason"),
        (forget_missions, DRILL, [Fault("crash", storm.ROBOTS, cue="drive")], "is lost"),
        (
            forget_steps,
            DRILL_AND_GO,
            [Fault("split", ("scout",), 3, cue="drill"), Fault("crash", ("scout",))],
            "finished step",
        ),
    ],
)
def test_the_checker_notices_a_missing_safeguard(
    arena, monkeypatch, sabotage, missions, faults, verdict
):
    assert arena.run(0, missions, faults)["done"] == 1
    sabotage(monkeypatch)
    with pytest.raises(AssertionError, match=verdict):
        arena.run(0, missions, faults)
