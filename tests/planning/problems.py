"""Helpers that write planning problems in a few lines, and check plans by simulating them."""

import itertools
import random
from collections import Counter

from cordee.fleet import PlanningSettings
from cordee.planning.candidates.generate import KINDS
from cordee.planning.client.mission_file import mission_from
from cordee.planning.mission.problem import Brief, CapabilitySpec, Parameter, Problem, Robot
from cordee.planning.org.model import Model, ModelClass
from cordee.planning.site.map import Item, Place, SiteMap
from cordee.planning.site.position import Position
from tests.fleets import choose
from tests.validation import is_valid

ITEM = {"item": Parameter("str", True)}
CAPABILITIES = {
    "drive": CapabilitySpec("MoveTo", 0),
    "pick": CapabilitySpec("Arm", 1, ITEM),
    "place": CapabilitySpec("Arm", 1, ITEM),
    "take-image": CapabilitySpec("ImageProvider", 1),
    "dock": CapabilitySpec(None, 2, joint=True),
    "undock": CapabilitySpec(None, 2, joint=True),
    "charge": CapabilitySpec(None, 1),
    "provide": CapabilitySpec(None, 1),
    "share-load": CapabilitySpec("Arm", 3, ITEM, joint=True),
}


def _actor(values=None, **parts):
    return ModelClass(["Actor"], at_most=parts, values=values or {})


MODEL = Model(
    "model.ttl",
    {
        **{name: ModelClass() for name in ("Actor", "Wheels", "Arm", "Camera", "Power")},
        "Fuel": ModelClass(),
        "Socket": ModelClass(["ElectroMechanicalInterface"], compatible=["Plug"]),
        "Plug": ModelClass(["ElectroMechanicalInterface"]),
        "MoveTo": ModelClass(["Functionality"], at_least={"Wheels": 1}),
        "ImageProvider": ModelClass(["Functionality"], at_least={"Camera": 1, "Power": 1}),
        "Stereo": ModelClass(["Functionality"], at_least={"Camera": 2, "Power": 1}),
        "Rover": _actor(
            {"transportCapacity": 2, "maxLoadMass": 10, "maxLoadLength": 1},
            Wheels=1,
            Arm=1,
            Camera=1,
            Power=1,
        ),
        "Tanker": ModelClass(["Rover"], carries={"Fuel": 1}),
        "Tank": _actor({"energyCapacity": 900}, Wheels=3, Camera=3, Power=3),
        "Cart": _actor(Wheels=1, Power=1, Socket=1),
        "Truck": _actor(Wheels=1, Power=1, Socket=2),
        "Mast": _actor(Power=1, Socket=1),
        "Walker": _actor(Wheels=1, Camera=1, Plug=1),
        "Eye": _actor(Camera=1, Plug=1),
        "Claw": _actor(Arm=1, Plug=1),
    },
)


def site(*paths, zones="", chargers="", unknown="", one_way=(), **objects):
    """Make a map. Each path is a line of places, 10 m apart.

    A place lies where it is first named.
    """
    places, lanes = {}, []
    for row, path in enumerate(each.split() for each in paths):
        x = places[path[0]].x if path[0] in places else 0
        for column, name in enumerate(path):
            marks = name in chargers.split(), name in unknown.split()
            owner = "hub" if name in zones.split() else None
            places.setdefault(name, Place(x + 10 * column, 10 * row, owner, *marks))
        lanes += itertools.pairwise(path)
    items = {name: Item(at) if isinstance(at, str) else at for name, at in objects.items()}
    return SiteMap(places, [each for each in lanes if each not in one_way], items, list(one_way))


def robot(name, kind, place, battery=1.0, capabilities=None, **more):
    given = {"speed": 1.0, "range": 1000.0, "devices": {}, "borrows": []} | more
    position = Position(place, 0, 0, battery=battery)
    return Robot(
        name, kind, capabilities=CAPABILITIES | (capabilities or {}), position=position, **given
    )


def problem(where, robots, *goals, mission=None, settings=None, **state):
    mission = mission_from({"goal": list(goals)} | (mission or {}), where)
    return Problem(Brief(mission, MODEL, where, settings or PlanningSettings()), robots, **state)


def plan(problem, kinds=KINDS):
    """Plan, check every candidate by simulation, and return the choice."""
    choice = choose(problem, kinds)
    for candidate in choice.candidates:
        for seed in range(5):
            act_out(problem, candidate.steps, random.Random(seed))
    return choice


def auction(problem):
    return plan(problem, ["auction"]).chosen


def valid(choice):
    return is_valid(choice.pddl.domain, choice.pddl.problem, choice.pddl.plan)


def work(candidate, robot=None):
    """The labels of the steps that are no drives."""
    steps = [step for step in candidate.steps if robot in (None, step.robot)]
    return [step.label for step in steps if step.action != "drive"]


def waits_for(steps, step):
    """The numbers of all steps that must be done before `step`."""
    found = list(step.after)
    for number in found:
        found += [each for each in steps[number - 1].after if each not in found]
    return set(found)


def act_out(problem, steps, rng):
    """Run the steps in a random order that their waits and locks allow. Returns that order."""
    world, waiting, running, done = _World(problem), list(steps), [], []
    while waiting or running:
        started = {*done, *(step.id for group in running for step in group)}
        groups = [[s, *(steps[n - 1] for n in s.partners.values())] for s in waiting]
        ready = [
            group
            for group in groups
            if all(set(s.after) <= set(done) and set(s.follows) <= started for s in group)
            and all(world.holders.get(z, s.robot) == s.robot for s in group for z in s.zones)
        ]
        assert ready or running, f"deadlock before {[step.label for step in waiting]}"
        group = rng.choice(ready + running)
        if group in running:
            running.remove(group)
            world.finish(sorted(group, key=lambda step: step.id))
            done += [step.id for step in group]
            continue
        busy = {step.robot for each in running for step in each}
        assert busy.isdisjoint(step.robot for step in group)
        world.holders |= {zone: step.robot for step in group for zone in step.zones}
        waiting = [step for step in waiting if step not in group]
        running.append(group)
    world.check_goals()
    return done


class _World:
    """The simulated robots, objects and zone locks, which assert that each step is possible."""

    def __init__(self, problem):
        self.problem, self.site = problem, problem.brief.site
        self.robots = {each.name: each for each in problem.robots}
        self.hosts = {name: each.host for name, each in self.robots.items()}
        self.places = {name: each.position.place for name, each in self.robots.items()}
        self.battery = {name: each.position.battery for name, each in self.robots.items()}
        self.astray = {name for name, each in self.robots.items() if each.position.toward}
        self.objects = {n: seen.carrier or seen.place for n, seen in problem.objects().items()}
        self.holders = {
            place: name
            for name, place in self.places.items()
            if self.site.zone(place) and not self.hosts[name] and not self.robots[name].busy
        }

    def place(self, name):
        return self.places[self.hosts[name] or name]

    def finish(self, group):
        step, name = group[0], group[0].robot
        for each in group:
            assert not self.robots[each.robot].busy and not self.robots[each.robot].drained
            for start, end in itertools.pairwise(each.route):
                assert self.places[each.robot] == start
                self.drive(each.robot, end, step.zones)
        if step.action == "drive":
            self.drive(name, step.place, step.zones)
        assert all(self.place(each.robot) == step.place for each in group)
        assert all((self.hosts[m] or m) == (self.hosts[name] or name) for m in step.modules)
        self.work(step, name)
        self.holders = {z: r for z, r in self.holders.items() if r != name or z in step.keeps}
        if self.site.zone(step.place):
            assert self.holders[step.place] == (self.hosts[name] or name)
            assert len(group) == 1

    def drive(self, name, end, zones):
        start = self.places[name]
        assert self.hosts[name] is None
        assert start == end or name in self.astray or (start, end) in self.site.exits()
        assert start == end or {start, end} not in map(set, self.problem.blocked)
        assert end in zones or not self.site.zone(end)
        self.battery[name] -= self.site.length(start, end) / self.robots[name].range
        assert self.battery[name] > -1e-4, f"{name} runs flat"
        self.places[name] = end
        self.astray.discard(name)

    def work(self, step, name):
        item, model = step.arguments.get("item"), self.problem.brief.model
        if step.action in ("dock", "undock"):
            (module,) = step.partners
            assert self.hosts[module] == (None if step.action == "dock" else name)
            self.hosts[module] = name if step.action == "dock" else None
            self.places[module] = step.place
            sockets = model.parts(self.robots[name].type).get("Socket", 9)
            assert Counter(self.hosts.values())[name] <= sockets
        elif step.action == "charge":
            assert self.site.places[step.place].charger
            self.battery[name] = max(self.battery[name], step.arguments["level"])
        elif step.action == "pick":
            assert self.objects[item] == step.place
            self.objects[item] = name
            cargo = [self.site.objects[n] for n, holder in self.objects.items() if holder == name]
            assert len(cargo) <= (model.capacity(self.robots[name].type) or 1)
            limit = model.value(self.robots[name].type, "maxLoadMass")
            assert limit is None or sum(each.mass for each in cargo) <= limit
        elif step.action in ("place", "share-load"):
            assert self.objects[item] == (step.route[0] if step.route else name)
            self.objects[item] = step.place

    def check_goals(self):
        goals = self.problem.brief.mission.goals if not self.problem.deferred else []
        last = [goal for goal in goals if all(goal.number not in each.after for each in goals)]
        for goal in goals:
            if goal.kind == "deliver":
                assert self.objects[goal.subject] == goal.place
            elif goal in last and goal.kind == "dock":
                assert self.hosts[goal.subject] == goal.robot
            elif goal in last and goal.kind in ("send", "undock"):
                assert self.hosts[goal.subject] is None
                assert goal.place in (None, self.places[goal.subject])
