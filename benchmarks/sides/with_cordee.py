"""Cordee with its defaults, so sealed. A second argument `asyncio` leaves out `cordee.run`."""

import asyncio
import sys

import cordee
from benchmarks.sides import conversation


async def echo() -> None:
    answer = conversation.Echo().answer
    async with cordee.Node("echo", fleet="bench") as node:
        agent = await node.spawn(cordee.Agent("echo"))
        conversation.ready()
        while True:
            message = await agent.receive(timeout=600)
            if content := answer(str(message.content)):
                await agent.send(message.reply("inform", content=content))


async def drive() -> None:
    async with cordee.Node("driver", fleet="bench") as node:
        agent = await node.spawn(cordee.Agent("driver"))
        # Zeroconf starts in the background, and its memory must count.
        await asyncio.sleep(1.5)

        async def send(content: str) -> None:
            await agent.send(cordee.Message("inform", receivers=["echo"], content=content))

        async def receive() -> str:
            return str((await agent.receive(timeout=60)).content)

        await conversation.drive(send, receive, burst=100_000)


if __name__ == "__main__":
    run = asyncio.run if "asyncio" in sys.argv else cordee.run
    run(echo() if conversation.is_echo() else drive())
