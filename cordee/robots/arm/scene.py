"""Collision checks of an arm with itself, the other arm and obstacles, by Pinocchio and coal."""

import contextlib
import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cordee.errors import InputError
from cordee.robots.arm.description import Mesh, Obstacle, Rod
from cordee.robots.arm.model import Arm, pin, placement
from cordee.robots.control.arrays import Array, vector

import coal  # isort: skip

MAX_OBSTACLES = 500
_ITEM = "the carried item"
_TRIALS = 60
_ALWAYS, _OFTEN = 0.95, 0.25
_LONGEST_STRETCH = 0.6


@dataclass(frozen=True)
class _Solid:
    """A collision shape, placed `at` a pose on a joint. Joint 0 is the robot's own frame."""

    name: str
    joint: int
    at: Any
    shape: Any

    @property
    def extent(self) -> float:
        """How far the shape reaches from its joint."""
        self.shape.computeLocalAABB()
        centre = self.at.act(np.array(self.shape.aabb_center))
        return float(np.linalg.norm(centre) + self.shape.aabb_radius)


class Scene:
    """An arm among obstacles, for collision checks.

    The obstacles are in the robot's frame, and add to those of the arm's file.

    Links that are neighbours are never checked against each other, nor are those that overlap in
    almost every state. Links that are built closer than the margin get a smaller one.
    """

    def __init__(self, arm: Arm, obstacles: Mapping[str, Obstacle] | None = None) -> None:
        self.arm = arm
        self.margin = arm.description.margin
        self._data = arm.model.createData()
        self._margin_set = 0.0
        self._ignored = {frozenset(pair) for pair in arm.description.ignore}
        links = _link_solids(arm)
        fixtures = [_obstacle(*each) for each in arm.description.obstacles.items()]
        tool = arm.model.frames[arm.frame()]
        item = _Solid(
            _ITEM, tool.parentJoint, tool.placement, coal.Sphere(arm.description.item_radius)
        )
        self._own = [item, *links, *fixtures]
        self._levers = np.array([_levers(arm, solid) for solid in (item, *links)])
        self.levers: Array = np.maximum(self._levers.max(axis=0), 1e-3)
        """The most that any point of the arm moves, in metres, for one unit of each joint."""
        self._own_pairs = self._pairs_worth_checking(len(links) + 1)
        self.obstacles: dict[str, Obstacle] = {}
        self.carrying = False
        self.update(obstacles or {})

    def update(
        self, obstacles: Mapping[str, Obstacle] | None = None, carrying: bool | None = None
    ) -> None:
        """Replace the obstacles, or say whether the first tool holds an item."""
        if obstacles is not None:
            if len(obstacles) > MAX_OBSTACLES:
                raise InputError(f"there are over {MAX_OBSTACLES} obstacles.")
            self.obstacles = dict(obstacles)
        self.carrying = self.carrying if carrying is None else carrying
        solids = [*self._own, *(_obstacle(*each) for each in self.obstacles.items())]
        moving = [n for n, solid in enumerate(self._own) if solid.joint]
        outside = itertools.product(moving[::-1], range(len(self._own), len(solids)))
        pairs = dict.fromkeys(outside, 1.0) | self._own_pairs
        self._build(solids, {p: share for p, share in pairs.items() if self.carrying or 0 not in p})

    @contextlib.contextmanager
    def only(self, obstacles: Collection[str]) -> Iterator[None]:
        """Within the block, check against these of `self.obstacles` and nothing else."""
        chosen = {len(self._own) + n for n, name in enumerate(self.obstacles) if name in obstacles}
        results = self._results
        others = [n for n, pair in enumerate(self._pairs) if pair[1] not in chosen]
        for index in others:
            results.deactivateCollisionPair(index)
        try:
            yield
        finally:
            for index in others:
                results.activateCollisionPair(index)

    def collision(self, q: Any, margin: float | None = None) -> str | None:
        """A description of two shapes within `margin` of each other at `q`, or None if clear."""
        state = vector(q, "the joints' state", len(self.arm.joints))
        margin = self.margin if margin is None else margin
        if (close := self._pair_within(state, margin)) is None:
            return None
        if touching := self._pair_within(state, 0.0):
            return " touches ".join(touching)
        return f" is within {margin:g} m of ".join(close)

    def _pair_within(self, q: Array, margin: float) -> list[str] | None:
        self.set_margin(margin)
        if not self.touches(q):
            return None
        results = zip(self._pairs, self._results.collisionResults, strict=True)
        return [self._solids[n].name for n in next(p for p, hit in results if hit.isCollision())]

    def set_margin(self, margin: float) -> None:
        """Set the margin that `touches` checks for."""
        if margin != self._margin_set:
            self._set_pair_margins(self._shares * margin)
            self._margin_set = margin

    def touches(self, q: Array) -> bool:
        """Whether any pair of shapes is within the set margin. The fast check, for inner loops."""
        hit: bool = pin.computeCollisions(
            self.arm.model, self._data, self._geometry, self._results, q, True
        )
        return hit

    def blocked(self, path: Sequence[Array] | Array, margin: float | None = None) -> Array | None:
        """A state on the lines through `path` that is within half the margin of something.

        None proves that all of the way is a quarter of the margin clear, however thin an obstacle
        is: a stretch passes only if, at its middle, each pair of shapes is further apart than the
        two can close in on that stretch. Otherwise it is halved.
        """
        margin = self.margin if margin is None else margin
        clear = self._shares * margin / 4
        points = np.asarray(path)
        moves = np.abs(np.diff(points, axis=0))
        lengths = moves @ self.levers
        marks = np.concatenate([[0.0], np.cumsum(lengths)])
        closing = (moves @ self._closing / np.maximum(lengths, 1e-12)[:, None]).max(
            axis=0, initial=0
        )
        count = max(1, math.ceil(marks[-1] / _LONGEST_STRETCH))
        half = marks[-1] / count / 2
        middles = half * np.arange(1, 2 * count, 2)
        while True:
            states = np.column_stack([np.interp(middles, marks, column) for column in points.T])
            self._set_pair_margins(clear + closing * half)
            if not (doubted := [n for n, q in enumerate(states) if self.touches(q)]):
                return None
            if (closing * half <= clear).all():
                return np.array(states[doubted[0]])
            self.set_margin(margin / 2)
            for n in doubted[len(doubted) // 6 :: len(doubted) // 3 + 1]:
                if self.touches(states[n]):
                    return np.array(states[n])
            half /= 2
            middles = (middles[doubted, None] + (-half, half)).ravel()

    def _set_pair_margins(self, margins: Array) -> None:
        self._margins[self._corners] = margins
        self._results.setSecurityMargins(self._geometry, self._margins)
        self._margin_set = math.nan

    def _build(self, solids: list[_Solid], shares: dict[tuple[int, int], float]) -> None:
        """Make Pinocchio's geometry model for these shapes and pairs."""
        pairs, self._shares = list(shares), np.array(list(shares.values()))
        self._solids, self._pairs, self._geometry = solids, pairs, pin.GeometryModel()
        for n, each in enumerate(solids):
            self._geometry.addGeometryObject(
                pin.GeometryObject(str(n), each.joint, each.at, each.shape)
            )
        for pair in pairs:
            self._geometry.addCollisionPair(pin.CollisionPair(*pair))
        self._results, self._margin_set = pin.GeometryData(self._geometry), 0.0
        self._margins = np.zeros((len(solids), len(solids)))
        first, second = self._corners = tuple(np.array(pairs, int).reshape(-1, 2).T)
        levers = np.zeros((len(solids), len(self.levers)))
        levers[: len(self._levers)] = self._levers
        # A joint that carries both shapes of a pair does not bring them closer.
        shared = (levers[first] > 0) & (levers[second] > 0)
        self._closing = np.where(shared, 0.0, levers[first] + levers[second]).T
        for request in self._results.collisionRequests:
            request.enable_contact = False

    def _pairs_worth_checking(self, first_fixture: int) -> dict[tuple[int, int], float]:
        """The pairs of the arm's own shapes to check, each with its share of the margin."""
        parents, own = list(self.arm.model.parents), self._own
        shares, built_close = {}, []
        for (m, a), (n, b) in itertools.combinations(enumerate(own), 2):
            neighbours = parents[a.joint] == b.joint or parents[b.joint] == a.joint
            names = frozenset(each.name.strip('"') for each in (a, b))
            if a.joint == b.joint or (neighbours and n < first_fixture) or names in self._ignored:
                continue
            shares[m, n] = 1.0
            # A first link stands on its table, but a wall that swallows the arm is a mistake.
            if n < first_fixture or neighbours:
                built_close.append((m, n))
        touching = dict(zip(built_close, self._rates(built_close, 0.0), strict=True))
        for pair in built_close:
            if touching[pair] > _ALWAYS:
                del shares[pair]
        close = [pair for pair in built_close if pair in shares]
        for share in (1.0, 0.5, 0.25, 0.125):
            rates = zip(close, self._rates(close, share * self.margin), strict=True)
            close = [pair for pair, rate in rates if rate - touching[pair] > _OFTEN]
            shares |= dict.fromkeys(close, share / 2)
        return {pair: share for pair, share in shares.items() if pair not in close}

    def _rates(self, pairs: list[tuple[int, int]], margin: float) -> Array:
        """For each pair, the share of random states in which it is within `margin`."""
        self._build(self._own, dict.fromkeys(pairs, 1.0))
        self.set_margin(margin)
        random, hits = np.random.default_rng(0), np.zeros(len(pairs))
        for _ in range(_TRIALS if pairs else 0):
            q = self.arm.sample(random)
            pin.computeCollisions(self.arm.model, self._data, self._geometry, self._results, q)
            hits += [result.isCollision() for result in self._results.collisionResults]
        return hits / _TRIALS


def _link_solids(arm: Arm) -> list[_Solid]:
    solids = []
    for name, link in arm.description.links.items():
        frame = arm.model.frames[arm.frames[name]]
        shapes = [(placement(each), _primitive(each)) for each in link.solids]
        shapes += [(placement(each), _mesh(each)) for each in link.meshes]
        shapes += map(_rod, link.rods)
        # A DH row's second rod is on a frame that nobody wrote: it is named after the row's link.
        label = name.replace("bend", "link") if link.rods else name
        solids += [
            _Solid(f'"{label}"', frame.parentJoint, frame.placement * at, s) for at, s in shapes
        ]
    return solids


def _obstacle(name: str, obstacle: Obstacle) -> _Solid:
    sizes = obstacle.box or obstacle.cylinder or (obstacle.sphere,)
    numbers = vector([*obstacle.xyz, *obstacle.rpy, *sizes], f'the obstacle "{name}"')
    if (numbers[6:] <= 0).any():
        raise InputError(f'the obstacle "{name}" needs sizes above zero.')
    return _Solid(f'"{name}"', 0, placement(obstacle), _primitive(obstacle))


def _primitive(solid: Obstacle) -> Any:
    if solid.box:
        return coal.Box(*solid.box)
    return coal.Cylinder(*solid.cylinder) if solid.cylinder else coal.Sphere(solid.sphere)


def _rod(rod: Rod) -> tuple[Any, Any]:
    end = np.array(rod.end, float)
    length = float(np.linalg.norm(end))
    if not length:
        return pin.SE3.Identity(), coal.Sphere(rod.radius)
    turn = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), end).matrix()
    return pin.SE3(turn, end / 2), coal.Capsule(rod.radius, length)


def _mesh(mesh: Mesh) -> Any:
    try:
        shape = coal.MeshLoader().load(mesh.file, np.array(mesh.scale, float))
    except (ValueError, RuntimeError, MemoryError):
        shape = None
    if shape is None or not shape.num_tris:
        raise InputError("this mesh cannot be read. Use STL, OBJ or DAE.", mesh.file)
    return shape


def _levers(arm: Arm, solid: _Solid) -> Array:
    """The most that a point of `solid` moves for one unit of each joint, in any state."""
    levers, reach, joint = np.zeros(len(arm.joints)), solid.extent, solid.joint
    while joint:
        n = joint - 1
        levers[n] = reach if arm.turns[n] else 1.0
        reach += float(np.linalg.norm(arm.model.jointPlacements[joint].translation))
        reach += 0.0 if arm.turns[n] else max(abs(arm.lower[n]), abs(arm.upper[n]))
        joint = arm.model.parents[joint]
    return levers
