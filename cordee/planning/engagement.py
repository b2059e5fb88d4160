"""Reserves the fleet's robots for one mission, so that no two missions command the same robot."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from typing import Any

from cordee.planning import protocol
from cordee.planning.problem import Robot, Sighting
from cordee.planning.protocol import Busy, Content, Engage, Release, Report, Standing

Ask = Callable[[str, Content, Any], Awaitable[Any]]


class Engagement:
    """`ask(robot, content, shape)` asks a robot's task layer."""

    def __init__(self, ask: Ask, mission: str, epoch: int, lease: float) -> None:
        self._ask = ask
        self._request = Engage(mission, epoch, lease)
        self._denied = ""
        self.asked: set[str] = set()

    async def attempt(self, names: Iterable[str]) -> list[Robot] | Busy:
        """Engage all that answer, or learn of a mission that has one of them.

        Of two coordinators that ask at once, each keeps only the robots whose names come before
        the first that it was denied, and asks for none beyond that one until it has it. So the
        one with the very first robot gets them all.
        """
        names = sorted(names)
        if self._denied:
            answer = await self._attempt([name for name in names if name <= self._denied])
            if isinstance(answer, Busy):
                return answer
        return await self._attempt(names)

    async def _attempt(self, names: list[str]) -> list[Robot] | Busy:
        self.asked.update(names)
        answers = await self._ask_each(names, self._request, Standing | Busy)
        for name, answer in zip(names, answers, strict=True):
            if isinstance(answer, Busy):
                self._denied = name
                self.asked.remove(name)
                await self.release([each for each in self.asked if each > name])
                return answer
        return [answer.robot for answer in answers if answer is not None]

    async def keep(self, names: list[str]) -> None:
        """Renew the engagement until cancelled."""
        while True:
            await asyncio.sleep(self._request.lease / 4)
            await self._ask_each(names, self._request, Standing | Busy)

    async def release(
        self, names: Iterable[str], objects: dict[str, Sighting] | None = None
    ) -> None:
        request = Release(self._request.mission, self._request.epoch, objects=objects or {})
        names = sorted(names)
        self.asked.difference_update(names)
        await self._ask_each(names, request, Report)

    async def _ask_each(self, names: list[str], content: Content, shape: Any) -> list[Any]:
        async def ask(name: str) -> Any:
            try:
                return await self._ask(name, content, shape)
            except protocol.FAILURES:
                return None

        return await asyncio.gather(*map(ask, names))
