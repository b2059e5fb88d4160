"""A ROS 2 robot's one-off commands, such as ``pick``: each is a std_srvs/Trigger service."""

import asyncio
import collections
import re
from collections.abc import Callable

from cordee.planning.mission.capability import StepFailed
from cordee.robot_settings import Ros2Settings
from cordee.robots.ros2.link import Link
from cordee.robots.ros2.messages import TriggerRequest, TriggerResponse, decode
from cordee.robots.ros2.service import Service

_POLL_INTERVAL = 0.02
_DISCOVERY_TIMEOUT, _REPLY_TIMEOUT = 10.0, 3600.0
_MOST_SERVICES = 256


class Commands:
    """Calls a ROS 2 robot's Trigger services by command name, one call at a time for each."""

    def __init__(self, settings: Ros2Settings) -> None:
        self._link = Link(settings)
        self._names = {command.casefold(): name for command, name in settings.services.items()}
        self._services: dict[str, Service] = {}
        self._locks: dict[str, asyncio.Lock] = collections.defaultdict(asyncio.Lock)
        self._unanswered: set[str] = set()

    async def run(self, command: str) -> str:
        """Call the command's service, and return the server's message.

        A service cannot be cancelled: the robot carries on.
        """
        service = self._service(command)
        async with self._locks[service.name]:
            # The late reply to a call that was given up would pass for this one's.
            if service.name in self._unanswered:
                await _until(lambda: service.replies() or not service.ready, _REPLY_TIMEOUT)
                self._unanswered.discard(service.name)
            if not await _until(lambda: service.ready, _DISCOVERY_TIMEOUT):
                raise StepFailed(f"no ROS 2 node serves {service.name}, a std_srvs/Trigger.")
            service.send(TriggerRequest(0))
            self._unanswered.add(service.name)
            replies: list[bytes] = []

            def over() -> bool:
                replies.extend(service.replies())
                return bool(replies) or not service.ready

            await _until(over, _REPLY_TIMEOUT)
            self._unanswered.discard(service.name)
        if not replies or (reply := decode(TriggerResponse, replies[0])) is None:
            raise StepFailed(f"{service.name} gave no answer.")
        if not reply.success:
            raise StepFailed(
                f"{service.name} failed: {reply.message[:500] or 'it gave no reason.'}"
            )
        return str(reply.message)

    def _service(self, command: str) -> Service:
        name = self._names.get(command.casefold(), command.replace("-", "_"))
        # Other robots send commands too, and must not reach services outside the namespace.
        if command.casefold() not in self._names and not re.fullmatch(
            r"[A-Za-z]\w{0,63}", name, re.A
        ):
            raise StepFailed(f'"{command[:80]}" cannot be the name of a ROS 2 service.')
        if name not in self._services:
            if len(self._services) >= _MOST_SERVICES:
                raise StepFailed(f"it has been asked for more than {_MOST_SERVICES} commands.")
            self._services[name] = Service(self._link, name, TriggerRequest, TriggerResponse)
        return self._services[name]

    def close(self) -> None:
        self._link.close()


async def _until(condition: Callable[[], object], seconds: float) -> bool:
    """Poll `condition` for up to `seconds`, and return whether it came true."""
    loop = asyncio.get_running_loop()
    deadline = loop.time() + seconds
    while not condition():
        if loop.time() > deadline:
            return False
        await asyncio.sleep(_POLL_INTERVAL)
    return True
