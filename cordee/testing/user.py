"""The code on a simulated host: it asks, holds, uses and gives up at random, and is careless."""

from cordee.locking import effects
from cordee.locking.effects import Effect
from cordee.testing.world import Host, World

_THINKING = (0.0, 0.0, 0.02, 0.3, 1.0)
_HOLDING = (0.0, 0.01, 0.05, 0.05, 0.3, 1.6)
_TIMEOUTS = (0.005, 0.03, 0.5)


class User(Host):
    """A simulated host whose code asks for the resource, uses it and gives it up at random."""

    def __init__(self, world: World, name: str, rate: float, contends: bool) -> None:
        super().__init__(world, name, rate)
        self.finishing = False
        """Set when faults are over: wait for one more grant however long it takes, then stop."""
        self.token = 0
        self._contends = contends
        self._resource = world.config.resource
        self._turn = 0

    def on_start(self) -> None:
        self._waiting = self._final = False
        if self.world.config.zone and self.life and self.world.random.random() < 0.3:
            self._vacate()
        if self._contends:
            self._think()

    def on_effect(self, effect: Effect) -> None:
        if type(effect) is effects.Granted:
            self._enter(effect.lease.token)
        elif type(effect) is effects.Busy:
            self._waiting = False
            self.world.record(self.name, "withdraw")
            self._think()
        elif type(effect) is effects.Failed:
            # A waiter that is told that the owner has gone still wants it, and asks again.
            self._waiting = self._final = False
            self._think()

    def pause(self, seconds: float) -> None:
        self.paused_until = max(self.paused_until, self.world.now + seconds)
        self.world.after(0, self, self._send_use)

    def _think(self) -> None:
        self._turn += 1
        if not self._final:
            self.world.after(self._pick(_THINKING), self, self._ask)

    def _ask(self) -> None:
        whim = 1.0 if self.finishing else self.world.random.random()
        self._waiting, self._final = True, self.finishing
        self.world.record(self.name, "want")
        self.run(self.machine.ask(self._resource, self.clock(), trying=whim < 0.07))
        if 0.07 <= whim < 0.25:
            self.world.after(self._pick(_TIMEOUTS), self, self._give_up, self._turn)

    def _give_up(self, turn: int) -> None:
        if turn == self._turn and self._waiting:
            self._waiting = False
            self.world.record(self.name, "withdraw")
            self.run(self.machine.release(self._resource, self.clock()))
            self._think()

    def _enter(self, token: int) -> None:
        world = self.world
        self._waiting, self.token = False, token
        world.record(self.name, "enter", token)
        for other in world.hosts.values():
            if other is not self and isinstance(other, User):
                other._show_belief()
        self._send_use()
        holding = self._pick(_HOLDING[:3] if self.finishing else _HOLDING)
        world.after(holding, self, self._leave, self._turn)

    def _show_belief(self) -> None:
        """At another's entry: are we still inside, and would our last command still be obeyed?"""
        if self.up and self.machine.remaining(self._resource, self.token, self.clock()):
            self.world.record(self.name, "inside", self.token)
        if self.token and self.world.owner.up:
            self.world.owner.use(self.token)

    def _leave(self, turn: int) -> None:
        if turn != self._turn:
            return
        self._send_use()
        self.run(self.machine.release(self._resource, self.clock()))
        if self.world.config.zone and (self.finishing or self.world.random.random() < 0.9):
            self._vacate()
        self._think()

    def _vacate(self) -> None:
        self.world.record(self.name, "vacate", self.token)
        self.run(self.machine.vacate(self._resource, self.clock()))

    def _send_use(self) -> None:
        """Never looks whether the grant is still valid."""
        self.world.carry(self.name, self.world.owner, self.world.owner.use, self.token)

    def _pick(self, scales: tuple[float, ...]) -> float:
        chance = self.world.random.random
        return scales[int(chance() * len(scales))] * (0.5 + chance())
