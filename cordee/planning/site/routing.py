"""Shortest paths along the lanes that may be driven now."""

import functools
import heapq
import itertools
import math
from collections.abc import Collection, Iterable, Mapping

from cordee.planning.site.map import SiteMap
from cordee.planning.site.position import Position

Lane = tuple[str, str]


class Router:
    """Finds shortest paths on a map, around closed zones and blocked lanes.

    `closed` has the reason for each zone that nobody may enter. `blocked` lanes are shut both ways.
    """

    def __init__(
        self, site: SiteMap, closed: Mapping[str, str], blocked: Collection[Lane] = ()
    ) -> None:
        self.site, self.closed = site, closed
        self.zones = {name for name, place in site.places.items() if place.owner}
        self.chargers = [n for n, place in site.places.items() if place.charger and n not in closed]
        self._blocked = {ends for a, b in blocked for ends in ((a, b), (b, a))}
        self.lanes = [e for e in site.exits() if e[1] not in closed and e not in self._blocked]
        self._exits: dict[str, dict[str, float]] = {name: {} for name in site.places}
        self._touching: dict[str, list[Lane]] = {name: [] for name in self.zones}
        for start, end in self.lanes:
            self._exits[start][end] = site.length(start, end)
            for zone in self.zones.intersection((start, end)):
                self._touching[zone].append((start, end))
        self._from = functools.cache(self._search)
        self.around = functools.cache(self._around)
        self.to_charger = functools.cache(self._to_charger)
        self.to_open = functools.cache(self._to_open)

    def distance(self, start: str, end: str) -> float:
        """The length of the shortest path in metres. Infinite if there is no path."""
        return self._from(start)[1].get(end, math.inf)

    def path(self, start: str, end: str) -> list[str]:
        """The places of the shortest path, both ends included. A path must exist."""
        before, places = self._from(start)[0], [end]
        while places[-1] != start:
            places.append(before[places[-1]])
        return places[::-1]

    def start(self, position: Position) -> str:
        """The place where a robot's plan starts.

        A robot on a lane first goes to one end of it, and prefers an end that is a zone.
        """
        if position.toward is None or position.toward not in self.site.places:
            return position.place
        if (position.place, position.toward) in self._blocked:
            return position.origin
        if position.toward in self.closed:
            return position.place
        may_turn = position.place in self._exits[position.toward]
        return position.place if position.place in self.zones and may_turn else position.toward

    def no_path_reason(self, start: str, end: str) -> str:
        """Say why no path leads from `start` to `end`."""
        import networkx as nx

        exits: nx.DiGraph[str] = nx.DiGraph(self.site.exits())
        exits.add_nodes_from((start, end))
        if not nx.has_path(exits, start, end):
            if nx.has_path(exits.to_undirected(), start, end):
                return f"one-way lanes bar the way from {start} to {end}"
            return f"no lanes lead from {start} to {end}"
        path = nx.shortest_path(exits, start, end)
        for a, b in itertools.pairwise(path):
            if (a, b) in self._blocked:
                return f"the lane from {a} to {b} is blocked, and there is no other way to {end}"
        return f"a closed zone bars the way from {start} to {end}"

    def lanes_along(self, stops: Iterable[str]) -> set[Lane]:
        """The lanes of the shortest path through `stops`, and room to give way at its zones."""
        stops = list(stops)
        paths = [self.path(a, b) for a, b in itertools.pairwise(stops)]
        lanes = {(a, b) for path in paths for a, b in itertools.pairwise(path)}
        for zone in self.zones.intersection([*stops, *(end for _, end in lanes)]):
            lanes |= self.around(zone)
        return lanes

    def _search(self, start: str) -> tuple[dict[str, str], dict[str, float]]:
        """Dijkstra's search, written out since a daemon that bids should not load networkx."""
        before, metres = dict[str, str](), dict[str, float]()
        queue = [(0.0, start, start)] if start in self._exits else []
        while queue:
            far, place, previous = heapq.heappop(queue)
            if place not in metres:
                before[place], metres[place] = previous, far
                for end, length in self._exits[place].items():
                    heapq.heappush(queue, (far + length, end, place))
        return before, metres

    def _around(self, zone: str) -> frozenset[Lane]:
        """The lanes into, out of and among the zones that adjoin `zone`."""
        cluster, lanes = [zone], set[Lane]()
        for each in cluster:
            new = [lane for lane in self._touching[each] if lane not in lanes]
            lanes.update(new)
            cluster += (end for lane in new for end in lane if end in self.zones)
        return frozenset(lanes)

    def _to_charger(self, start: str) -> float:
        return min((self.distance(start, each) for each in self.chargers), default=math.inf)

    def _to_open(self, start: str) -> float:
        """The metres from a zone to the nearest place that is no zone. Infinite if none is."""
        if start not in self.zones:
            return 0.0
        reached = self._from(start)[1].items()
        return min((m for place, m in reached if place not in self.zones), default=math.inf)
