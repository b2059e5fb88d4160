"""One node of the exhaustive search: a real `LockStateMachine` whose steps are memoized."""

from collections import deque
from collections.abc import Hashable
from typing import NamedTuple

from cordee.fipa import Message
from cordee.locking import effects, messages
from cordee.locking.effects import Effect, ResourceRecord
from cordee.locking.owner import ResourceConfig
from cordee.locking.state_machine import LockStateMachine
from cordee.locking.timing import NEVER
from cordee.testing.frozen import clone, fingerprint
from cordee.testing.history import Event, Kind


class Step(NamedTuple):
    """The result of one move: the node's next state, what it sent, and what happened."""

    state: int
    sent: tuple[tuple[str, int], ...]
    """Receivers, and messages by their number."""
    events: tuple[Event, ...]


class Observation(NamedTuple):
    """What the search needs to know about a node at some time."""

    wake: float
    moves: tuple[str, ...]
    """What the node's own code can do next."""
    inside: int
    accepted: tuple[int, ...]
    abandoned: bool


class _Node:
    """A node that wants the resource `wishes` times.

    Its disk, its stop and messages to itself take no time.
    """

    def __init__(self, name: str, config: ResourceConfig, wishes: int) -> None:
        self.name = name
        self.config = config
        self.wishes = wishes
        self.life = 0
        self.disk = ResourceRecord()
        self.issued: list[int] = []
        """On the owner: every token that a node could know."""

    def start(self, now: float) -> list[Effect]:
        self.life += 1
        self.machine = LockStateMachine(
            self.name, f"{self.name}{self.life}", self.config.lease, now
        )
        self.phase, self.token = "outside", 0
        if not self.config.resource.startswith(f"{self.name}/"):
            return []
        return self.machine.own(self.config, self.disk, 0, now)


class Model:
    """The nodes' transition function, with states and messages numbered as they are met."""

    def __init__(self, config: ResourceConfig) -> None:
        self.messages: list[Message] = []
        self._config = config
        self._nodes: list[_Node] = []
        self._states: dict[Hashable, int] = {}
        self._numbers: dict[Hashable, int] = {}
        self._steps: dict[tuple[int, str | int, float], Step] = {}
        self._observations: dict[tuple[int, float], Observation] = {}

    def first(self, name: str, wishes: int) -> int:
        node = _Node(name, self._config, wishes)
        return self._finish(node, node.start(0.0), [], 0.0).state

    def step(self, state: int, move: str | int, now: float) -> Step:
        """`move` is the number of a message that arrives, or the name of something to do."""
        key = (state, move, now)
        if key not in self._steps:
            node, events = clone(self._nodes[state]), list[Event]()
            self._steps[key] = self._finish(node, self._apply(node, move, events, now), events, now)
        return self._steps[key]

    def observe(self, state: int, now: float) -> Observation:
        if (state, now) not in self._observations:
            self._observations[state, now] = self._observe(self._nodes[state], now)
        return self._observations[state, now]

    def _observe(self, node: _Node, now: float) -> Observation:
        machine, resource = node.machine, self._config.resource
        if node.phase == "dead":
            return Observation(NEVER, (), 0, (), False)
        owner = machine.owners.get(resource)
        moves = {"outside": ("ask",) if node.wishes else (), "inside": ("release",)}.get(
            node.phase, ()
        )
        return Observation(
            machine.wake,
            (*moves, "tick") if machine.wake <= now else moves,
            node.token if machine.remaining(resource, node.token, now) else 0,
            tuple(token for token in node.issued if owner and owner.accepts(token, now)),
            owner is not None and owner.status(now).state == "abandoned",
        )

    def _apply(self, node: _Node, move: str | int, events: list[Event], now: float) -> list[Effect]:
        machine, resource = node.machine, self._config.resource
        if isinstance(move, int):
            return [] if node.phase == "dead" else machine.receive(self.messages[move], now)
        if move == "tick":
            return machine.tick(now)
        if move == "ask":
            node.phase = "waiting"
            events.append(self._event(node, "want"))
            return machine.ask(resource, now)
        if move == "release":
            node.phase = "outside"
            if not self._config.zone:
                return machine.release(resource, now)
            events.append(self._event(node, "vacate", node.token))
            return machine.release(resource, now) + machine.vacate(resource, now)
        if move == "clear":
            status = machine.owners[resource].status(now)
            order = messages.Vacate("", status.holder or "", status.token or 0, by_operator=True)
            events.append(self._event(node, "vacate", order.token))
            return machine.receive(messages.write(node.name, node.name, resource, order), now)
        events.append(self._event(node, "withdraw"))
        node.wishes += node.phase == "inside"
        caused = node.start(now)
        if move == "die":
            node.phase = "dead"
        return caused

    def _finish(self, node: _Node, caused: list[Effect], events: list[Event], now: float) -> Step:
        pending, sent = deque(caused), []
        while pending:
            effect = pending.popleft()
            if isinstance(effect, Message):
                self._note_token(node, effect)
            if isinstance(effect, Message) and effect.receivers[0] != node.name:
                sent.append((str(effect.receivers[0]), self._number(effect)))
            else:
                pending += self._carry_out(node, effect, events, now)
        for owner in node.machine.owners.values():
            events += [self._event(node, "refusal")] * owner.refusals
            owner.refusals = 0
        state = self._states.setdefault(fingerprint(node), len(self._nodes))
        if state == len(self._nodes):
            self._nodes.append(node)
        return Step(state, tuple(sent), tuple(events))

    def _carry_out(
        self, node: _Node, effect: Effect, events: list[Event], now: float
    ) -> list[Effect]:
        if isinstance(effect, Message):
            return node.machine.receive(effect, now)
        if isinstance(effect, effects.Save):
            node.disk = effect.record
            return node.machine.saved(effect.resource, True, now)
        if isinstance(effect, effects.Stop):
            events.append(self._event(node, "stop"))
            return node.machine.stopped(effect.resource, True, now)
        if isinstance(effect, effects.Granted):
            node.phase, node.token = "inside", effect.lease.token
            node.wishes -= 1
            events.append(self._event(node, "enter", node.token))
        elif isinstance(effect, effects.Failed):
            node.phase = "outside"
        return []

    def _note_token(self, node: _Node, message: Message) -> None:
        body = messages.read(message)[2]
        if (
            isinstance(body, messages.OwnerReply)
            and body.lease
            and body.lease.token not in node.issued
        ):
            node.issued.append(body.lease.token)

    def _number(self, message: Message) -> int:
        key = (message.sender, message.receivers, message.content)
        number = self._numbers.setdefault(key, len(self.messages))
        if number == len(self.messages):
            self.messages.append(message)
        return number

    def _event(self, node: _Node, kind: Kind, token: int = 0) -> Event:
        return Event(0.0, node.name, kind, self._config.resource, token)
