"""What really happens in a simulated fleet, seen from below Cordee's own accounts.

The only thing taken from a daemon is what it has been told: its notices, its halt and its map.
"""

import contextlib
import math
from dataclasses import dataclass
from unittest import mock

from cordee.planning.client.robots import Robots
from cordee.planning.execution.executor.agent import Executor
from cordee.planning.execution.halt import Halt
from cordee.planning.execution.journal import RobotJournal
from cordee.planning.execution.map_sync import MapSync
from cordee.planning.execution.messages import Clear, Retry
from cordee.planning.mission.capability import StepFailed
from cordee.robots.action_layer import RobotActionLayer
from cordee.robots.body import SimulatedBody
from cordee.robots.drivers.simulated import SimulatedDriver
from tests.planning.execution.motion import Motion, metres

_TOLERANCE = 0.45
# On the simulated driver these take effect at their very end, or not at all.
_ALL_OR_NOTHING = ("pick", "place", "dock", "undock")


@dataclass
class Run:
    """One call of a capability."""

    robot: str
    mission: str
    step: object
    repeatable: bool
    began: float
    ended: float = math.inf
    outcome: str = "cut short"
    checked: bool = False
    """Whether an operator has said that its robot may go on."""

    @property
    def is_half_done(self):
        harmless = self.repeatable or self.step.action in _ALL_OR_NOTHING
        return self.outcome == "cut short" and not harmless and not self.checked


class Ground:
    """`offences` has each moment at which the fleet broke a promise.

    `objects` has the place or the carrier of each object, and `hosts` the host of each module.
    """

    def __init__(self, fleet, site):
        self.objects = {name: item.at for name, item in site.objects.items()}
        self.hosts, self.runs, self.offences = {}, [], []
        self.begun, self.finished = {}, set()
        """The steps that a robot has written down as begun, with the time, and as finished."""
        self.first_names = {}
        """The name that a renamed place had at first, which is the one in `objects`."""
        self.lost_disks = {}
        """When each robot's disk was last wiped or put back."""
        self.unreported = set()
        """The objects that are not where the fleet was last told."""
        self.on_run = self.on_placed = self.on_request = lambda what: None
        self.fleet = fleet
        self.motion = Motion(self)
        self._site, self._executors = site, {}

    @contextlib.contextmanager
    def watching(self):
        spies = [
            (Executor, "setup", self._on_setup),
            (SimulatedBody, "drive_to", self.motion.on_drive),
            (SimulatedBody, "push", self.motion.on_push),
            (MapSync, "adopt", self.motion.on_map),
            (Halt, "engage", self.motion.on_halt),
            (SimulatedDriver, "pick", self._on_pick),
            (SimulatedDriver, "place", self._on_place),
            (RobotActionLayer, "_run", self._on_run),
            (RobotJournal, "save_step", self._on_write),
            (Robots, "ask", self._on_request),
        ]
        with contextlib.ExitStack() as stack:
            for kind, name, spy in spies:
                stack.enter_context(mock.patch.object(kind, name, spy(getattr(kind, name))))
            yield self

    def done(self, action):
        return [run for run in self.runs if (run.step.action, run.outcome) == (action, "done")]

    def halt(self, robot):
        """A robot whose process has stopped does nothing more."""
        for run in self.runs:
            if run.robot == robot:
                run.ended = min(run.ended, self.fleet.sim.now)

    def offend(self, text):
        self.offences.append(f"{self.fleet.sim.now:.2f} s: {text}")

    def name_of(self, body):
        return next(name for name, each in self.fleet.bodies.items() if each is body)

    def map_of(self, robot):
        """The latest map that has reached a robot."""
        executor = self._executors.get(robot)
        return executor._map_sync.current.site if executor else self._site

    def was_told(self, robot, kind, *subject):
        """Whether such a notice has reached a robot."""
        executor = self._executors.get(robot)
        return bool(executor) and executor.journal.memory.notices.says(kind, *subject)

    def place_of(self, robot):
        """The place of its own map at which a robot's body is, if any."""
        at, places = self.fleet.bodies[robot].state, self.map_of(robot).places
        return next((name for name in places if metres(at, places[name]) <= _TOLERANCE), None)

    def first_name(self, place):
        return self.first_names.get(place, place)

    def _station(self, robot):
        """The place at which a robot is, by the name that it has in `objects`."""
        at, place = self.fleet.bodies[robot].state, self.first_name(self.place_of(robot))
        same = (name for name, was in self._site.places.items() if metres(at, was) <= _TOLERANCE)
        return place if place in self._site.places else next(same, place)

    def _on_setup(self, real):
        async def spy(executor):
            self._executors[executor._node.name] = executor
            self.halt(executor._node.name)
            self.motion.look()
            await real(executor)

        return spy

    def _on_pick(self, real):
        async def spy(driver, item):
            robot = self.name_of(driver.body)
            if self.objects[item] != self._station(robot):
                if self.objects[item] not in self.fleet.gone and item not in self.unreported:
                    self.offend(f"{robot} picks {item}, which is not there")
                raise StepFailed(f"{item} is not there.")
            source = self.objects[item]
            await real(driver, item)
            if self.objects[item] != source:
                driver.body.let_go(item)
                raise StepFailed(f"{item} is not there.")
            self.objects[item] = robot

        return spy

    def _on_place(self, real):
        async def spy(driver, item):
            robot = self.name_of(driver.body)
            if self.objects[item] != robot:
                if item not in self.unreported:
                    self.offend(f"{robot} places {item}, which it does not hold")
                raise StepFailed(f"{item} is not there.")
            place = self._station(robot)
            await real(driver, item)
            self.objects[item] = place
            self.on_placed(item)

        return spy

    def _on_run(self, real):
        async def spy(actions, capability, call):
            step, mission = call.step, call.key.rpartition("-")[0]
            run = Run(step.robot, mission, step, capability.repeatable, self.fleet.sim.now)
            spot = self.map_of(run.robot).places.get(step.place)
            self._check_leave(run)
            self._check_repetition(run)
            self._check_place(run, spot, "begins")
            self.runs.append(run)
            self.on_run(run)
            self.motion.look()
            try:
                result = await real(actions, capability, call)
                run.outcome = "done"
                if step.action in ("dock", "undock") and step.role == "host":
                    self.hosts = (
                        dict.fromkeys(step.partners, run.robot) if step.action == "dock" else {}
                    )
                return result
            except StepFailed:
                run.outcome = "failed"
                raise
            finally:
                run.ended = min(run.ended, self.fleet.sim.now)
                if run.outcome == "done" and self._is_away(run, spot):
                    run.outcome = "done elsewhere"

        return spy

    def _on_write(self, real):
        def spy(journal, mission, step, status, label):
            if status.state == "running":
                self.begun[mission, step] = self.fleet.sim.now
            if status.state == "done":
                self.finished.add((mission, step))
                runs = [run for run in self.runs if (run.mission, run.step.id) == (mission, step)]
                if runs and runs[-1].outcome == "done elsewhere":
                    self.offend(f'{runs[-1].robot} reports "{label}" done, away from the place')
            return real(journal, mission, step, status, label)

        return spy

    def _on_request(self, real):
        def spy(robots, robot, role, content, shape):
            self.on_request(content)
            checked = []
            if isinstance(content, Retry):
                checked = [(content.mission, number) for number in content.steps]
            elif isinstance(content, Clear):
                checked = [(content.half_done.mission, content.half_done.step)]
            for run in self.runs if checked else ():
                run.checked |= (run.mission, run.step.id) in checked
            return real(robots, robot, role, content, shape)

        return spy

    def _is_away(self, run, spot):
        if run.step.action == "drive" or run.step.route:
            return False
        body = self.fleet.bodies[self.hosts.get(run.robot, run.robot)]
        return spot is None or metres(body.state, spot) > _TOLERANCE

    def _check_place(self, run, spot, verb):
        if self._is_away(run, spot):
            self.offend(f'{run.robot} {verb} "{run.step.label}" away from the place')

    def _check_leave(self, run):
        """Check that the robot had been told of nothing that forbids the step."""
        robot, step = run.robot, run.step
        is_new = all((old.mission, old.step.id) != (run.mission, step.id) for old in self.runs)
        told = {
            "it is drained": is_new and self.was_told(robot, "drained", robot),
            "the mission is paused": self.was_told(robot, "paused", run.mission),
            "the mission is cancelled": self.was_told(robot, "cancelled", run.mission),
            "the fleet is halted": self._executors[robot].halt.engaged,
        }
        for device in step.devices:
            told[f"{device} is broken"] = self.was_told(robot, "broken", *device.split("/"))
        for what in filter(told.get, told):
            self.offend(f'{robot} begins "{step.label}" although it knows that {what}')
        for old in self.runs:
            moves_it = old.robot == robot or (
                self.hosts.get(old.robot) == robot and step.action == "drive"
            )
            if moves_it and old.is_half_done and old.robot not in self.fleet.gone:
                self.offend(f'{robot} begins "{step.label}" with "{old.step.label}" half done')

    def _check_repetition(self, run):
        step, fleet = run.step, self.fleet
        forgot = run.repeatable and run.robot in self.lost_disks
        if (run.mission, step.id) in self.finished and not forgot:
            self.offend(f'{run.robot} runs the finished step "{step.label}" again')
        if step.goal is None or step.action == "drive" or step.partners:
            return
        work = run.mission, step.goal, step.action
        for old in (
            old for old in self.runs if (old.mission, old.step.goal, old.step.action) == work
        ):
            if old.ended > run.began:
                self.offend(f'{run.robot} begins "{step.label}" while {old.robot} is at it')
            unheard = old.robot != run.robot and old.robot in fleet.troubled
            unknown = run.repeatable and (unheard or old.robot in self.lost_disks)
            # The object's true place is checked instead: a person may have put it back.
            if old.robot in fleet.gone or old.checked or unknown or step.action in _ALL_OR_NOTHING:
                continue
            if (old.mission, old.step.id) in self.finished:
                self.offend(f'{run.robot} repeats "{step.label}", which {old.robot} has finished')
            elif not run.repeatable and old.outcome != "failed":
                self.offend(f'{run.robot} repeats "{step.label}", which {old.robot} has begun')
