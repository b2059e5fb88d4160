"""Shares a robot's devices: any robot may use a device while holding the device's lock."""

import asyncio
import functools
from collections.abc import Mapping
from typing import Any

from cordee.agents import Agent, Refused, RequestFailed, on, serve
from cordee.agents.outcomes import PartnerLost
from cordee.fipa import Message
from cordee.locking import LockLost, StaleToken
from cordee.node import Node
from cordee.planning.execution import messages
from cordee.planning.execution.messages import DEVICES, ONTOLOGY, Use, Used
from cordee.planning.mission.capability import StepFailed
from cordee.robots.supervision.guard import DriverFault
from cordee.robots.supervision.managed_driver import ManagedDriver

# The step's own time limit, and the loss of its grant, end a use long before this.
_USE_TIMEOUT = 86400.0


class Devices(Agent):
    """The agent that serves this robot's devices, and sends requests to use those of others.

    `parts` gives each device's class in the model. Each use must carry a valid fencing token.
    """

    def __init__(self, node: Node, driver: ManagedDriver, parts: Mapping[str, str]) -> None:
        super().__init__(
            messages.agent_of(node.name, DEVICES), services=[messages.service(DEVICES)]
        )
        self._local_node = node
        self._driver = driver
        self._parts = parts
        self._uses: dict[str, set[asyncio.Task[Any]]] = {name: set() for name in parts}

    async def offer(self) -> None:
        """Own a lock for each device. Returns when all can be granted."""
        await asyncio.gather(
            *(
                self._local_node.locks.own(name, stop=functools.partial(self._halt, name))
                for name in self._parts
            )
        )

    def has(self, part: str) -> bool:
        """Whether one of this robot's devices is of the model class `part`."""
        return part.casefold() in (each.casefold() for each in self._parts.values())

    async def use(self, resource: str, token: int, command: str, arguments: dict[str, Any]) -> Any:
        """Use a device of any robot, this one included."""
        owner = messages.agent_of(resource.partition("/")[0], DEVICES)
        request = Use(resource, token, command, arguments)
        try:
            used: Used = await messages.ask(self, owner, request, Used, _USE_TIMEOUT)
        except PartnerLost:
            raise LockLost(resource, "its owner has gone.") from None
        except Refused as error:
            raise StepFailed(f"{resource}: {error}") from None
        except RequestFailed as error:
            raise DriverFault(f"{resource}: {error}") from None
        if used.stale:
            raise LockLost(resource, "its owner no longer accepts the token.")
        if used.failure:
            raise StepFailed(f"{resource}: {used.failure}")
        return used.result

    @serve(ontology=ONTOLOGY)
    async def _serve(self, message: Message) -> str:
        return messages.encode(await self._operate(messages.decode(message, Use)))

    @on("failure")
    async def _undelivered(self, message: Message) -> None:
        """Ignore the notice that a reply was not delivered: a user that is gone needs none."""

    async def _operate(self, use: Use) -> Used:
        """Check the request's fencing token, then run its command on the driver."""
        name = use.resource.partition("/")[2]
        if name not in self._parts:
            raise Refused(f'{self._local_node.name} has no device "{name}".')
        try:
            self._local_node.locks.check(name, use.token)
        except StaleToken:
            return Used(stale=True)
        task = asyncio.create_task(
            self._driver.operate(self._parts[name], use.command, use.arguments)
        )
        self._uses[name].add(task)
        task.add_done_callback(self._uses[name].discard)
        try:
            await asyncio.wait([task])
            return Used(stale=True) if task.cancelled() else Used(task.result())
        except DriverFault as error:
            raise RequestFailed(str(error)) from None
        except StepFailed as error:
            return Used(failure=str(error))
        finally:
            task.cancel()

    async def _halt(self, name: str) -> None:
        """Cancel a device's running commands, so that it is at rest before its lock moves on."""
        if uses := set(self._uses[name]):
            for task in uses:
                task.cancel()
            await asyncio.wait(uses)
