"""Seeded fault schedules: a few nodes contend for one resource while faults strike, then calm."""

from collections import Counter
from random import Random
from typing import NamedTuple

from cordee.locking import messages
from cordee.locking.names import algorithm_named
from cordee.locking.owner import ResourceConfig
from cordee.locking.timing import DRIFT
from cordee.testing.history import Event, Violation, check_history
from cordee.testing.user import User
from cordee.testing.world import World

_RESOURCE = "owner/thing"
_LEASE = 1.2
_STORM = 160
"""Faults strike within this many steps. Counting steps aims them at moments when much happens."""
_DURATIONS = (0.05, 0.4, 1.0, 1.3, 3.0)
_RECOVERY = 30 * _LEASE
_FAULTS = (
    "loss",
    "duplication",
    "reordering",
    "delay",
    "partition",
    "one-way partition",
    "crash",
    "shutdown",
    "pause",
    "failing disk and stop",
    "forced clear",
    "false report of the owner",
)


class Outcome(NamedTuple):
    """The history of a schedule that kept every promise, and how often each fault struck."""

    history: list[Event]
    faults: Counter[str]


def run_schedule(algorithm: str, seed: int, *, faults: bool = True) -> Outcome:
    """Run one schedule and check it. The same arguments give the same history, everywhere.

    Without `faults`, nodes still join, leave, give up and race, and a refusal is a `Violation`.
    """
    schedule = _Schedule(algorithm_named(algorithm), seed, faults)
    world = schedule.world
    try:
        at_rest = schedule.run()
        zones, stopped = ([_RESOURCE], []) if world.config.zone else ([], [_RESOURCE])
        check_history(world.history, zones=zones, stopped=stopped, faultless=not faults)
        if not at_rest:
            raise Violation(
                "unrest: timers or traffic go on after the last release.", world.history
            )
    except Violation as violation:
        raise Violation(f"{algorithm}, seed {seed}: {violation}", violation.history) from None
    return Outcome(world.history, schedule.struck)


class _Schedule:
    """One seeded run: it sets up the nodes, injects the faults, and waits for recovery."""

    def __init__(self, algorithm: messages.AlgorithmName, seed: int, faults: bool) -> None:
        random = self._random = Random(seed)
        zone = random.random() < 0.3
        world = self.world = World(
            random, ResourceConfig(_RESOURCE, algorithm, _LEASE, zone, not zone)
        )
        world.durable = zone or random.random() < 0.8
        self.struck: Counter[str] = Counter()
        self._faults = faults
        self._jitter = world.links.jitter = random.choice((0.002, 0.02, 0.045, 0.2))
        self._calm_at = 0.0
        rates = (1 - DRIFT, 1, 1 + DRIFT) if faults else (1,)
        self._users = [User(world, "owner", random.choice(rates), random.random() < 0.4)]
        for name in "abcd"[: random.choice((2, 2, 3, 3, 4))]:
            self._users.append(User(world, name, random.choice(rates), True))

    def run(self) -> bool:
        """Returns whether the world came to rest."""
        world, random = self.world, self._random
        for user in self._users:
            user.start()
        if world.config.zone:
            world.after(_LEASE, None, self._patrol)
        strikes = Counter(random.randrange(_STORM) for _ in range(random.randint(1, 5)))
        for step in range(_STORM):
            for _ in range(strikes.get(step, 0)):
                self._strike()
            world.step()
        while world.now < self._calm_at and world.step():
            pass
        for user in self._users:
            user.finishing = True
        deadline = world.now + _RECOVERY
        while world.step():
            if world.now > deadline:
                return False
        return True

    def _strike(self) -> None:
        world, random = self.world, self._random
        fault = random.choice(_FAULTS) if self._faults else "shutdown"
        seconds = random.choice(_DURATIONS) * random.uniform(0.8, 1.2)
        victim, other = random.sample(self._users if self._faults else self._users[1:], 2)
        if fault in ("crash", "shutdown", "pause", "false report of the owner"):
            if not victim.up or world.now < victim.paused_until:
                return
            self._hit_node(fault, victim, seconds)
        elif fault == "forced clear":
            if not self._clear(force=True):
                return
        else:
            self._hit_surroundings(fault, victim.name, random.choice((other.name, None)))
            world.after(seconds, None, self._mend, fault)
        self.struck[fault] += 1
        self._calm_at = max(self._calm_at, world.now + seconds)

    def _hit_node(self, fault: str, victim: User, seconds: float) -> None:
        if fault == "pause":
            victim.pause(seconds)
            return
        if fault == "false report of the owner":
            state = self._random.choice(("alive", "silent", "left"))
            victim.run(victim.machine.node_changed("owner", state, ["thing"], victim.clock()))
            return
        if fault == "crash":
            victim.crash()
        else:
            victim.shut_down()
        if victim is self.world.owner or self._random.random() < 0.7:
            self.world.after(seconds * self._random.choice((0.01, 1)), None, victim.start)

    def _hit_surroundings(self, fault: str, one: str, other: str | None) -> None:
        links, random = self.world.links, self._random
        if fault == "loss":
            links.loss = random.uniform(0.1, 0.7)
        elif fault == "duplication":
            links.duplication, links.jitter = random.uniform(0.2, 0.8), random.choice((0.05, 2.0))
        elif fault == "reordering":
            links.jitter = random.choice((0.3, 1.0, 3.0))
        elif fault == "delay":
            links.delay = random.uniform(0.1, 2.0)
        elif fault == "failing disk and stop":
            self.world.failures = 0.7
        else:
            links.cut(one, other, one_way=fault == "one-way partition")

    def _mend(self, fault: str) -> None:
        links = self.world.links
        if fault == "loss":
            links.loss = 0.0
        elif fault in ("duplication", "reordering"):
            links.duplication, links.jitter = 0.0, self._jitter
        elif fault == "delay":
            links.delay = 0.001
        elif fault == "failing disk and stop":
            self.world.failures = 0.0
        else:
            links.heal()

    def _patrol(self) -> None:
        """The operator clears an abandoned zone now and then, for as long as anybody is about."""
        self._clear(force=False)
        if self.world.busy:
            self.world.after(_LEASE, None, self._patrol)

    def _clear(self, force: bool) -> bool:
        world, owner = self.world, self.world.owner
        if not owner.up or not world.config.zone:
            return False
        status = owner.machine.owners[_RESOURCE].status(owner.clock())
        if status.holder is None or status.token is None or (status.state == "held" and not force):
            return False
        world.record("operator", "vacate", status.token)
        order = messages.Vacate("", status.holder, status.token, by_operator=True)
        world.send("operator", messages.write("operator", owner.name, _RESOURCE, order))
        return True
