"""An operator's side of traffic control: see its state, start it anew, and free a robot's space."""

import asyncio

from cordee.errors import CordeeError
from cordee.planning.client.robots import Robots
from cordee.planning.execution.messages import MissionMessage
from cordee.planning.execution.traffic_control.messages import (
    TRAFFIC,
    ClearClaim,
    DescribeTraffic,
    StartTraffic,
    TrafficStatus,
    leader_among,
    participants,
)

_RETRY_INTERVAL = 0.2


class TrafficControl:
    """The fleet's traffic control, as one agent reaches it."""

    def __init__(self, robots: Robots) -> None:
        self._robots = robots

    def is_running(self) -> bool:
        """Whether any running robot has traffic control."""
        return any(each.is_robot for each in participants(self._robots.agent.node).values())

    async def status(self) -> TrafficStatus:
        """The leader's status or, if there is none for a while, a robot's reason for that."""
        loop, timing = asyncio.get_running_loop(), self._robots.agent.node.timing
        deadline = loop.time() + 2 * timing.suspect_after
        while True:
            status = await self._ask(DescribeTraffic())
            if status.acceptors or status.hold or loop.time() > deadline:
                return status
            await asyncio.sleep(_RETRY_INTERVAL)

    async def start(self) -> bool:
        """Go on with the running nodes alone. Returns False if they had a majority anyway."""
        if (await self.status()).leader:
            return False
        if not (await self._ask(StartTraffic())).is_stored:
            raise CordeeError("traffic control has not started. Try again.")
        return True

    async def clear(self, robot: str) -> None:
        """Say that a robot which is not running is no longer on the floor."""
        if not (status := await self.status()).leader:
            reason = status.hold.reason if status.hold else "there is no leader. Try again."
            raise CordeeError(f"the space of {robot} cannot be freed: {reason}")
        if not (await self._ask(ClearClaim(robot))).is_stored:
            raise CordeeError(f"the space of {robot} may not have been freed. Try again.")

    async def _ask(self, request: MissionMessage) -> TrafficStatus:
        self._robots.required()
        online = participants(self._robots.agent.node)
        robots = [name for name, each in online.items() if each.is_robot]
        if not robots:
            raise CordeeError(
                "no running robot has traffic control. Add [traffic] to fleet.toml, and restart."
            )
        status: TrafficStatus = await self._robots.ask(
            leader_among(online) or robots[0], TRAFFIC, request, TrafficStatus
        )
        return status
