"""The roadmap: the lanes that may be driven, cut into pieces on whose ends a robot can stop."""

import functools
import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

from cordee.planning.site.map import SiteMap
from cordee.planning.site.position import Position
from cordee.planning.traffic.space import Point, gap

Lane = tuple[str, str]

PIECE_LENGTH = 1.5

_MOST_PIECES, _MOST_LINKS = 64, 3
_BUCKET, _MOST_BUCKETS = 2.0, 256
_CACHED_SPACES, _CACHED_GOALS = 20_000, 512


class Piece(NamedTuple):
    """A straight move from `start` to the node `end`, which is at `point`, along `lane`.

    Its `element` is shared by both directions. It is None if the move begins off the roadmap.
    """

    start: Point
    point: Point
    end: int
    lane: Lane
    length: float
    element: int | None = None


class Spot(NamedTuple):
    """Where a robot stands: on a `node` or else off the roadmap, and its `exits` from there."""

    point: Point
    node: int | None
    exits: tuple[Piece, ...]


class Roadmap:
    """A graph whose nodes are the map's places, and points along its lanes.

    Nodes and pieces are its *elements*, which are numbered with the nodes first. No piece leads
    along a `blocked` lane or into a `closed` place.
    """

    def __init__(
        self, site: SiteMap, blocked: Collection[Lane] = (), closed: Collection[str] = ()
    ) -> None:
        self.site, self.blocked, self.closed = site, set(blocked), set(closed)
        self.places = list(site.places)
        self.nodes = {name: number for number, name in enumerate(self.places)}
        self.points: list[Point] = [(place.x, place.y) for place in site.places.values()]
        self._chains: dict[Lane, list[int]] = {}
        for start, end in site.exits():
            back = self._chains.get((end, start))
            self._chains[start, end] = back[::-1] if back else self._cut(start, end)
        self.exits: list[list[Piece]] = [[] for _ in self.points]
        self._entries: list[list[tuple[int, float]]] = [[] for _ in self.points]
        self._shapes: list[tuple[Point, ...]] = [(point,) for point in self.points]
        self._lay_pieces()
        self._index()
        self.near = functools.lru_cache(_CACHED_SPACES)(self._near)
        self.distances_to = functools.lru_cache(_CACHED_GOALS)(self._distances_to)

    def place_of(self, node: int) -> str | None:
        return self.places[node] if node < len(self.places) else None

    def spot(self, node: int) -> Spot:
        return Spot(self.points[node], node, tuple(self.exits[node]))

    def locate(self, position: Position, tolerance: float) -> Spot:
        """The spot of a robot at this position, whose driver stops within `tolerance`."""
        point, place, toward = (position.x, position.y), position.place, position.toward
        is_on_lane = toward in self.nodes and point != self.points[self.nodes[toward or ""]]
        if toward and is_on_lane and self._is_blocked(place, toward) and place in self.nodes:
            lane = (place if position.turned else toward), position.origin
            return Spot(point, None, (self._link(point, self.nodes[lane[1]], lane),))
        chain = self._chains.get((place, toward or "")) or self._chains.get(
            (toward or "", place), []
        )
        for node in (*chain, *(self.nodes[end] for end in (place, toward) if end in self.nodes)):
            if self.points[node] == point and (node in chain or toward in (None, place)):
                return self.spot(node)
        exits: dict[int, Piece] = {}
        for node, lane in self._nodes_ahead(point, place, toward or place):
            # A driver may not move at all for a point that is within its tolerance.
            if math.dist(point, self.points[node]) > tolerance:
                exits[node] = self._link(point, node, lane)
            else:
                exits = {p.end: self._link(point, p.end, p.lane) for p in self.exits[node]} | exits
        return Spot(point, None, tuple(exits.values()))

    def distance(self, spot: Spot, goal: int) -> float:
        """The metres from a spot to a node, if no robot is in the way."""
        left = self.distances_to(goal)
        if spot.node is not None:
            return left[spot.node]
        return min((piece.length + left[piece.end] for piece in spot.exits), default=math.inf)

    def shortest_way(self, spot: Spot, goal: int) -> list[Piece]:
        """The pieces from a spot to a node that can be reached."""
        left, way, visited = self.distances_to(goal), [], {spot.node}
        while spot.node != goal:
            onward = [piece for piece in spot.exits if piece.end not in visited]
            if not onward:
                break
            way.append(min(onward, key=lambda piece: piece.length + left[piece.end]))
            visited.add((spot := self.spot(way[-1].end)).node)
        return way

    def is_one_way(self, lane: Lane) -> bool:
        return (lane[1], lane[0]) not in self._chains

    def is_fork(self, node: int) -> bool:
        """Whether a robot has the choice there to enter a one-way lane."""
        exits = self.exits[node]
        return len(exits) > 1 and any(self.is_one_way(piece.lane) for piece in exits)

    def way_to_fork(self, start: int) -> list[Piece]:
        """The fewest pieces from a node to another that is a fork. Empty if there is none."""
        ways: list[list[Piece]] = [[piece] for piece in self.exits[start]]
        seen = {start}
        for way in ways:
            if (node := way[-1].end) not in seen:
                if self.is_fork(node):
                    return way
                seen.add(node)
                ways += ([*way, piece] for piece in self.exits[node])
        return []

    def _near(self, points: tuple[Point, ...], reach: float) -> dict[int, float]:
        """The elements within `reach` of the line through `points`, each with its distance."""
        elements = {
            element
            for bucket in self._buckets_of(points, reach)
            for element in self._buckets.get(bucket, ())
        }
        gaps = ((element, gap(points, self._shapes[element])) for element in sorted(elements))
        return {element: metres for element, metres in gaps if metres < reach}

    def _distances_to(self, goal: int) -> list[float]:
        metres, queue = [math.inf] * len(self.points), [(0.0, goal)]
        while queue:
            far, node = heapq.heappop(queue)
            if metres[node] == math.inf:
                metres[node] = far
                for start, length in self._entries[node]:
                    heapq.heappush(queue, (far + length, start))
        return metres

    def _cut(self, start: str, end: str) -> list[int]:
        count = min(_MOST_PIECES, math.ceil(self.site.length(start, end) / PIECE_LENGTH - 1e-9))
        (x0, y0), (x1, y1) = self.points[self.nodes[start]], self.points[self.nodes[end]]
        first = len(self.points)
        self.points += [
            (round(x0 + (x1 - x0) * n / count, 4), round(y0 + (y1 - y0) * n / count, 4))
            for n in range(1, count)
        ]
        return [self.nodes[start], *range(first, len(self.points)), self.nodes[end]]

    def _lay_pieces(self) -> None:
        elements: dict[frozenset[int], int] = {}
        for lane, chain in self._chains.items():
            for a, b in () if self._is_blocked(*lane) else itertools.pairwise(chain):
                if self.place_of(b) in self.closed:
                    continue
                if (ends := frozenset((a, b))) not in elements:
                    elements[ends] = len(self._shapes)
                    self._shapes.append((self.points[a], self.points[b]))
                piece = self._link(self.points[a], b, lane)._replace(element=elements[ends])
                self.exits[a].append(piece)
                self._entries[b].append((a, piece.length))

    def _is_blocked(self, start: str, end: str) -> bool:
        return (start, end) in self.blocked or (end, start) in self.blocked

    def _link(self, start: Point, node: int, lane: Lane) -> Piece:
        return Piece(start, self.points[node], node, lane, math.dist(start, self.points[node]))

    def _nodes_ahead(self, point: Point, place: str, toward: str) -> Iterator[tuple[int, Lane]]:
        """The next few nodes in each direction in which a robot at `point` may drive its lane."""
        if place == toward and place in self.nodes:
            yield self.nodes[place], (place, place)
        for lane in ((place, toward), (toward, place)):
            if chain := self._chains.get(lane):
                left = math.dist(point, end := self.points[chain[-1]])
                ahead = [node for node in chain if math.dist(self.points[node], end) <= left]
                open_ahead = (node for node in ahead if self.place_of(node) not in self.closed)
                yield from ((node, lane) for node in itertools.islice(open_ahead, _MOST_LINKS))

    def _index(self) -> None:
        xs, ys = zip(*self.points, strict=True)
        self._corner = min(xs), min(ys)
        self._size = max(_BUCKET, max(max(xs) - min(xs), max(ys) - min(ys)) / _MOST_BUCKETS)
        self._buckets: dict[tuple[int, int], list[int]] = defaultdict(list)
        for element, shape in enumerate(self._shapes):
            for bucket in self._buckets_of(shape, 0.0):
                self._buckets[bucket].append(element)

    def _buckets_of(self, points: tuple[Point, ...], reach: float) -> Iterator[tuple[int, int]]:
        def span(values: tuple[float, ...], origin: float) -> range:
            first = max(0, int((min(values) - reach - origin) // self._size))
            return range(
                first, 1 + min(_MOST_BUCKETS, int((max(values) + reach - origin) // self._size))
            )

        xs, ys = zip(*points, strict=True)
        return itertools.product(span(xs, self._corner[0]), span(ys, self._corner[1]))
