"""Computed torque in which each joint is an agent that talks only to its neighbours.

A pass is a chain of FIPA requests: each carries a link's motion outwards, and its answer carries
the load back. No message holds a joint's position, torque or model.
"""

import asyncio
from collections.abc import Sequence
from typing import Annotated

import msgspec
import numpy as np

from cordee.agents import Agent, Refused, serve
from cordee.errors import CordeeError
from cordee.fipa import Message
from cordee.robots.control.computed_torque import ComputedTorque
from cordee.robots.control.recursion import BASE, JointBody, JointStep, Load, Motion

ONTOLOGY = "cordee-newton-euler-1"

_Vector = tuple[float, float, float]
_Motion = Annotated[list[_Vector], msgspec.Meta(min_length=3, max_length=3)]
_Load = Annotated[list[_Vector], msgspec.Meta(min_length=2, max_length=2)]


class JointAgent(Agent):
    """An agent that works out one joint's torque, by messages to the neighbouring joints.

    Set `position`, `velocity` and `reference` from the joint's own encoder and trajectory.

    After each pass, `torque` is what its motor should give. `before` and `beyond` name its
    neighbours, and the joint with nothing before it starts a pass with `cycle`.
    """

    def __init__(
        self,
        name: str,
        body: JointBody,
        before: str | None,
        beyond: Sequence[str],
        law: ComputedTorque | None = None,
        timeout: float = 1.0,
    ) -> None:
        # Gateways keep other platforms away from agents with such a service.
        super().__init__(name, services=["cordee-joint"])
        self.position = self.velocity = self.torque = 0.0
        self.reference = (0.0, 0.0, 0.0)
        self._body, self._before, self._beyond = body, before, list(beyond)
        self._law = law or ComputedTorque()
        self._neighbour_timeout = timeout

    async def cycle(self) -> None:
        """Run one pass. If a joint is silent this raises, and those before it keep their torque."""
        if self._before is not None:
            raise CordeeError(f"{self.name} is not the first joint: {self._before} is before it.")
        await self._pass(BASE)

    @serve(ontology=ONTOLOGY)
    async def _take_motion(self, message: Message) -> str:
        if message.sender is None or str(message.sender).partition("@")[0] != self._before:
            raise Refused(f"{self.name} listens only to the joint before it.")
        try:
            motion = msgspec.json.decode(message.content or "", type=_Motion)
        except msgspec.DecodeError as error:
            raise Refused(f"this is not a link's motion: {error}.") from None
        return _encode(await self._pass(Motion(*np.array(motion))))

    async def _pass(self, before: Motion) -> Load:
        """Do this joint's part of a pass, and return the load on the link before it."""
        q, qd = self.position, self.velocity
        step = JointStep(self._body, before, q, qd, self._law.acceleration(self.reference, q, qd))
        loads = await asyncio.gather(*(self._ask(name, step.motion) for name in self._beyond))
        torque, load = step.back(loads)
        self.torque = float(self._law.finish(torque, qd))
        return load

    async def _ask(self, name: str, motion: Motion) -> Load:
        answer = await self.request(
            name, _encode(motion), ontology=ONTOLOGY, timeout=self._neighbour_timeout
        )
        return Load(*np.array(msgspec.json.decode(answer.content or "", type=_Load)))


def _encode(vectors: Motion | Load) -> str:
    return msgspec.json.encode([each.tolist() for each in vectors]).decode()


def joint_agents(
    bodies: Sequence[JointBody],
    laws: Sequence[ComputedTorque] | None = None,
    prefix: str = "",
    timeout: float = 1.0,
) -> list[JointAgent]:
    """An agent for each joint, named `prefix` and the joint's name. Spawn them on any nodes."""
    names = [f"{prefix}{body.name}" for body in bodies]
    return [
        JointAgent(
            names[index],
            body,
            names[body.parent] if body.parent >= 0 else None,
            [names[n] for n, other in enumerate(bodies) if other.parent == index],
            laws[index] if laws else None,
            timeout,
        )
        for index, body in enumerate(bodies)
    ]
