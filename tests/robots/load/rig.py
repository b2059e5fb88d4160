"""The loops of a carry, stepped in turn on a virtual clock."""

import time

import msgspec

from cordee import StepFailed
from cordee.robots.load.control_loop import CarryControl
from cordee.robots.load.messages import CarryRequest
from cordee.robots.load.simulation import LivePlant

CORNER = [(0.0, 0.0), (4.0, 0.0), (4.0, 4.0)]


class Rig:
    """The plants and control loops of a carry, on one virtual clock."""

    def __init__(self, link=None, route=CORNER, length=0.9144, mass=2.0):
        """With a `link`, two robots. Without, a robot and a person."""
        self.now = time.monotonic() + 60
        request = CarryRequest(route, length, mass)
        requests = {"carrier": request}
        if link:
            requests = {
                name: msgspec.structs.replace(
                    request, leads=name == "leader", partner=other, link=str(link)
                )
                for name, other in (("carrier", "leader"), ("leader", "carrier"))
            }
        self.plants = {
            name: LivePlant(request, lambda: self.now) for name, request in requests.items()
        }
        self.loops = {
            name: CarryControl(request, self.plants[name]) for name, request in requests.items()
        }
        self.ends = {}
        self.reports = {name: [] for name in requests}
        self.linked = True

    def run(self, seconds):
        for _ in range(round(seconds / 0.01)):
            self.now += 0.01
            for name, loop in self.loops.items():
                self._step(name, loop)
            if len(self.ends) == len(self.loops):
                return

    def _step(self, name, loop):
        try:
            if name in self.ends:
                loop.brake(self.now)
            elif (result := loop.step(self.now)) is not None:
                self.ends[name] = result
        except StepFailed as error:
            self.ends[name] = str(error)
            loop.brake(self.now)
        self.reports[name].append(report := loop.report())
        for other in self.loops.keys() - {name} if self.linked else ():
            self.loops[other].on_message(
                {
                    "state": report["state"],
                    "at": self.now,
                    "torque": report["wrench"][5],
                    **report["pose"],
                }
            )
