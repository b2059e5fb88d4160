"""Judges how a simulation's missions have ended, by the world and by what the operator said."""

import re

from tests.planning.execution.storm.schedule import MOBILE, ROBOTS


def check_dispatches(storm, records):
    """A dispatch that failed never runs, and a key gives one mission."""
    for request in storm.operator.requests:
        own = [record for record in records.values() if record.file == request.file]
        ran = {run.mission for run in storm.ground.runs} & {record.id for record in own}
        live = ran | request.ids | {record.id for record in own if record.state == "done"}
        assert len(live) <= 1, f"one request has become the missions {sorted(live)}"
        assert not live or request.ids or request.unknown, f"the failed dispatch {min(live)} ran"


def check_end(storm, record):
    request = storm.request_of(record)
    if record.state == "done":
        for goal in request.goals:
            assert _is_reached(storm, record, goal), f"done, but goal {goal.number} is not reached"
    elif record.state == "cancelled":
        was_cancelled = ("cancelled", record.id) in storm.operator.ever
        assert was_cancelled or record.id not in request.ids, f"nobody cancelled {record.id}"
    else:
        is_true = _has_true_reason(storm, record, request.goals)
        assert is_true, f"{record.id} failed with no true reason: {record.reason}"


def check_maps(storm):
    """Every running robot goes by the operator's latest edit."""
    for robot in storm.running():
        is_latest = storm.ground.map_of(robot) == storm.operator.site
        assert is_latest, f"{robot} goes by another map than the last that was published"


def _is_reached(storm, record, goal):
    ground = storm.ground
    if goal.kind == "deliver":
        return storm.was_at(goal.subject, goal.place, storm.request_of(record).asked_at)
    if goal.kind == "dock":
        return bool(ground.done("dock"))
    runs = [run for run in ground.done(goal.subject) if run.mission == record.id]
    return any(ground.first_name(run.step.place) == goal.place for run in runs)


def _has_true_reason(storm, record, goals):
    ever, reason = storm.operator.ever, record.reason
    if not all(_is_possible(storm, goal) for goal in goals):
        return True
    if missing := re.search(r"(\w+) is not there", reason):
        return missing[1] in storm.moved
    if any(notice[0] == "broken" for notice in ever) and re.search("Camera|camera|Image", reason):
        return True
    # A mission that has had no plan yet is refused, as at a dispatch, and does not wait.
    kinds = {notice[0] for notice in ever} & {"drained", "blocked"}
    was_away = not set(record.known) >= set(ROBOTS)
    return not record.planned and (was_away or any(kind in reason for kind in kinds))


def _is_possible(storm, goal):
    """By this fleet's own make-up, and without the planner."""
    gone = storm.fleet.gone
    if goal.kind == "dock" or goal.subject == "flash":
        needed = {"eye", "scout"}
    elif goal.subject == "take-image":
        needed = {"scout"} if "rover" in gone else set()
    else:
        needed = {storm.ground.objects.get(goal.subject)} | (gone & storm.carriers[goal.subject])
    # The lander owns the dock, which is the only way off its deck, where the others start.
    return not gone & {"lander", *needed} and bool(set(MOBILE) - gone)
