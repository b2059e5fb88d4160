"""Trajectories and joint control, for the simulated arm and for drivers of your own.

- Trajectories: `profiles` are planned in advance, `online` ones take new targets at any time.
- Joint control: `cascade`, `computed_torque`, and `shaping` for flexible links.
- Inverse dynamics: `recursion`, which `joint_agent` spreads over one agent for each joint.
- Helpers: `arrays`, `rotations`, and `balance` for the zero moment point.
"""

from typing import TYPE_CHECKING

from cordee.lazy import on_first_use

if TYPE_CHECKING:
    from cordee.robots.control.balance import support_margin, topple, zero_moment_point
    from cordee.robots.control.cascade import Cascade, Friction, Gains
    from cordee.robots.control.computed_torque import ComputedTorque
    from cordee.robots.control.joint_agent import JointAgent, joint_agents
    from cordee.robots.control.online import JerkLimited, OnlineTrajectory
    from cordee.robots.control.profiles import BSpline, Polynomial, Setpoint, Trapezoid
    from cordee.robots.control.recursion import newton_euler
    from cordee.robots.control.rotations import rotation_distance
    from cordee.robots.control.shaping import FlexibleLinkControl, Shaper

__all__ = [
    "BSpline",
    "Cascade",
    "ComputedTorque",
    "FlexibleLinkControl",
    "Friction",
    "Gains",
    "JerkLimited",
    "JointAgent",
    "OnlineTrajectory",
    "Polynomial",
    "Setpoint",
    "Shaper",
    "Trapezoid",
    "joint_agents",
    "newton_euler",
    "rotation_distance",
    "support_margin",
    "topple",
    "zero_moment_point",
]

if not TYPE_CHECKING:
    __getattr__, __dir__ = on_first_use(
        __name__,
        {
            ".balance": "support_margin topple zero_moment_point",
            ".cascade": "Cascade Friction Gains",
            ".computed_torque": "ComputedTorque",
            ".joint_agent": "JointAgent joint_agents",
            ".online": "JerkLimited OnlineTrajectory",
            ".profiles": "BSpline Polynomial Setpoint Trapezoid",
            ".recursion": "newton_euler",
            ".rotations": "rotation_distance",
            ".shaping": "FlexibleLinkControl Shaper",
        },
    )
