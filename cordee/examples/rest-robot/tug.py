import asyncio
import aiohttp
import cordee

class Tug(cordee.Driver):
    def __init__(self, url: str):
        self.url = url

    async def state(self):
        async with aiohttp.request("GET", f"{self.url}/state", raise_for_status=True) as reply:
            return cordee.RobotState(**await reply.json())

    async def go_to(self, waypoint):
        await self.act("move", x=waypoint.x, y=waypoint.y)
        while (await self.state()).moving:
            await asyncio.sleep(0.05)

    async def stop(self):
        await self.act("stop")

    async def act(self, command, **arguments):
        async with aiohttp.request("POST", f"{self.url}/{command}", json=arguments) as reply:
            if reply.status == 409:
                raise cordee.StepFailed(await reply.text())
            reply.raise_for_status()
