"""Maps for tests of traffic control: drawn by hand, at random, or from a grid."""

import itertools
import math

from cordee.planning.site.map import Place, SiteMap


def site_of(places, lanes, one_way=""):
    """A map from ``"a 0 0, b 3 0"`` and ``"a-b"``. A chain such as ``"a-b-c"`` is two lanes."""
    rows = [each.split() for each in places.split(",")]

    def pairs(text):
        chains = [chain.split("-") for chain in text.split()]
        return [pair for chain in chains for pair in itertools.pairwise(chain)]

    spots = {name: Place(float(x), float(y)) for name, x, y in rows}
    return SiteMap(spots, pairs(lanes), one_way=pairs(one_way))


def random_site(random, size, kind):
    """A ``tree``, a graph with ``crossings`` that are no junctions, or one with ``one-way`` lanes.

    Places are at least 2.2 m apart, but a lane may pass close by one.
    """
    points, lanes, degree = [(0.0, 0.0)], [], [0]
    while len(points) < size:
        parent, angle = random.randrange(len(points)), random.uniform(0, math.tau)
        metres = random.uniform(2.2, 4.5)
        x, y = points[parent]
        new = (round(x + metres * math.cos(angle), 2), round(y + metres * math.sin(angle), 2))
        if degree[parent] < 4 and all(math.dist(new, each) >= 2.2 for each in points):
            lanes.append((parent, len(points)))
            degree[parent] += 1
            points.append(new)
            degree.append(1)
    extra = []
    for _ in range(0 if kind == "tree" else 3 * size):
        a, b = random.sample(range(size), 2)
        is_new = {(a, b), (b, a)}.isdisjoint(lanes + extra)
        if is_new and math.dist(points[a], points[b]) < 8 and len(extra) < size // 3 + 1:
            extra.append((a, b))
    one_way = []
    if kind == "one-way":
        lanes, extra = lanes + extra, []
        for lane in random.sample(lanes, len(lanes)):
            rest = [each for each in lanes if each != lane]
            if random.random() < 0.7 and _is_strongly_connected(size, rest, [*one_way, lane]):
                lanes, one_way = rest, [*one_way, lane]

    def named(pairs):
        return [(f"p{a}", f"p{b}") for a, b in pairs]

    places = {f"p{number}": Place(*point) for number, point in enumerate(points)}
    return SiteMap(places, named(lanes + extra), one_way=named(one_way))


def warehouse_site(rows=21, columns=35):
    """A grid of 1 m with blocks of shelves, laid out like the warehouse of Ma et al."""
    free = {
        (x, y)
        for x in range(columns)
        for y in range(rows)
        if not (y % 4 == 2 and 7 <= x < columns - 7 and x != columns // 2)
    }
    lanes = [
        (f"{x}-{y}", f"{x + dx}-{y + dy}")
        for x, y in sorted(free)
        for dx, dy in ((1, 0), (0, 1))
        if (x + dx, y + dy) in free
    ]
    return SiteMap({f"{x}-{y}": Place(x, y) for x, y in sorted(free)}, lanes)


def _is_strongly_connected(size, lanes, one_way):
    exits = [*lanes, *((b, a) for a, b in lanes), *one_way]
    for pairs in (exits, [(b, a) for a, b in exits]):
        reached = [0]
        for node in reached:
            reached += {b for a, b in pairs if a == node} - set(reached)
        if len(reached) < size:
            return False
    return True
