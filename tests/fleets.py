"""Fleet folders for tests: edit one, plan for it, run it in simulation or as real processes."""

import asyncio
import contextlib
import dataclasses
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

from cordee.agents import Agent
from cordee.cli._client import load_brief, state_file
from cordee.cli._examples import DEFAULT, write_fleet
from cordee.daemon import attach_robot
from cordee.fleet import Fleet
from cordee.planning.candidates.generate import KINDS
from cordee.planning.client.missions import MissionClient
from cordee.planning.execution.journal import Memory, saved_memory
from cordee.planning.mission.problem import Problem
from cordee.planning.pipeline import make_choice
from cordee.robots.body import SimulatedBody
from cordee.robots.config import load_setup
from cordee.world_files import load_world
from tests import downward

MISSION = "missions/sample-return.toml"
CORDEE = (sys.executable, "-m", "cordee")

_WITHOUT_TRAFFIC = "without traffic"
_HAS = """<rdfs:subClassOf><owl:Restriction><owl:onProperty rdf:resource="#has"/>
<owl:maxQualifiedCardinality rdf:datatype="http://www.w3.org/2001/XMLSchema#nonNegativeInteger"
>1</owl:maxQualifiedCardinality><owl:onClass rdf:resource="#{}"/>
</owl:Restriction></rdfs:subClassOf>
"""
_DOCKING = f"""
<owl:ObjectProperty rdf:about="#compatibleWith"/>
<owl:Class rdf:about="#ElectroMechanicalInterface"/>
<owl:Class rdf:about="#EmiPassive">
  <rdfs:subClassOf rdf:resource="#ElectroMechanicalInterface"/></owl:Class>
<owl:Class rdf:about="#EmiActive"><rdfs:subClassOf rdf:resource="#ElectroMechanicalInterface"/>
  <compatibleWith rdf:resource="#EmiPassive"/></owl:Class>
<owl:Class rdf:about="#Scout">{_HAS.format("EmiActive")}</owl:Class>
<owl:Class rdf:about="#Eye"><rdfs:subClassOf rdf:resource="#Actor"/>
  {_HAS.format("EmiPassive")}{_HAS.format("Camera")}</owl:Class>
"""


def choose(problem, kinds=KINDS):
    """The real planner, in this process."""
    with tempfile.TemporaryDirectory() as scratch, downward.in_process():
        return make_choice(problem, Path(scratch), kinds)


def labels(steps, robot=None):
    return [step.label for step in steps if robot in (None, step.robot)]


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return value


class Folder:
    """What `cordee init` makes. Every process that it starts carries a mark in its environment.

    With no `example` given, it is sample-return without traffic control, as older folders have it.
    """

    def __init__(self, path, example=_WITHOUT_TRAFFIC):
        self.path = path
        self.mark = uuid.uuid4().hex
        self.environment = os.environ | {"CORDEE_TEST_MARK": self.mark}
        self._started = []
        if example:
            write_fleet(DEFAULT if example == _WITHOUT_TRAFFIC else example, path)
        if example == _WITHOUT_TRAFFIC:
            self._take_traffic_out()

    def _take_traffic_out(self):
        """All robots then start at one place, which they share."""
        self.edit("fleet.toml", "[traffic]\n", "")
        lines = (self.path / "map.toml").read_text().splitlines(keepends=True)
        self.write("map.toml", "".join(each for each in lines if not re.search("bay|mast", each)))
        self.edit("robots/scout.toml", '"bay"', '"lander"')
        for name in ("robots/lander.toml", MISSION):
            self.edit(name, '"mast"', '"lander"')

    def write(self, name, text):
        (self.path / name).write_text(text)
        return name

    def edit(self, name, old, new):
        text = (self.path / name).read_text()
        assert old in text
        self.write(name, text.replace(old, new, 1))

    def copy_robot(self, source, name):
        self.write(f"robots/{name}.toml", (self.path / f"robots/{source}.toml").read_text())

    def mission(self, *goals):
        text = "".join(f"[[goal]]\n{goal.replace('; ', chr(10))}\n" for goal in goals)
        return self.write(f"missions/m{uuid.uuid4().hex[:4]}.toml", text)

    def remove_part(self, robot_type, part):
        """Delete a restriction's five lines, as the model's comment tells a user to."""
        head, tail = (self.path / "model.owl").read_text().split(f'Class rdf:about="#{robot_type}"')
        block = rf' *<rdfs:subClassOf><owl:Restriction>\n(.*\n){{2}}.*"#{part}".*\n.*\n'
        tail, found = re.subn(block, "", tail, count=1)
        assert found
        self.write("model.owl", f'{head}Class rdf:about="#{robot_type}"{tail}')

    def give_capability(self, robots, source):
        self.write("own.py", f"import asyncio\nimport cordee\n{source}")
        for robot in robots.split():
            self.edit(f"robots/{robot}.toml", "version = 1", 'capabilities = ["own.py"]')

    def give_dock_to(self, owner):
        self.edit("map.toml", 'owner = "rover"', f'owner = "{owner}"')

    def add_module(self, name="eye", start="apron"):
        """A camera that cannot move, and a socket for it on the scout."""
        self.edit("model.owl", "</rdf:RDF>", f"{_DOCKING}</rdf:RDF>")
        config = f'type = "Eye"\nstart = "{start}"\n[devices]\ncamera = "Camera"\n[driver]\n'
        self.write(f"robots/{name}.toml", config)

    @property
    def fleet(self):
        return Fleet.load(self.path)

    def setup(self, robot):
        return load_setup(self.fleet, robot, *load_world(self.fleet))

    def brief(self, mission=MISSION, lost=()):
        return load_brief(self.fleet, self.path / mission, lost)

    def problem(self, mission=MISSION, absent=(), **memories):
        brief, robots = self.brief(mission), []
        for name in self.fleet.robot_files():
            setup, memory = (
                load_setup(self.fleet, name, brief.model, brief.site),
                memories.get(name, Memory()),
            )
            robots.append(setup.robot(setup.position(memory), memory))
        return Problem(brief, robots, list(absent))

    def plan(self, mission=MISSION, **more):
        return choose(self.problem(mission, **more))

    def run(self, *arguments):
        done = subprocess.run(
            [*CORDEE, *arguments],
            cwd=self.path,
            env=self.environment,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert "Traceback" not in done.stderr, done.stderr
        return done

    def json(self, *arguments, code=0):
        done = self.run(*arguments, "--json")
        assert done.returncode == code, done.stderr
        return json.loads(done.stdout)

    def start(self, *arguments):
        """Start a command as a shell's job. Its `out()` and `err()` are what it has printed."""
        out, err = (self.path / f"{self.mark}-{len(self._started)}.{s}" for s in ("out", "err"))
        with out.open("w") as stdout, err.open("w") as stderr:
            process = subprocess.Popen(
                [*CORDEE, *arguments],
                cwd=self.path,
                env=self.environment,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )
        process.out, process.err = out.read_text, err.read_text
        self._started.append(process)
        return process

    def processes(self):
        """The command lines of the live processes that descend from ours, by process id."""
        found = {}
        for entry in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                if self.mark.encode() in (entry / "environ").read_bytes():
                    found[int(entry.name)] = (entry / "cmdline").read_text().replace("\0", " ")
        return found

    def close(self):
        for pid in self.processes():
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        for process in self._started:
            process.wait(10)


class SimulatedFleet:
    """A folder's real daemons on a `cordee.testing.Simulation`."""

    def __init__(self, folder, simulation, kinds=KINDS):
        self.kinds = kinds
        self.actions = {}
        self.troubled, self.gone = set(), set()
        self.folder = folder
        self.sim = simulation
        self.nodes = {}
        self.bodies = {}
        """Each robot's true body, which outlives its daemon and its disk."""
        self._setups = {}

    async def up(self, robots=None):
        await asyncio.gather(*map(self.start, robots or self.folder.fleet.robot_files()))
        self.node = await self.sim.start("operator", durable=False)
        self.client = MissionClient(
            self.node, await self.node.spawn(Agent("operator")), self.folder.fleet
        )
        await self.until(lambda: set(self.client.robots_online()) == set(self.nodes))

    async def start(self, name):
        if name not in self._setups:
            setup = self.folder.setup(name)
            if name not in self.bodies:
                start = setup.position(saved_memory(state_file(setup.fleet, name)))
                self.bodies[name] = SimulatedBody(setup.config, start, lambda: self.sim.now)
            self._setups[name] = dataclasses.replace(setup, body=self.bodies[name])

        async def planner(problem):
            await asyncio.sleep(0.5)
            return choose(problem, self.kinds)

        async def program(node):
            async with attach_robot(node, self._setups[name], planner) as actions:
                self.actions[name] = actions
                await asyncio.Event().wait()

        self.nodes[name] = await self.sim.start(name, program)

    async def submit(self, mission=MISSION, lost=()):
        return await self.client.submit(self.folder.brief(mission, lost))

    async def follow(self, record, until=lambda record: False):
        """The first record that `until` accepts, or else the last."""
        async with asyncio.timeout(400):
            async for later in self.client.follow(record):
                if until(later):
                    break
        return later

    async def reach(self, record, robot, label, state="running"):
        """Follow a mission until a robot's step with that label is in that state."""

        def reached(record):
            steps = [s for s in record.steps if s.robot == robot and label in s.label]
            return any(record.status(step).state == state for step in steps)

        record = await self.follow(record, reached)
        assert reached(record), record.reason
        return record

    async def dispatch(self, mission=MISSION):
        return await self.follow(await self.submit(mission))

    async def latest(self, record):
        return await self.client.find(record.id)

    async def until(self, condition):
        async with asyncio.timeout(60):
            while not condition():
                await asyncio.sleep(0.05)

    async def world(self, kind):
        await asyncio.sleep(1)
        return {name: sample.value for name, sample in (await self.node.world.all(kind)).items()}
