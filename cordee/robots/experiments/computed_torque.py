"""An arm follows a motion by computed torque, with each joint an agent that asks its neighbours."""

import asyncio
import contextlib
import functools
import uuid
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Annotated, Literal

import msgspec
import numpy as np

from cordee.node import Node
from cordee.robots.arm.model import Arm, pin
from cordee.robots.control.arrays import Array
from cordee.robots.control.computed_torque import ComputedTorque
from cordee.robots.control.joint_agent import joint_agents
from cordee.robots.control.profiles import Polynomial, Setpoint
from cordee.robots.control.recursion import newton_euler
from cordee.robots.experiments import Outcome
from cordee.robots.experiments._joint_plot import plot_joints

_PERIOD = 0.004
_ROTOR = 0.1
_Controller = Callable[[Setpoint, Array, Array], Awaitable[Array]]


class Settings(msgspec.Struct, frozen=True):
    """The settings of ``cordee sim computed-torque``."""

    arm: str = "ur10"
    dynamics: Literal["agents", "recursion", "pinocchio"] = "agents"
    kp: Annotated[float, msgspec.Meta(gt=0, le=1e4)] = 100.0
    kd: Annotated[float, msgspec.Meta(gt=0, le=200)] = 20.0
    payload: Annotated[float, msgspec.Meta(ge=0, le=100)] = 0.0
    """Kilograms on the tool that the controller does not know of."""


def run(settings: Settings) -> Outcome:
    return asyncio.run(_run(settings))


async def _run(settings: Settings) -> Outcome:
    arm = Arm.load(settings.arm)
    arm.model.armature = np.full(len(arm.joints), _ROTOR)
    plant, tool = arm.model.copy(), arm.model.frames[arm.frame()]
    plant.appendBodyToJoint(
        tool.parentJoint, pin.Inertia.FromSphere(settings.payload, 0.05), tool.placement
    )
    data, law = plant.createData(), ComputedTorque(settings.kp, settings.kd)
    end = np.clip(arm.home + 0.6, arm.lower, arm.upper)
    motion = Polynomial(arm.home, end, arm.speed, arm.acceleration)
    q, qd, rows, difference = arm.home, np.zeros_like(end), [], 0.0
    async with _controller(arm, law, settings.dynamics) as control:
        for time in np.arange(0, motion.duration + 0.3, _PERIOD):
            wanted = motion.at(time)
            torque = await control(wanted, q, qd)
            difference = max(
                difference, np.abs(torque - law.step(arm.torques, wanted, q, qd)).max()
            )
            rows.append((q - wanted.position, torque))
            qdd = pin.aba(plant, data, q, qd, torque)
            q, qd = q + _PERIOD * (qd + _PERIOD * qdd / 2), qd + _PERIOD * qdd
    errors, torques = np.array(rows).transpose(1, 0, 2)
    measurements = {
        "tracking_error": np.abs(errors).max(),
        "peak_torque": np.abs(torques).max(),
        "difference_from_pinocchio": difference,
        "passes": len(rows),
    }
    panels = {"error (rad)": errors, "torque (N m)": torques}
    return Outcome(measurements, functools.partial(plot_joints, arm.joints, _PERIOD, panels))


@contextlib.asynccontextmanager
async def _controller(arm: Arm, law: ComputedTorque, kind: str) -> AsyncIterator[_Controller]:
    bodies = arm.bodies()
    dynamics = arm.torques if kind == "pinocchio" else functools.partial(newton_euler, bodies)

    async def central(wanted: Setpoint, q: Array, qd: Array) -> Array:
        return np.array(law.step(dynamics, wanted, q, qd))

    async def distributed(wanted: Setpoint, q: Array, qd: Array) -> Array:
        for n, agent in enumerate(agents):
            agent.position, agent.velocity = q[n], qd[n]
            agent.reference = (wanted.position[n], wanted.velocity[n], wanted.acceleration[n])
        await asyncio.gather(
            *(a.cycle() for a, b in zip(agents, bodies, strict=True) if b.parent < 0)
        )
        return np.array([agent.torque for agent in agents])

    if kind != "agents":
        yield central
        return
    agents = joint_agents(bodies, [law] * len(bodies), timeout=10)
    async with Node("arm", fleet=f"sim-{uuid.uuid4().hex[:12]}") as node:
        for agent in agents:
            await node.spawn(agent)
        yield distributed
