"""An arm on a cart swings a load and turns back in mid-motion. Does the cart stay upright?"""

import functools
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
import numpy as np

from cordee.robots.arm.messages import PERIOD
from cordee.robots.arm.model import Arm, pin
from cordee.robots.control.balance import support_margin, topple, zero_moment_point
from cordee.robots.control.online import OnlineTrajectory
from cordee.robots.experiments import Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Positive = Annotated[float, msgspec.Meta(ge=0.01, le=1e4)]
_CART_CENTRE = np.array([0.0, 0.0, 0.15])
_OUT = np.array([1.6, -0.3, 0.3, -1.57, -1.57, 0.0])


class Settings(msgspec.Struct, frozen=True):
    """The settings of ``cordee sim tipping``."""

    cart_mass: _Positive = 135.0
    length: _Positive = 0.64
    width: _Positive = 0.55
    """`length` and `width` are those of the rectangle that the wheels stand on."""
    payload: Annotated[float, msgspec.Meta(ge=0, le=1e3)] = 10.0
    acceleration: Annotated[float, msgspec.Meta(ge=0.1, le=10)] = 4.0


def run(s: Settings) -> Outcome:
    arm = Arm.load("ur10-cart")
    tool = arm.model.frames[arm.frame()]
    arm.model.appendBodyToJoint(
        tool.parentJoint, pin.Inertia.FromSphere(s.payload, 0.05), tool.placement
    )
    data, mass = arm.model.createData(), pin.computeTotalMass(arm.model)
    share = mass / (mass + s.cart_mass)
    trajectory = OnlineTrajectory(arm.home, arm.speed, s.acceleration, arm.jerk, PERIOD)
    trajectory.aim(_OUT)
    turn_at, heights = round(0.75 * trajectory.remaining / PERIOD), []
    points: list[Any] = []
    while trajectory.remaining:
        if len(points) == turn_at:
            trajectory.aim(arm.home)
        centre = (
            share * pin.centerOfMass(arm.model, data, *trajectory.step())
            + (1 - share) * _CART_CENTRE
        )
        points.append(zero_moment_point(centre, share * data.acom[0]))
        heights.append(centre[2])
    margins = [support_margin(point, s.length, s.width) for point in points]
    worst = int(np.argmin(margins))
    beyond = max(0.0, -margins[worst])
    outside = sum(margin < 0 for margin in margins) * PERIOD
    measurements = {
        "upright": not beyond,
        "support_margin": margins[worst],
        "time_outside": outside,
        # An upper estimate: as if the worst moment lasted for as long as the point is outside.
        "lean": topple(beyond, heights[worst], outside)[0] - beyond,
    }
    return Outcome(measurements, functools.partial(_plot, np.array(points), s))


def _plot(points: Any, s: Settings, figure: "Figure") -> None:
    axes = figure.subplots()
    corners = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1], [1, 1]]) * (s.length, s.width) / 2
    axes.plot(*corners.T, label="support")
    axes.plot(*points.T, label="zero moment point")
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.legend()
