"""What a robot checks for itself before each step and while it runs.

A plan was right when it was made. Since then a notice may have been given, the map edited, or a
robot pushed, so the robot holds the step against all that it knows now.
"""

import itertools

from cordee.planning.execution import messages
from cordee.planning.execution.executor.interfaces import ExecutorContext
from cordee.planning.execution.executor.step_machine import Phase
from cordee.planning.execution.journal import hosts
from cordee.planning.execution.step_rules import moves
from cordee.planning.mission.goals import PICK, PLACE, SHARE_LOAD
from cordee.planning.mission.plan import Step
from cordee.planning.mission.problem import whereabouts
from cordee.planning.site.map import SiteMap
from cordee.planning.site.position import Position
from cordee.planning.traffic.lanes import why_blocked, why_not_enter


def why_barred(context: ExecutorContext, step: Step, site: SiteMap, phase: Phase) -> str:
    """Why the step must not go on in this phase. Empty if it may."""
    return (
        context.why_unfit()
        or _withdrawal(context, step)
        or _lost_place(step, site)
        or ("" if phase is Phase.RUNNING else _misplaced_item(context, step, site))
        or (_obstruction(context, step, site) if moves(step) else "")
        or ("" if phase is Phase.PREPARING else _intruder(context, step, site))
        or _trespass(context)
    )


def why_drained(context: ExecutorContext, step: Step) -> str:
    """The notice by which the step's robot, or one that takes part in it, gets no more work."""
    lenders = (name.partition("/")[0] for name in step.devices)
    robots, notices = (step.robot, *step.modules, *lenders), context.journal.memory.notices
    return next((f"{name} is drained." for name in robots if notices.says("drained", name)), "")


def why_not_give_way(context: ExecutorContext, mission: str) -> str:
    """Why a robot that works for this mission, or for none, must not be moved out of the way."""
    memory, name = context.journal.memory, context.node.name
    if context.halt.engaged:
        return "is halted."
    if memory.half_done:
        return f"stays put: {memory.half_done.advice(name)}"
    if memory.notices.says("drained", name):
        return f"is drained. To let it give way, run: cordee drain --undo {name}"
    if mission and memory.notices.says("paused", mission):
        return f"is paused. To let it give way, run: cordee resume {mission}"
    if context.threads.are_running():
        return "still runs a capability that was told to stop."
    reason = _half_done_module(context, name)
    return reason and f"stays put, as {reason}"


def _trespass(context: ExecutorContext) -> str:
    if (traffic := context.actions.traffic) and traffic.has_left_area:
        return "it has left the space that was granted for the step. Give the capability more room."
    return ""


def _half_done_module(context: ExecutorContext, robot: str) -> str:
    for module, host in hosts(context.journal.memory.objects).items():
        if host == robot and messages.summary_of(context.node, module).half_done:
            return f"its module {module} has a step half done."
    return ""


def _withdrawal(context: ExecutorContext, step: Step) -> str:
    """Why the capability, or one of the parts that it uses, is down."""
    down, notices = context.actions.withdrawn, context.journal.memory.notices
    own = [part for name, part in step.devices.items() if name.startswith(f"{step.robot}/")]
    for name in (step.action, *own):
        if name in down:
            return f"{name} is down: {down[name]}"
    broken = (name for name in step.devices if notices.says("broken", *name.split("/")))
    return next((f"{name} is broken." for name in broken), "")


def _lost_place(step: Step, site: SiteMap) -> str:
    lost = (place for place in (step.place, *step.route) if place not in site.places)
    return next((f'the map no longer has "{place}".' for place in lost), "")


def _misplaced_item(context: ExecutorContext, step: Step, site: SiteMap) -> str:
    if step.action not in (PICK, PLACE, SHARE_LOAD) or not (item := step.arguments.get("item")):
        return ""
    if item not in site.objects:
        return f'the map no longer has "{item}".'
    seen = whereabouts(site, item, context.journal.memory.objects.get(item))
    if step.action == PLACE:
        return "" if seen.carrier == step.robot else f"it does not carry {item}."
    source = step.route[0] if step.route else step.place
    return "" if seen.place == source else f"{item} is no longer at {source}."


def _obstruction(context: ExecutorContext, step: Step, site: SiteMap) -> str:
    """What is in the way of a step that moves the robot along lanes."""
    memory, position = context.journal.memory, context.actions.position
    blocked = memory.notices.lanes()
    if reason := _half_done_module(context, step.robot):
        return reason
    if not step.route:
        # Traffic control checks each lane as it comes.
        return "" if context.actions.traffic else why_not_enter(position, step.place, site, blocked)
    lanes = itertools.pairwise(_ahead(step, position))
    return next(filter(None, (why_blocked(a, b, blocked) for a, b in lanes)), "")


def _intruder(context: ExecutorContext, step: Step, site: SiteMap) -> str:
    """A robot in a zone ahead, although this robot has that zone's lock."""
    if context.actions.traffic:
        return ""
    position, notices = context.actions.position, context.journal.memory.notices
    ahead = [p for p in _ahead(step, position) if site.zone(p) and p != position.origin]
    for other in context.node.directory.nodes() if ahead and moves(step) else ():
        if other.name in (step.robot, *step.partners) or notices.says("lost", other.name):
            continue
        for zone in messages.unaccounted_zones(context.node, other.name, site):
            if zone in ahead:
                return f"{other.name} stands in {zone}."
    return ""


def _ahead(step: Step, position: Position) -> list[str]:
    """The places of a step's way, from the one that the robot has last passed."""
    route = step.route or [step.place]
    return route[route.index(position.place) :] if position.place in route else route
