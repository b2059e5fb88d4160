"""mango with its defaults: TCP containers and the JSON codec."""

import asyncio
from typing import Any

import mango

from benchmarks.sides import conversation

ECHO, DRIVER = ("127.0.0.1", 5601), ("127.0.0.1", 5602)


class Echo(mango.Agent):
    def __init__(self) -> None:
        super().__init__()
        self._echo = conversation.Echo()

    def handle_message(self, content: str, meta: dict[str, Any]) -> None:
        if answer := self._echo.answer(content):
            self.schedule_instant_message(answer, mango.sender_addr(meta))


class Driver(mango.Agent):
    def __init__(self) -> None:
        super().__init__()
        self.answers: asyncio.Queue[str] = asyncio.Queue(1)

    def handle_message(self, content: str, meta: dict[str, Any]) -> None:
        self.answers.put_nowait(content)


async def main() -> None:
    container = mango.create_tcp_container(ECHO if conversation.is_echo() else DRIVER)
    agent = container.register(Echo() if conversation.is_echo() else Driver(), "agent")
    async with mango.activate(container):
        if conversation.is_echo():
            conversation.ready()
            await asyncio.sleep(600)
        echo = mango.addr(ECHO, "agent")
        await conversation.drive(
            lambda content: agent.send_message(content, echo), agent.answers.get, burst=50_000
        )


if __name__ == "__main__":
    asyncio.run(main())
