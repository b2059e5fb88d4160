"""Finds whether a team can dock into one body, and by which links.

The links form a tree, and any such tree can be built by adding one member at a time to a body. All
that matters of a body is its free interfaces and who is still outside, so the search remembers dead
ends by those two.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cordee.errors import CordeeError
from cordee.planning.org.members import Member, parts
from cordee.planning.org.model import Model

INTERFACE = "ElectroMechanicalInterface"

_MAX_TRIES = 300_000
_Counts = tuple[int, ...]


class Link(NamedTuple):
    """One connection: `member` docks, by its `interface`, to the `host_interface` of `host`."""

    member: str
    interface: str
    host: str
    host_interface: str


class _Move(NamedTuple):
    """One step of the search: a member of some `shape` docks by its port to a port of the body.

    A port is a class of interface, and a shape is how many of each port a member has. The fields
    are indices.
    """

    shape: int
    member_port: int
    host: int


def can_dock(model: Model, team: Sequence[Member], interface: str = INTERFACE) -> bool:
    """Whether the team can be linked into one body."""
    return docking(model, team, interface) is not None


def docking(model: Model, team: Sequence[Member], interface: str = INTERFACE) -> list[Link] | None:
    """Links that make one body of the team, in an order in which they can be made, or None."""
    if len(team) < 2:
        return []
    owned = {kind: parts(model, [one]) for kind, one in {m.kind: m for m in team}.items()}
    ports = sorted({p for each in owned.values() for p in each if model.is_a(p, interface)})
    fits = [[j for j, b in enumerate(ports) if model.fits(a, b)] for a in ports]
    by_shape: dict[_Counts, list[str]] = defaultdict(list)
    for member in team:
        has = owned[member.kind]
        shape = tuple(has[port] if fits[i] else 0 for i, port in enumerate(ports))
        by_shape[shape].append(member.name)
    shapes = sorted(by_shape, key=sum, reverse=True)
    counts = tuple(len(by_shape[shape]) for shape in shapes)
    moves = None if _too_few_links(shapes, counts, fits) else _search(shapes, counts, fits)
    if moves is None:
        return None
    return list(_links(moves, shapes, [by_shape[shape] for shape in shapes], ports))


def _links(
    moves: list[_Move], shapes: list[_Counts], names: list[list[str]], ports: list[str]
) -> Iterator[Link]:
    """Turn the search's moves into links between named members."""
    outside = [iter(each) for each in names]
    first = next(outside[0])
    free = [Counter({first: count}) for count in shapes[0]]
    for move in moves:
        name, host = next(outside[move.shape]), next(iter(+free[move.host]))
        for port, count in enumerate(shapes[move.shape]):
            free[port][name] += count - (port == move.member_port)
        free[move.host][host] -= 1
        yield Link(name, ports[move.member_port], host, ports[move.host])


def _too_few_links(shapes: list[_Counts], counts: _Counts, fits: list[list[int]]) -> bool:
    """Whether too few links could be made even if any interface might take any that it fits."""
    if not all(map(any, shapes)):
        return True
    if sum(counts) <= 6:
        return False
    import networkx

    # Each link carries two units of flow, one each way.
    graph: networkx.DiGraph[object] = networkx.DiGraph()
    for port, partners in enumerate(fits):
        total = sum(shape[port] * count for shape, count in zip(shapes, counts, strict=True))
        graph.add_edge("source", (port, "out"), capacity=total)
        graph.add_edge((port, "in"), "sink", capacity=total)
        graph.add_edges_from(((port, "out"), (partner, "in")) for partner in partners)
    return bool(networkx.maximum_flow_value(graph, "source", "sink") < 2 * (sum(counts) - 1))


def _search(shapes: list[_Counts], counts: _Counts, fits: list[list[int]]) -> list[_Move] | None:
    """Search depth first for moves that dock every member. None if there are none.

    `counts` has the number of members of each shape, and `fits` the ports that each port fits.
    """

    def options(free: _Counts, outside: _Counts) -> Iterator[tuple[_Move, _Counts, _Counts]]:
        # Spend first the interface of which most are free.
        for shape, has in enumerate(shapes):
            for host in sorted(range(len(free)), key=lambda port: -free[port]):
                for member_port in fits[host] if outside[shape] and free[host] else ():
                    if has[member_port]:
                        left = (
                            n + has[i] - (i == member_port) - (i == host)
                            for i, n in enumerate(free)
                        )
                        yield (
                            _Move(shape, member_port, host),
                            tuple(left),
                            _one_less(outside, shape),
                        )

    path: list[_Move] = []
    stack = [options(shapes[0], _one_less(counts, 0))]
    seen: set[tuple[_Counts, _Counts]] = set()
    for _ in range(_MAX_TRIES):
        if not stack:
            return None
        if (option := next(stack[-1], None)) is None:
            stack.pop()
            del path[-1:]
        elif (state := option[1:]) not in seen:
            seen.add(state)
            path.append(option[0])
            if not any(state[1]):
                return path
            stack.append(options(*state))
    raise CordeeError(
        f"could not decide in {_MAX_TRIES:,} tries whether these {sum(counts)} can dock. "
        "Ask about a smaller pool."
    )


def _one_less(counts: _Counts, index: int) -> _Counts:
    return (*counts[:index], counts[index] - 1, *counts[index + 1 :])
