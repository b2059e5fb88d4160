"""A seeded world for the lock machines: true time, a network, and hosts with clocks and disks."""

import heapq
from collections.abc import Callable
from random import Random
from typing import Any

from cordee.fipa import Message
from cordee.locking import effects
from cordee.locking.effects import Effect, ResourceRecord
from cordee.locking.owner import ResourceConfig
from cordee.locking.state_machine import LockStateMachine
from cordee.locking.timing import NEVER
from cordee.testing.history import Event, Kind
from cordee.testing.links import Links

Action = Callable[..., None]


class World:
    """A discrete-event simulation of the hosts that contend for one resource."""

    def __init__(self, random: Random, config: ResourceConfig) -> None:
        self.random = random
        self.config = config
        self.links = Links(random)
        self.hosts: dict[str, Host] = {}
        self.history: list[Event] = []
        self.now = 0.0
        self.durable = True
        self.failures = 0.0
        """The share of disk writes and device stops that fail."""
        self._agenda: list[tuple[float, int, Host | None, int, Action, tuple[Any, ...]]] = []
        self._order = 0

    @property
    def owner(self) -> "Host":
        return self.hosts[self.config.resource.partition("/")[0]]

    @property
    def busy(self) -> bool:
        return bool(self._agenda)

    def after(self, delay: float, host: "Host | None", action: Action, *arguments: Any) -> None:
        """Plan an action. One on a host waits out its pause, and dies with its present life."""
        self._order += 1
        entry = (self.now + delay, self._order, host, host.life if host else 0, action, arguments)
        heapq.heappush(self._agenda, entry)

    def step(self) -> bool:
        """Do the next thing, if there is one."""
        if not self._agenda:
            return False
        self.now, _, host, life, action, arguments = heapq.heappop(self._agenda)
        if host is None:
            action(*arguments)
        elif host.life == life and self.now < host.paused_until:
            # On waking, timers and datagrams race.
            wait = host.paused_until - self.now + 1e-4 * self.random.random()
            self.after(wait, host, action, *arguments)
        elif host.life == life:
            action(*arguments)
        return True

    def carry(self, source: str, target: "Host", action: Action, *arguments: Any) -> None:
        """Send over the network, to whichever life of the target is there on arrival."""
        for delay in self.links.arrivals(source, target.name):
            self.after(delay, None, target.arrive, action, arguments)

    def send(self, source: str, message: Message) -> None:
        if (target := self.hosts.get(message.receivers[0])) is not None:
            self.carry(source, target, target.receive, message)

    def record(self, node: str, kind: Kind, token: int = 0) -> None:
        self.history.append(Event(self.now, node, kind, self.config.resource, token))


class Host:
    """Runs one node's `LockStateMachine`, as the asyncio runner does."""

    def __init__(self, world: World, name: str, rate: float) -> None:
        self.world = world
        self.name = name
        self.up = False
        self.life = 0
        self.paused_until = 0.0
        self._rate = rate
        self._disk = ResourceRecord()
        self._writing: ResourceRecord | None = None
        world.hosts[name] = self

    def clock(self) -> float:
        return self._zero + self.world.now * self._rate

    def start(self) -> None:
        if self.up:
            return
        world, config = self.world, self.world.config
        self.up, self.paused_until, self._armed, self._refusals = True, 0.0, NEVER, 0
        self._zero = world.random.uniform(0, 1000)
        self.machine = LockStateMachine(
            self.name, f"{self.name}{self.life}", config.lease, self.clock()
        )
        if self is world.owner:
            stored = self._disk if world.durable else ResourceRecord(lease=config.lease)
            # With a disk, tokens must rise even if the wall clock is of no help.
            floor = 0 if world.durable else int(world.now * 1e6)
            self.run(self.machine.own(config, stored, floor, self.clock()))
        self.on_start()

    def crash(self) -> None:
        if self._writing is not None and self.world.random.random() < 0.5:
            self._disk = self._writing
        self.up, self._writing = False, None
        self.life += 1
        self.world.record(self.name, "withdraw")

    def shut_down(self) -> None:
        """Stop in good order."""
        self.run(self.machine.quit(self.clock()))
        for owner in self.machine.owners.values():
            needs_stop, record = owner.close(self.clock())
            if needs_stop:
                self.world.record(self.name, "stop")
            self._disk, self._writing = record or self._writing or self._disk, None
        self.run(self.machine.out.take())
        self.crash()

    def arrive(self, action: Action, arguments: tuple[Any, ...]) -> None:
        if self.world.now < self.paused_until:
            self.world.after(0, self, action, *arguments)
        elif self.up:
            action(*arguments)

    def receive(self, message: Message) -> None:
        self.run(self.machine.receive(message, self.clock()))
        for owner in self.machine.owners.values():
            if owner.refusals > self._refusals:
                self._refusals = owner.refusals
                self.world.record(self.name, "refusal")

    def use(self, token: int) -> None:
        """On the owner: a command for the device arrives."""
        if self.machine.owners[self.world.config.resource].accepts(token, self.clock()):
            self.world.record(self.name, "use", token)

    def run(self, caused: list[Effect]) -> None:
        world = self.world
        for effect in caused:
            if type(effect) is Message:
                world.send(self.name, effect)
            elif type(effect) is effects.Save:
                self._writing = effect.record
                world.after(0.02 * world.random.random(), self, self._saved, effect)
            elif type(effect) is effects.Stop:
                world.after(0.05 * world.random.random(), self, self._stopped, effect)
            else:
                self.on_effect(effect)
        if (wake := self.machine.wake) < self._armed:
            self._armed = wake
            world.after(
                max(0.0, wake - self.clock()) / self._rate + 1e-9, self, self._on_timer, wake
            )

    def on_start(self) -> None:
        """For the node's own code."""

    def on_effect(self, effect: Effect) -> None:
        """For the node's own code."""

    def _on_timer(self, wake: float) -> None:
        if wake == self._armed:
            self._armed = NEVER
            self.run(self.machine.tick(self.clock()))

    def _saved(self, effect: effects.Save) -> None:
        success = self.world.random.random() >= self.world.failures
        self._disk, self._writing = effect.record if success else self._disk, None
        self.run(self.machine.saved(effect.resource, success, self.clock()))

    def _stopped(self, effect: effects.Stop) -> None:
        success = self.world.random.random() >= self.world.failures
        if success:
            self.world.record(self.name, "stop")
        self.run(self.machine.stopped(effect.resource, success, self.clock()))
