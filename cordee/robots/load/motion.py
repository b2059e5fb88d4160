"""The state of the admittance, and the limits that act on each of its steps."""

import math
from collections.abc import Sequence

from cordee.robots.load.balance import Interval
from cordee.robots.load.parameters import PERIOD, REACH, STRETCH, CarryParameters, Planar
from cordee.robots.load.surroundings import Surroundings

TOP_SPEED, TOP_TURN = 1.0, 0.6
_WRIST_SPEED, _WRIST_TURN = 1.1, 0.8
_STOPPING, _STOPPING_TURN, _STOPPING_ARM = 4.0, 4.0, 6.0
_JOLT, _DODGING = 6.0, (1.5, 4.0)
"""Obstacles are dodged with an acceleration in that range, and if possible at that torque."""
_EASE = 0.06
"""The time constant with which the wrist nears the bound of its stretch."""
_OVERRUN = 1.05
_REST = (0.0, 0.0, 0.0)

AccelerationBounds = tuple[Interval, Interval]


class Motion:
    """The commanded motion of base and wrist, kept within speed, stretch and tipping limits.

    `stretch` is the wrist's offset from its rest pose.
    """

    def __init__(self, stretch: Sequence[float], parameters: CarryParameters) -> None:
        self.stretch = list(stretch)
        self.wrist = [0.0] * 6
        """The wrist's twist against the ground."""
        self.base: Planar = _REST
        self._rate = [0.0] * 6
        self._lever = parameters.side * REACH
        moment = parameters.load_mass * parameters.load_length / 2
        self._dodging = min(max(_JOLT / max(moment, 1e-9), _DODGING[0]), _DODGING[1])
        self._swing = max(1.0, parameters.load_length * 2 / 3)

    @property
    def state(self) -> list[float]:
        """The state vector of the admittance law."""
        return [*self.stretch, *self.wrist, *self.base]

    @property
    def still(self) -> bool:
        return not any(self.base) and not any(self._rate)

    def advance(
        self,
        free: list[float],
        measured: Planar,
        room: AccelerationBounds,
        guard: Surroundings | None,
    ) -> None:
        """Go to `free`, the law's next state, or as near as the limits allow."""
        wanted = base = (free[12], free[13], free[14])
        wrist = free[6:12]
        if guard:
            base = self._balanced(_capped(base, TOP_SPEED, TOP_TURN), room)
            if (safe := guard.limit_base(base)) is not base:
                base = self._eased(self.base, safe, REACH + self._swing / 2)
            wrist[0], wrist[1], wrist[5] = _capped(_planar(wrist), _WRIST_SPEED, _WRIST_TURN)
        base = self._balanced(base, room)
        # The drive lags behind its commands, and the arm makes that up. The thesis's does not.
        lag = [a - b for a, b in zip(self.base, measured, strict=True)] if guard else _REST
        carried = self._carried(base, lag)
        wrist = self._within_stretch(wrist, carried)
        if guard and (safe := guard.limit_load(twist := _planar(wrist))) is not twist:
            wrist[0], wrist[1], wrist[5] = self._eased(_planar(self.wrist), safe, self._swing)
            if self._within_stretch(wrist, carried) != wrist:
                # The arm alone cannot keep the load off the obstacle.
                base = self._balanced(self._eased(self.base, _REST, REACH), room)
                carried = self._carried(base, lag)
        rate = [v - c for v, c in zip(wrist, carried, strict=True)]
        if base == wanted and wrist == free[6:12]:
            # The velocities are those at the period's end, and the law knows the way there.
            ends = (base[0], base[1] + base[2] * self._lever, 0, 0, 0, base[2])
            rate = [
                (after - before) / PERIOD + end - c
                for after, before, end, c in zip(free, self.stretch, ends, carried, strict=False)
            ]
        self.wrist, self.base = wrist, base
        self._move_arm(rate)

    def brake(self, room: AccelerationBounds) -> None:
        """Slow down along the present path. The arm comes to hold its pose."""
        vx, vy, turn = self.base
        seconds = max(math.hypot(vx, vy) / _STOPPING, abs(turn) / _STOPPING_TURN, PERIOD)
        keep = 1 - PERIOD / seconds
        self.base = self._balanced((vx * keep, vy * keep, turn * keep), room)
        keep = 1 - PERIOD / max(max(map(abs, self._rate)) / _STOPPING_ARM, PERIOD)
        self._move_arm([each * keep for each in self._rate])
        carried = self._carried(self.base, _REST)
        self.wrist = [r + c for r, c in zip(self._rate, carried, strict=True)]

    def _carried(self, base: Planar, lag: Sequence[float]) -> list[float]:
        """The twist that the base's own motion gives the wrist."""
        vx, vy, turn = base[0] - lag[0], base[1] - lag[1], base[2] - lag[2]
        x, y = self._lever + self.stretch[0], self.stretch[1]
        return [vx - turn * y, vy + turn * x, 0.0, 0.0, 0.0, turn]

    def _within_stretch(self, wrist: list[float], carried: list[float]) -> list[float]:
        """The wrist's twist, slowed on each axis that nears the bound of its stretch."""
        return [
            v
            if abs(ahead := e + (v - c) * _EASE) <= most
            else c + (math.copysign(most, ahead) - e) / _EASE
            for v, c, e, most in zip(wrist, carried, self.stretch, STRETCH, strict=True)
        ]

    def _eased(self, old: Planar, twist: Planar, lever: float) -> Planar:
        """The twist one period on from `old` towards `twist`, at the dodging acceleration."""
        most = self._dodging * PERIOD
        dx, dy, turn = (new - was for new, was in zip(twist, old, strict=True))
        share = most / max(math.hypot(dx, dy, turn * lever), most)
        return old[0] + dx * share, old[1] + dy * share, old[2] + turn * share

    def _balanced(self, twist: Planar, room: AccelerationBounds) -> Planar:
        """`twist`, or the part of the way to it that the robot can go without tipping."""
        share = 1.0
        for new, old, (least, most) in zip(twist, self.base, room, strict=False):
            if not least * PERIOD <= new - old <= most * PERIOD:
                share = min(share, (most if new > old else least) * PERIOD / (new - old))
        if share == 1:
            return twist
        vx, vy, turn = (a + (b - a) * share for a, b in zip(self.base, twist, strict=True))
        return vx, vy, turn

    def _move_arm(self, rate: list[float]) -> None:
        self._rate = rate
        self.stretch = [
            new
            if abs(new := e + r * PERIOD) <= most * _OVERRUN
            else math.copysign(most * _OVERRUN, new)
            for e, r, most in zip(self.stretch, rate, STRETCH, strict=True)
        ]


def _planar(twist: Sequence[float]) -> Planar:
    return twist[0], twist[1], twist[5]


def _capped(twist: Planar, speed: float, turn: float) -> Planar:
    scale = speed / max(math.hypot(twist[0], twist[1]), speed)
    return twist[0] * scale, twist[1] * scale, max(-turn, min(turn, twist[2]))
