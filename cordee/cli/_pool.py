"""The robots that ``cordee org`` is asked about: a pool of types, or the fleet's own robots."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cordee.errors import InputError
from cordee.fleet import Fleet
from cordee.planning.client.lookup import named
from cordee.planning.mission.problem import Robot
from cordee.planning.org import Member, members_of
from cordee.planning.org.model import Model
from cordee.planning.org.owl.reader import load_model

MAX_MEMBERS = 10_000


@dataclass
class Pool:
    """A set of robots with their organization model, and the pairs that are docked."""

    model: Model
    members: list[Member]
    docked: list[tuple[str, str]] = field(default_factory=list)


def load_pool(model_file: Path | None, words: Sequence[str]) -> Pool:
    """A word is ``TYPE=N``, a type or a robot's name. With no word, the pool is the fleet."""
    model = load_model(model_file or Fleet.load().model_file)
    here = Path("fleet.toml").exists() and model_file is None
    names = list(Fleet.load().robot_files()) if here or not words else []
    types: Counter[str] = Counter()
    wanted = []
    for word in words:
        name, equals, count = (each.strip() for each in word.partition("="))
        if not equals:
            name = named(name, [*names, *model.robot_types()], "robot or robot type")
            if name in names:
                wanted.append(name)
                continue
        elif not (count.isdecimal() and len(count) < 10):
            raise InputError(f'"{word[:80]}": expected TYPE=N, where N is a whole number.')
        types[named(name, model.robot_types(), "robot type")] += int(count or 1)
    if types.total() > MAX_MEMBERS:
        raise InputError(f"a pool has at most {MAX_MEMBERS:,} members.")
    robots = _robots(Fleet.load(), model) if wanted or not words else []
    robots = [robot for robot in robots if robot.name in wanted or not words]
    members = [Member(r.name, r.type, tuple(Counter(r.broken).elements())) for r in robots]
    docked = [(robot.name, robot.host) for robot in robots if robot.host]
    return Pool(model, members + members_of(types), docked)


def _robots(fleet: Fleet, model: Model) -> list[Robot]:
    """Each as it says it is now, or if it is not running, as it last was."""
    from cordee.cli._client import await_robots, join, state_file
    from cordee.cli._running import run
    from cordee.planning.execution.journal import saved_memory
    from cordee.robots.config import load_setup
    from cordee.robots.nav.site import load_site

    async def observe() -> list[Robot]:
        async with join(fleet) as client:
            await await_robots(fleet, client, grace=0.5)
            return await client.observe()

    site, robots = load_site(fleet), {robot.name: robot for robot in run(observe())}
    for name in fleet.robot_files().keys() - robots.keys():
        setup, memory = load_setup(fleet, name, model, site), saved_memory(state_file(fleet, name))
        robots[name] = setup.robot(setup.position(memory), memory)
    return [robots[name] for name in sorted(robots)]
