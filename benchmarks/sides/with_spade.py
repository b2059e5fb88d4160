"""SPADE, through its own XMPP server, pyjabber, which runs as a third process."""

import spade
from spade.behaviour import OneShotBehaviour

from benchmarks.sides import conversation


class Echo(OneShotBehaviour):
    async def run(self) -> None:
        echo = conversation.Echo()
        conversation.ready()
        while message := await self.receive(timeout=600):
            if answer := echo.answer(message.body):
                await self.send(spade.message.Message(to=str(message.sender), body=answer))


class Drive(OneShotBehaviour):
    async def run(self) -> None:
        async def send(content: str) -> None:
            await self.send(spade.message.Message(to="echo@localhost", body=content))

        async def receive() -> str:
            return str((await self.receive(timeout=60)).body)

        await conversation.drive(send, receive, burst=10_000)


async def main() -> None:
    name, behaviour = ("echo", Echo()) if conversation.is_echo() else ("driver", Drive())
    agent = spade.agent.Agent(f"{name}@localhost", "benchmark")
    agent.add_behaviour(behaviour)
    await agent.start(auto_register=True)
    await behaviour.join(timeout=600)


if __name__ == "__main__":
    spade.run(main())
