"""Decides which of a mission's goals can be planned now, and which must wait."""

from collections import defaultdict
from collections.abc import Iterable

from msgspec.structs import replace

from cordee.agents.agent import AgentNode
from cordee.planning.execution.coordinator import history
from cordee.planning.execution.record import ENDED, MissionRecord, State
from cordee.planning.execution.snapshot import Snapshot
from cordee.planning.mission.problem import Brief, MustWait, NoPlan, Problem
from cordee.planning.mission.validation import lost_names, stranded_goals
from cordee.planning.names import listing


class Hold(Exception):
    """Raised when nothing can be planned now. The mission is in `state`, and waits for `wanted`."""

    def __init__(self, state: State, reason: str, wanted: Iterable[str] = ()) -> None:
        super().__init__(reason)
        self.state: State = state
        self.wanted = sorted(wanted)


class Deferral:
    """One mission's problem in one snapshot, less the goals that must wait.

    `held` has those goals, and why. Raises `Hold` if the whole mission must wait.
    """

    def __init__(
        self, node: AgentNode, record: MissionRecord, brief: Brief, snapshot: Snapshot, age: float
    ) -> None:
        self.snapshot = snapshot
        self.held: dict[int, str] = {}
        self._record, self._site = record, brief.site
        self._rivals = {
            r.id: r
            for r in snapshot.records
            if r.state not in ENDED and r.confirmed and r.id != record.id
        }
        self._impossible: dict[int, str] = {}
        self._queued: MustWait | None = None
        if not snapshot.robot_statuses:
            raise Hold("paused", "no robot is answering.")
        if lost := lost_names(brief.mission, brief.site):
            raise Hold(
                "paused", f"{lost} Put it back in the map, or run: cordee cancel {record.id}"
            )
        self._check_items()
        if record.policy is not None:
            brief = replace(brief, mission=replace(brief.mission, policy=record.policy))
        problem = snapshot.problem(node, brief)
        self._lost = problem.brief.lost
        owners = filter(None, map(node.directory.node, problem.absent))
        self._silent_owners = {owner.name for owner in owners if owner.state == "silent"}
        self.held |= stranded_goals(problem)
        self._hold_doubts(problem)
        self._problem = replace(
            self._without_wanted(problem),
            doubts={},
            done=history.done(record),
            failed=history.faults(record),
            elapsed=age,
        )

    @property
    def problem(self) -> Problem:
        return replace(self._problem, deferred=sorted(self.held))

    def set_aside(self, failure: NoPlan) -> None:
        """Leave out the goals at fault, so that the others go on. Raises `Hold` if none can."""
        goals = [goal for goal in failure.goals if goal not in self.held]
        if isinstance(failure, MustWait):
            # A mission that has not begun waits for all that it needs, and so splits no other.
            if not goals or not self._record.planned:
                raise self._queue(failure)
            self._queued = failure
        elif waiting := self._carrying_rival():
            raise waiting
        elif not goals or not (self._record.planned or self._passing_conditions()):
            raise self.verdict(str(failure))
        else:
            self._impossible |= dict.fromkeys(goals, str(failure))
        self.held |= dict.fromkeys(goals, str(failure))

    def standstill(self) -> Hold:
        """What becomes of the mission when only held goals are left."""
        if self._queued is not None:
            return self._queue(self._queued)
        for goal, why in self.held.items():
            if goal not in self._impossible:
                return Hold("paused", f"goal {goal} waits: {why}")
        return self.verdict(next(iter(self._impossible.values())))

    def verdict(self, reason: str) -> Hold:
        """Pause the mission if a passing condition may explain `reason`, or else fail it."""
        if conditions := self._passing_conditions():
            return Hold("paused", f"{' '.join(conditions)} Until that changes: {reason}")
        return Hold("failed", reason)

    def _passing_conditions(self) -> list[str]:
        """What may yet change by itself, or by an operator's word, and make a plan possible."""
        snapshot, record = self.snapshot, self._record
        away = self._silent_owners.union(record.known).difference(
            snapshot.robot_statuses, self._lost
        )
        conditions = [f"{name} is not answering." for name in sorted(away)]
        for name, robot_status in snapshot.robot_statuses.items():
            conditions += [f"{name} cannot write its journal: {robot_status.write_error}"] * bool(
                robot_status.write_error
            )
        for name, robot_status in snapshot.robot_statuses.items():
            if robot_status.out_of_service:
                conditions.append(f"{name} is out of service: {robot_status.out_of_service}")
        for place, holder in snapshot.occupants.items():
            if holder not in self._lost:
                conditions.append(f"{holder} occupies {place}.")
        conditions += self._obstructed_zones()
        if not record.planned:
            return conditions
        conditions += map(str, snapshot.notices.in_force("drained", "blocked"))
        for name, robot_status in snapshot.robot_statuses.items():
            conditions += (f"{name}'s {part} is down." for part in robot_status.withdrawn)
        return conditions

    def _obstructed_zones(self) -> list[str]:
        """The zones that robots cannot leave until a person has acted, each with the way out."""
        inside = defaultdict(list)
        for robot in self._problem.robots:
            ends = (
                ()
                if robot.host or robot.has_traffic_control
                else {robot.position.place, robot.position.toward}
            )
            for place in filter(self._site.zone, ends):
                inside[place].append(robot.name)
        half_done = self.snapshot.half_done()
        stuck = [
            half_done[name] for names in inside.values() for name in names if name in half_done
        ]
        return stuck + [
            f"{listing(names)} are in each other's way at {place}. Move one of them away."
            for place, names in inside.items()
            if len(names) > 1
        ]

    def _queue(self, failure: MustWait) -> Hold:
        robots = [r for r in self._problem.robots if r.busy]
        robots = [r for r in robots if r.name in failure.robots] or robots
        names = [robot.name for robot in robots]
        robot_statuses = self.snapshot.robot_statuses
        if runaway := next(filter(None, (robot_statuses[name].runaway for name in names)), ""):
            return Hold("paused", runaway)
        half_done = self.snapshot.half_done()
        if names and all(name in half_done for name in names):
            return Hold("paused", half_done[names[0]])
        robots = [robot for robot in robots if robot.name not in half_done]
        names, missions = [r.name for r in robots], sorted({robot.busy for robot in robots})
        if missions == [self._record.id]:
            return Hold("pending", f"it waits for {listing(names)} to finish a step")
        verb = "works" if len(names) == 1 else "work"
        return self._behind(missions, f"{listing(names)} {verb} on mission", names)

    def _behind(self, missions: list[str], words: str, wanted: Iterable[str] = ()) -> Hold:
        rivals = [self._rivals.get(mission) for mission in missions]
        if missions and all(rival and rival.state == "paused" for rival in rivals):
            advice = f"which is paused. Mend that, or run: cordee cancel {missions[0]}"
            return Hold("paused", f"{words} {missions[0]}, {advice}", wanted)
        return Hold("pending", f"{words} {listing(missions)}", wanted)

    def _carrying_rival(self) -> Hold | None:
        """Wait for a mission whose cargo is on a robot, which may be able to do more after."""
        for rival in self._rivals.values():
            # Of two missions that are both held up, only one may wait for the other.
            goes_first = (
                not self._record.planned or not rival.spent or rival.rank < self._record.rank
            )
            for item in rival.items if rival.planned and goes_first else ():
                seen = self.snapshot.sightings.get(item)
                if seen and seen.carrier in self.snapshot.robot_statuses:
                    return self._behind([rival.id], f"{seen.carrier} carries {item} for mission")
        return None

    def _check_items(self) -> None:
        record = self._record
        for rival in () if record.planned else self._rivals.values():
            shared = sorted(set(rival.items).intersection(record.items))
            if shared and (rival.planned or rival.rank < record.rank):
                raise self._behind([rival.id], f"{shared[0]} is first moved by mission")

    def _hold_doubts(self, problem: Problem) -> None:
        mission = problem.brief.mission
        for goal in mission.goals:
            if goal.kind == "deliver" and (robot := problem.doubts.get(goal.subject)):
                self.held[goal.number] = (
                    f"{goal.subject} may be on {robot}, which was told to pick it up and is not "
                    f"answering. Wait for it, or run: cordee lost {robot}"
                )
        for number, why in history.doubts(self._record, mission, self._lost).items():
            if number is None:
                raise Hold("paused", why)
            self.held[number] = why

    def _without_wanted(self, problem: Problem) -> Problem:
        """Robots that a more urgent mission waits for count as busy with it."""
        record, online = self._record, self.snapshot.robot_statuses
        wanted = {
            robot: rival.id
            for rival in self._rivals.values()
            if rival.rank < record.rank and rival.coordinator in online
            for robot in rival.wanted
        }
        unsure = {step.robot for step in record.unsure()}
        robots = [
            replace(robot, busy="", drained=True, unfit="may have a step half done")
            if robot.name in unsure
            else replace(robot, busy=robot.busy or wanted.get(robot.name, ""))
            for robot in problem.robots
        ]
        return replace(problem, robots=robots)
