"""An exhaustive search of three nodes with at most one fault, which may strike in any state.

Every order of deliveries, timers, requests and releases is tried. Links keep their order, except
for the one message that a fault delays or repeats, which may arrive at any later point. Time
passes only when nothing else can happen, or while a holder that is cut off stays inside.
"""

from collections.abc import Collection, Iterator
from itertools import permutations
from typing import NamedTuple

from cordee.errors import InputError
from cordee.locking.names import algorithm_named
from cordee.locking.owner import ResourceConfig
from cordee.locking.timing import NEVER
from cordee.testing.history import Event, Rules, Tally, Violation, advance
from cordee.testing.model import Model

FAULTS = ("loss", "duplicate", "delay", "crash", "restart", "pause", "partition")
ENTRIES = (0, 2, 1)
"""A second entry lets two nodes that know each other ask at the same time."""

_NAMES = ("owner", "a", "b")
_RESOURCE = "owner/thing"
_LEASE = 1.0
_OUTAGE = 1.5
_HORIZON = 12.0
_BACKLOG = 3
"""A link to a paused node keeps this many messages, and drops later ones."""
_LINKS = tuple(permutations(range(3), 2))
_LINK_NUMBERS = {(source, _NAMES[target]): n for n, (source, target) in enumerate(_LINKS)}
_CUTS = (
    *(frozenset([n]) for n in range(len(_LINKS))),
    *(frozenset(n for n, link in enumerate(_LINKS) if node in link) for node in range(3)),
    *(frozenset(n for n, link in enumerate(_LINKS) if node not in link) for node in range(3)),
)


class _Fault(NamedTuple):
    """The fault that has struck, and what is left of it."""

    until: float = NEVER
    paused: int | None = None
    cut: frozenset[int] = frozenset()
    straggler: tuple[int, int] | None = None


_OVER = _Fault()


class _State(NamedTuple):
    """One state of the whole system: the time, the nodes, the messages under way, the fault."""

    now: float
    nodes: tuple[int, ...]
    links: tuple[tuple[int, ...], ...]
    fault: _Fault | None
    tally: Tally


class Coverage(NamedTuple):
    """How many states a search has visited."""

    states: int
    endings: int
    """States in which everybody has been served and nothing more happens."""


def search(
    algorithm: str,
    *,
    zone: bool = False,
    faults: Collection[str] = FAULTS,
    entries: tuple[int, int, int] = ENTRIES,
) -> Coverage:
    """Visit every state, and raise `Violation` with the steps that lead to a bad one.

    `entries` says how often the owner and each of the two others want the resource.
    """
    if unknown := set(faults) - set(FAULTS):
        raise InputError(f"{min(unknown)} is not one of the faults {', '.join(FAULTS)}.")
    config = ResourceConfig(_RESOURCE, algorithm_named(algorithm), _LEASE, zone, not zone)
    return _Search(config, faults).run(entries)


class _Search:
    """A depth-first search of the states, which checks each one."""

    def __init__(self, config: ResourceConfig, faults: Collection[str]) -> None:
        self._model = Model(config)
        self._faults = faults
        self._rules = [Rules(config.zone, config.stops, faultless) for faultless in (False, True)]
        self._move: tuple[object, ...] = ()

    def run(self, entries: tuple[int, int, int]) -> Coverage:
        nodes = tuple(map(self._model.first, _NAMES, entries))
        first = _State(0.0, nodes, ((),) * len(_LINKS), None, Tally())
        on_path, endings = {first: True}, 0
        path = [(first, self._successors(first), self._move)]
        try:
            while path:
                state = next(path[-1][1], None)
                if state is None:
                    on_path[path.pop()[0]] = False
                elif state is path[-1][0]:
                    endings += 1
                elif (seen := on_path.get(state)) is None:
                    on_path[state] = True
                    path.append((state, self._successors(state), self._move))
                elif seen:
                    raise Violation("livelock: these steps can repeat for ever.")
        except Violation as violation:
            moves = [*(move for _, _, move in path[1:]), self._move]
            raise Violation("\n  ".join([str(violation), *map(self._describe, moves)])) from None
        return Coverage(len(on_path), endings)

    def _successors(self, state: _State) -> Iterator[_State]:
        """Yields `state` itself if it is an ending."""
        fault = state.fault or _OVER
        urgent = False
        for number, link in enumerate(state.links):
            if link and (target := _LINKS[number][1]) != fault.paused:
                urgent = True
                yield self._step(_without_head(state, number), target, link[0])
        for node in range(3):
            if node != fault.paused:
                for move in self._model.observe(state.nodes[node], state.now).moves:
                    urgent = urgent or move != "release" or not fault.cut
                    yield self._step(state, node, move)
        if fault.straggler is not None:
            yield self._step(state._replace(fault=_OVER), *fault.straggler)
        if state.fault is None:
            yield from self._message_faults(state)
            yield from self._node_faults(state)
        if not urgent:
            yield self._wait(state, fault)

    def _message_faults(self, state: _State) -> Iterator[_State]:
        for number, link in enumerate(state.links):
            if link:
                rest, late = _without_head(state, number), (_LINKS[number][1], link[0])
                for name, kept, fault in (
                    ("loss", rest, _OVER),
                    ("delay", rest, _Fault(straggler=late)),
                    ("duplicate", state, _Fault(straggler=late)),
                ):
                    if name in self._faults:
                        self._move = (state.now, name, link[0])
                        yield kept._replace(fault=fault)

    def _node_faults(self, state: _State) -> Iterator[_State]:
        until = state.now + _OUTAGE
        for node in range(3):
            if "restart" in self._faults:
                yield self._step(state._replace(fault=_OVER), node, "restart")
            if "crash" in self._faults and node != 0:
                yield self._step(state._replace(fault=_OVER), node, "die")
            if "pause" in self._faults:
                self._move = (state.now, _NAMES[node], "pause")
                yield state._replace(fault=_Fault(until, paused=node))
        for cut in _CUTS if "partition" in self._faults else ():
            self._move = (state.now, "cut", str(sorted(_LINKS[number] for number in cut)))
            yield state._replace(fault=_Fault(until, cut=cut))

    def _wait(self, state: _State, fault: _Fault) -> _State:
        """Nothing is under way: the operator clears an abandoned zone, or time passes."""
        observations = [self._model.observe(node, state.now) for node in state.nodes]
        if observations[0].abandoned and fault.until == NEVER:
            return self._step(state, 0, "clear")
        now = min(
            fault.until, *(seen.wake for n, seen in enumerate(observations) if n != fault.paused)
        )
        self._move = (now, "time passes")
        if now > _HORIZON and (now < NEVER or state.tally.waiting):
            raise Violation(f"starvation or unrest, with {sorted(state.tally.waiting)} waiting.")
        if now == NEVER:
            return state
        return self._judge(
            state._replace(now=now, fault=_OVER if now == fault.until else state.fault)
        )

    def _step(self, state: _State, node: int, move: str | int) -> _State:
        self._move = (state.now, _NAMES[node], move)
        step = self._model.step(state.nodes[node], move, state.now)
        links, nodes = list(state.links), list(state.nodes)
        nodes[node], fault = step.state, state.fault or _OVER
        for receiver, message in step.sent:
            number = _LINK_NUMBERS[node, receiver]
            overflows = _LINKS[number][1] == fault.paused and len(links[number]) >= _BACKLOG
            if number not in fault.cut and not overflows:
                links[number] += (message,)
        tally = state.tally
        for event in step.events:
            tally = advance(tally, event, self._rules[state.fault is None])
        return self._judge(_State(state.now, tuple(nodes), tuple(links), state.fault, tally))

    def _judge(self, state: _State) -> _State:
        """In every state, each node shows its belief, and every token entered with is tried."""
        tally, rules = state.tally, self._rules[0]
        for name, node in zip(_NAMES, state.nodes, strict=True):
            seen = self._model.observe(node, state.now)
            if seen.inside:
                advance(tally, Event(0.0, name, "inside", _RESOURCE, seen.inside), rules)
            for token in seen.accepted:
                if token <= tally.token:
                    tally = advance(tally, Event(0.0, name, "use", _RESOURCE, token), rules)
        return state if tally is state.tally else state._replace(tally=tally)

    def _describe(self, move: tuple[object, ...]) -> str:
        messages = self._model.messages
        return " ".join(
            f"from {messages[part].sender}: {messages[part].content!s}"
            if isinstance(part, int)
            else str(part)
            for part in move
        )


def _without_head(state: _State, number: int) -> _State:
    links = list(state.links)
    links[number] = links[number][1:]
    return _State(state.now, state.nodes, tuple(links), state.fault, state.tally)
