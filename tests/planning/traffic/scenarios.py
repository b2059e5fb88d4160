"""What happens in one run of the traffic storm, and how that is drawn at random."""

import collections
import math
from dataclasses import dataclass, field
from typing import NamedTuple

from cordee.planning.site.map import SiteMap
from tests.planning.traffic.sites import random_site

FAULTS = ("crash", "freeze", "split", "mute", "stop", "wipe", "die")
COMMANDS = ("halt", "pause", "cancel", "drain", "block")


class Robot(NamedTuple):
    start: str
    radius: float = 0.3
    speed: float = 1.0
    acceleration: float = 10.0


class Order(NamedTuple):
    """A mission that sends robots to places, as pairs of the two."""

    time: float
    goals: list


class Event(NamedTuple):
    """A fault, a command or a push. `where` is a lane to block, or a point to push to."""

    time: float
    kind: str
    robots: tuple
    seconds: float = 0.0
    where: tuple = ()


@dataclass
class Scenario:
    site: SiteMap
    robots: dict
    orders: list
    events: list = field(default_factory=list)
    kind: str = "given"
    braking_time: float = 0.0
    delay: float = 0.001
    jitter: float = 0.0
    loss: float = 0.0


def draw(random):
    # A run's cost grows faster than its fleet, so small fleets come more often.
    [count] = random.choices(range(2, 13), [1 / count for count in range(2, 13)])
    kind = random.choice(["tree", "crossings", "one-way"])
    site, starts = _roomy_site(random, count, kind)
    robots = {
        f"r{number:02}": Robot(
            start, random.choice([0.2, 0.3, 0.3, 0.45, 0.6]), random.choice([2, 3, 4])
        )
        for number, start in enumerate(starts)
    }
    scenario = Scenario(site, robots, _orders(random, site, list(robots)), kind=kind)
    scenario.braking_time = random.choice([0, 0, 0.3])
    if random.random() < 0.3:
        scenario.delay, scenario.jitter, scenario.loss = random.choice([0.01, 0.04]), 0.03, 0.02
    # A push that a robot cannot report could not be known, so pushes come without faults.
    pushes = kind != "one-way" and random.random() < 0.15
    kinds = ("push", "push", *COMMANDS) if pushes else (*FAULTS, "crash", "split", *COMMANDS)
    for each in random.choices(kinds, k=random.randint(1, 4)):
        # Paxos survives the loss of a minority of the disks.
        is_loss = each in ("wipe", "die")
        if not (is_loss and (count < 3 or any(e.kind in ("wipe", "die") for e in scenario.events))):
            scenario.events.append(_event(random, each, site, list(robots)))
    return scenario


def _roomy_site(random, count, kind):
    """A map with a junction, and starts that are apart and off the one-way lanes."""
    while True:
        site = random_site(random, 2 * count + random.randint(3, 5), kind)
        ends = collections.Counter(end for lane in site.lanes + site.one_way for end in lane)
        starts = sorted({end for lane in site.lanes for end in lane})
        if max(ends.values()) > 2 and len(starts) >= count:
            return site, random.sample(starts, count)


def _orders(random, site, robots):
    """Every robot is sent somewhere, and some once more."""
    robots, places = random.sample(robots, len(robots)), list(site.places)
    size = math.ceil(len(robots) / random.randint(1, 3))
    groups = [robots[first : first + size] for first in range(0, len(robots), size)]
    times = [random.uniform(0, 1) for _ in groups] + [random.uniform(1, 4)]
    groups.append(random.sample(robots, random.randint(1, min(3, len(robots)))))
    return [
        Order(time, [(robot, random.choice(places)) for robot in group])
        for time, group in zip(times, groups, strict=True)
    ]


def _event(random, kind, site, robots):
    # The first robot leads at first.
    victims = [robots[0] if random.random() < 0.4 else random.choice(robots)]
    if kind in ("split", "mute", "crash") and random.random() < 0.5:
        victims = sorted({*victims, *random.sample(robots, random.randint(1, len(robots) // 2))})
    where = random.choice(site.lanes + site.one_way)
    if kind == "push":
        a, b, share = site.places[where[0]], site.places[where[1]], random.random()
        where = a.x + (b.x - a.x) * share, a.y + (b.y - a.y) * share + random.uniform(-0.3, 0.3)
    return Event(random.uniform(0.8, 5), kind, tuple(victims), random.uniform(0.3, 5), where)
