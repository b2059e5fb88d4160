"""The forces with which obstacles push the robot away, and round them."""

import math

import numpy as np

from cordee.robots.load.costmap import CELL, Box
from cordee.robots.load.parameters import HALF_WIDTH, Planar, Points

_INSCRIBED, _SCALING = 0.4, 10.0
_STENCIL = np.array([[CELL], [-CELL], [1j * CELL], [-1j * CELL]])

_SOFTNESS = 0.03
_IN_THE_WAY = 0.04
_LOOK_AHEAD, _LOOK_ROUND, _FURTHEST_ROUND = 0.6, 1.0, 1.4
_WAY = 2 * HALF_WIDTH + 0.16


def cost(distance: float) -> int:
    """What ROS's inflation layer publishes for a cell that far from the nearest occupied one."""
    if distance <= _INSCRIBED:
        return 99 if distance else 100
    raw = math.floor(252 * math.exp(-_SCALING * (distance - _INSCRIBED)))
    return 1 + 97 * (raw - 1) // 251 if raw else 0


def gradient_force(points: Points) -> Planar:
    """The thesis's force: minus the cost's gradient at the base's centre.

    It is 1 N for each unit of cost between neighbouring cells, by central differences.
    """
    if not len(points):
        return 0.0, 0.0, 0.0
    cells = np.rint(points / CELL) * CELL
    ahead, behind, left, right = map(cost, np.abs(cells - _STENCIL).min(axis=1).tolist())
    return (behind - ahead) / 2, (right - left) / 2, 0.0


class Outline:
    """The obstacle points measured against the rectangle of one body: the base or the load."""

    def __init__(self, box: Box, points: Points) -> None:
        self._box = box
        local = box.local(points)
        self._x, self._y = local.real, local.imag
        self._past_ends = np.abs(self._x) - box.half_length
        self._past_sides = np.abs(self._y) - box.half_width
        ends, sides = np.maximum(self._past_ends, 0), np.maximum(self._past_sides, 0)
        self._gaps = np.sqrt(ends * ends + sides * sides)

    @property
    def clearance(self) -> float:
        return float(self._gaps.min(initial=math.inf))

    def push(self, strength: float, reach: float) -> Planar:
        """The repulsive wrench on the body.

        Each of the four faces is pushed by what is nearest to it, so both walls are felt.

        "Nearest" is a mean that favours near points, which evens out the lidar's noise.
        """
        [near] = (self._gaps < reach).nonzero()
        if not len(near):
            return 0.0, 0.0, 0.0
        x, y, gaps, sides = self._x[near], self._y[near], self._gaps[near], self._past_sides[near]
        at_end = (sides < _IN_THE_WAY) & (self._past_ends[near] > sides)
        faces = np.where(at_end, x > 0, (y > 0) + 2)
        weights = np.exp(gaps * (-1 / _SOFTNESS))
        half = self._box.half_length
        levers = np.where(at_end, -y, np.minimum(np.maximum(x, -half), half))
        sums = (
            np.bincount(faces, each, 4).tolist()
            for each in (weights, weights * gaps, weights * levers)
        )
        force, torque = [0.0, 0.0], 0.0
        for face, (weight, gap, lever) in enumerate(zip(*sums, strict=True)):
            if weight:
                push = (-1) ** face * strength * (1 - gap / weight / reach) ** 2
                force[face // 2] += push
                torque += push * lever / weight
        return force[0], force[1], torque

    def way_round(self, leaning: float) -> float:
        """How far to the left the nearest way past what blocks the body lies. 0 if there is none.

        `leaning` moves the point from which "nearest" is measured, to keep a side once taken.
        """
        ahead = (self._x > 0) & (self._past_ends < _LOOK_AHEAD) & (self._past_ends > 0)
        if not (ahead & (self._past_sides < _IN_THE_WAY)).any():
            return 0.0
        box = self._box
        strip = self._y[(self._x > -box.half_length) & (self._past_ends < _LOOK_ROUND)]
        edges = np.concatenate(((-math.inf,), np.sort(strip), (math.inf,)))
        beside = self._y[self._past_ends < 0]
        left = beside.min(where=beside > 0, initial=math.inf) - box.half_width
        right = beside.max(where=beside < 0, initial=-math.inf) + box.half_width
        shifts = [
            min(max(0.0, edges[i] + _WAY / 2), edges[i + 1] - _WAY / 2)
            for i in np.flatnonzero(edges[1:] - edges[:-1] > _WAY)
        ]
        open_ = [each for each in shifts if right < each < left and abs(each) < _FURTHEST_ROUND]
        return float(min(open_, key=lambda shift: abs(shift - leaning), default=0.0))
