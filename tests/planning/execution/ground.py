"""What really happens in a simulated fleet, seen from below Cordee's own accounts."""

import contextlib
import math
from dataclasses import dataclass
from unittest import mock

from cordee.planning.execution.journal import RobotJournal
from cordee.planning.mission.capability import StepFailed
from cordee.robots.action_layer import RobotActionLayer
from cordee.robots.drivers.simulated import SimulatedDriver
from cordee.robots.supervision.managed_driver import ManagedDriver


@dataclass
class Run:
    """One call of a capability."""

    robot: str
    mission: str
    step: object
    began: float
    ended: float = math.inf
    outcome: str = "cut short"


class Ground:
    """`offences` has each moment at which the fleet broke a promise."""

    def __init__(self, fleet, site):
        self.objects = {name: item.at for name, item in site.objects.items()}
        self.bodies, self.runs, self.offences = {}, [], []
        self.finished = set()
        self.on_run = lambda run: None
        self._fleet, self._site = fleet, site

    @contextlib.contextmanager
    def watching(self):
        spies = [
            (ManagedDriver, "update", self._on_move),
            (SimulatedDriver, "pick", self._on_pick),
            (SimulatedDriver, "place", self._on_place),
            (RobotActionLayer, "run", self._on_run),
            (RobotJournal, "save_step", self._on_write),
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
                run.ended = min(run.ended, self._fleet.sim.now)

    def _name(self, driver):
        return next(n for n, setup in self._fleet._setups.items() if setup.config is driver._config)

    def _place(self, driver):
        """The place at which a simulated driver's body truly is, if any."""
        at, places = driver.body.state, self._site.places
        name = min(places, key=lambda n: math.hypot(places[n].x - at.x, places[n].y - at.y))
        return name if math.hypot(places[name].x - at.x, places[name].y - at.y) < 0.5 else None

    def _offend(self, text):
        self.offences.append(f"{self._fleet.sim.now:.2f} s: {text}")

    def _on_move(self, real):
        def spy(driver):
            before = driver._told
            real(driver)
            name = self._name(driver)
            # A module is where its host is.
            if self._fleet._setups[name].config.type == "Eye":
                return
            position = self.bodies[name] = driver.position
            if before is None or before == driver._told:
                return
            zones = {place for place in (position.place, position.toward) if self._site.zone(place)}
            for other, there in self.bodies.items():
                if other != name and (shared := zones & {there.place, there.toward}):
                    self._offend(f"{name} and {other} are both in {min(shared)}")

        return spy

    def _on_pick(self, real):
        async def spy(driver, item):
            if self.objects[item] != self._place(driver):
                if self.objects[item] not in self._fleet.gone:
                    self._offend(f"{self._name(driver)} picks {item}, which is not there")
                raise StepFailed(f"{item} is not there.")
            await real(driver, item)
            self.objects[item] = self._name(driver)

        return spy

    def _on_place(self, real):
        async def spy(driver, item):
            if self.objects[item] != self._name(driver):
                self._offend(f"{self._name(driver)} places {item}, which it does not hold")
            await real(driver, item)
            self.objects[item] = self._place(driver)

        return spy

    def _on_run(self, real):
        async def spy(actions, call):
            run = Run(call.step.robot, call.key.rpartition("-")[0], call.step, self._fleet.sim.now)
            self._check_start(run, actions.capabilities[call.step.action].repeatable)
            self.runs.append(run)
            self.on_run(run)
            try:
                result = await real(actions, call)
                run.outcome = "done"
                return result
            except StepFailed:
                run.outcome = "failed"
                raise
            finally:
                run.ended = min(run.ended, self._fleet.sim.now)

        return spy

    def _on_write(self, real):
        def spy(journal, mission, step, status, label):
            if status.state == "done":
                self.finished.add((mission, step))
            return real(journal, mission, step, status, label)

        return spy

    def _check_start(self, run, repeatable):
        step = run.step
        if (run.mission, step.id) in self.finished:
            self._offend(f'{run.robot} runs the finished step "{step.label}" again')
        if step.goal is None or step.action == "drive" or step.partners:
            return
        for old in self.runs:
            if (old.mission, old.step.goal, old.step.action) != (
                run.mission,
                step.goal,
                step.action,
            ):
                continue
            if old.ended > run.began:
                self._offend(f'{run.robot} begins "{step.label}" while {old.robot} is at it')
            unheard = old.robot != run.robot and old.robot in self._fleet.troubled
            excused = old.robot in self._fleet.gone or (repeatable and unheard)
            if (old.mission, old.step.id) in self.finished and not excused:
                self._offend(f'{run.robot} repeats "{step.label}", which {old.robot} has finished')
