"""The admittance law: two virtual masses, end effector and base, joined by spring and damper.

With the stretch e, and both velocities measured against the ground::

    e'            = v_ee - L v_base
    M_ee   v_ee'   = -D_ee v_ee     - (K e + D e') + F_ee
    M_base v_base' = -D_base v_base + S (K e + D e') + F_base

L carries the base's twist to the wrist. S is its transpose, or in the thesis just picks x, y, yaw.
"""

import math
from collections.abc import Sequence

import numpy as np

from cordee.robots.load.parameters import PERIOD, REACH, CarryParameters, Floats
from cordee.robots.load.presets import Gains, Preset

_STATES, _INPUTS = 15, 9
_SPEED_STEP, _SPEED_LEVELS = 0.04, 24
_RINGING_LEVELS = 5
_FULL_RINGING = 12.0
"""Newtons of quickly changing force at which the gains are at their firmest."""
_TREND, _MEMORY = PERIOD / 0.1, PERIOD / 0.7


def discretise(gains: Gains, lever: float, period: float = PERIOD) -> Floats:
    """The matrix from (e, v_ee, v_base, F_ee, F_base) to (e, v_ee, v_base) a period later."""
    picked = np.eye(6)[:, [0, 1, 5]]
    carried = picked.copy()
    carried[1, 2] = lever
    rows = np.eye(_STATES + _INPUTS)
    stretch, ee, base, ee_force, base_force = np.split(rows, [6, 12, 15, 21])
    rate = ee - carried @ base
    link = np.diag(gains.stiffness) @ stretch + np.diag(gains.coupling) @ rate
    on_ee = ee_force - np.diag(gains.ee_damping) @ ee - link
    on_base = base_force - np.diag(gains.base_damping) @ base
    on_base += (carried if gains.levered else picked).T @ link
    masses = np.array([*gains.ee_mass, *gains.base_mass])[:, None]
    held = np.zeros((_INPUTS, _STATES + _INPUTS))
    system = np.vstack([rate, np.vstack([on_ee, on_base]) / masses, held])
    # The thesis's base has a time constant of half a period, so Euler steps would ring or diverge.
    return _exponential(system * period)[:_STATES]


def _exponential(matrix: Floats) -> Floats:
    """The matrix exponential, by scaling and squaring, since a robot need not have SciPy."""
    halvings = max(0, math.ceil(math.log2(np.abs(matrix).sum(axis=1).max())) + 1)
    term = result = np.eye(len(matrix))
    for order in range(1, 15):
        term = term @ matrix / (order * 2**halvings)
        result = result + term
    return np.linalg.matrix_power(result, 2**halvings)


class Admittance:
    """Steps the admittance law, with the gains that suit the present speed and ringing."""

    def __init__(self, preset: Preset, parameters: CarryParameters) -> None:
        levels = [
            [
                preset.gains(parameters, i * _SPEED_STEP, j / (_RINGING_LEVELS - 1))
                for j in range(_RINGING_LEVELS)
            ]
            for i in range(_SPEED_LEVELS)
        ]
        made = {gains: discretise(gains, parameters.side * REACH) for gains in set().union(*levels)}
        self._matrices = [[made[gains] for gains in row] for row in levels]
        self._trend = 0j
        self._power = 0.0

    @property
    def ringing(self) -> float:
        """How strongly the force oscillates, from 0 to 1."""
        return min(1.0, math.sqrt(self._power) / _FULL_RINGING)

    def update_ringing(self, force: complex) -> None:
        """Update `ringing` from the quickly changing part of the force.

        People lead at under 1 Hz, and a loop that nears instability rings at 2 Hz or more.
        """
        self._trend += (force - self._trend) * _TREND
        self._power += (abs(force - self._trend) ** 2 - self._power) * _MEMORY

    def step(self, state: Sequence[float], forces: Sequence[float]) -> list[float]:
        """The state a period later. See `discretise` for the order of `state` and `forces`."""
        speed = min(int(abs(state[12]) / _SPEED_STEP), _SPEED_LEVELS - 1)
        matrix = self._matrices[speed][int(self.ringing * (_RINGING_LEVELS - 1))]
        following: list[float] = matrix.dot([*state, *forces]).tolist()
        return following
