"""The step's rules, with no robot and no clock."""

import random

import pytest

from cordee.planning.execution.executor.step_machine import (
    TABLE,
    Completed,
    Condition,
    Failed,
    Observed,
    Phase,
    StepMachine,
    Stuck,
    Traits,
)

DRILL = Traits(time_limit=60)
LISTEN = Traits(repeatable=True, time_limit=60)
DRIVE = Traits(repeatable=True, outlives_lease=True)
CHARGE = Traits(repeatable=True, outlives_lease=True, yields_to_replan=True)
PICK = Traits(knows_outcome=True)
DOCK = Traits(joint=True, knows_outcome=True)


def at(phase, traits):
    machine = StepMachine(traits)
    while machine.phase is not phase:
        machine.handle(Completed(), 0)
    return machine


def after(traits, *conditions, phase=Phase.RUNNING, now=0):
    machine = at(phase, traits)
    if not machine.handle(Observed(dict.fromkeys(conditions, "why")), now):
        return "goes on"
    machine.handle(Completed(), now)
    if machine.phase is Phase.WAITING:
        return "waits"
    outcome = machine.outcome
    return f"{outcome.state}, half done" if outcome.half_done else outcome.state


@pytest.mark.parametrize(
    ("condition", "drill", "listen", "drive", "charge"),
    [
        (Condition.CANCELLED, "cancelled, half done", "cancelled", "cancelled", "cancelled"),
        (Condition.RELEASED, "goes on", "goes on", "goes on", "cancelled"),
        (Condition.HALTED, "failed, half done", "waits", "waits", "waits"),
        (Condition.PAUSED, "goes on", "waits", "waits", "waits"),
        (Condition.LEASE_OVER, "goes on", "waits", "goes on", "goes on"),
        (Condition.LOCK_LOST, "failed, half done", "waits", "waits", "waits"),
        (Condition.BARRED, "failed, half done", "failed", "failed", "failed"),
        (Condition.DRAINED, "goes on", "goes on", "goes on", "goes on"),
    ],
)
def test_what_each_condition_does_to_a_running_step(condition, drill, listen, drive, charge):
    found = [after(traits, condition) for traits in (DRILL, LISTEN, DRIVE, CHARGE)]
    assert found == [drill, listen, drive, charge]


@pytest.mark.parametrize("phase", [Phase.PREPARING, Phase.STARTING])
@pytest.mark.parametrize("condition", Condition)
def test_no_step_starts_while_any_condition_holds(condition, phase):
    assert after(DRILL, condition, phase=phase) in ("waits", "failed", "cancelled")


def test_a_step_with_a_known_outcome_is_never_half_done():
    assert (after(PICK, Condition.HALTED), after(PICK, Condition.CANCELLED)) == (
        "failed",
        "cancelled",
    )


def test_a_step_that_overruns_is_cut_short():
    found = after(LISTEN, now=59), after(LISTEN, now=60), after(DRILL, now=60)
    assert found == ("goes on", "failed", "failed, half done")


def test_a_drive_that_was_paused_is_finished_by_a_drained_robot():
    machine = at(Phase.RUNNING, DRIVE)
    for event in (Observed({Condition.PAUSED: ""}), Completed(), Completed()):
        machine.handle(event, 0)
    assert machine.phase is Phase.PREPARING
    assert not machine.handle(Observed({Condition.DRAINED: ""}), 0)


@pytest.mark.parametrize(
    ("traits", "cause", "ends_as", "half_done"),
    [
        (DRILL, "fault", "fault", False),
        (DRILL, None, "final", True),
        (LISTEN, None, "fault", False),
    ],
)
def test_only_an_unforeseen_error_leaves_a_step_half_done(traits, cause, ends_as, half_done):
    machine = at(Phase.RUNNING, traits)
    machine.handle(Failed("why", cause), 0)
    assert (machine.outcome.cause, machine.outcome.half_done) == (ends_as, half_done)


@pytest.mark.parametrize("traits", [DRILL, DOCK])
def test_whatever_happens_an_unrepeatable_capability_is_called_at_most_once(traits):
    draw, calls = random.Random(0), set()
    for _ in range(2000):
        machine, count = StepMachine(traits), 0
        while machine.phase is not Phase.ENDED:
            holding = Observed(dict.fromkeys(draw.sample(list(TABLE), draw.randint(0, 2)), "why"))
            last = Stuck() if machine.phase is Phase.STOPPING else Failed("why", None)
            [event] = draw.choices([Completed(), holding, last], [8, 2, 0.3])
            count += machine.handle(event, 0) and machine.phase is Phase.RUNNING
        calls.add(count)
    assert calls == {0, 1}
