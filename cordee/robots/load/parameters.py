"""The robot's dimensions, as the controller has them: a UR10 amid a Ridgeback-sized base."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Points = NDArray[np.complex128]
Planar = tuple[float, float, float]

PERIOD = 0.01
GRAVITY = 9.81
HALF_LENGTH, HALF_WIDTH, DECK = 0.48, 0.3965, 0.296
REACH, REST_HEIGHT = 1.0, DECK + 0.5
"""Where the wrist rests: this far from the base's centre, and this high above the floor."""
STRETCH = (0.18, 0.15, 0.08, 0.15, 0.15, 0.2)
"""How far the wrist may leave its rest pose on each axis. All of that is within the arm's reach."""


@dataclass(frozen=True)
class CarryParameters:
    """The parameters that differ from one carry to the next: side, load, tool and force limit."""

    side: Literal[1, -1] = 1
    """1 if the arm reaches ahead, and -1 if it reaches back, as a leader's does."""
    load_length: float = 0.9144
    """The distance from the wrist to the far end of what moves with the wrist."""
    load_width: float = 0.5
    load_mass: float = 2.0
    tool_mass: float = 2.3
    max_force: float = 150.0
    exact_sensor: bool = False
    """Whether the force sensor is ideal, and so needs neither filter nor dead band."""

    @property
    def payload(self) -> float:
        """The mass that hangs on the wrist sensor. The partner bears half of the load."""
        return self.tool_mass + self.load_mass / 2
