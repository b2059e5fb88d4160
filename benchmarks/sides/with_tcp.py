"""The floor: asyncio streams, with no agents, encoding or sealing."""

import asyncio

from benchmarks.sides import conversation

ADDRESS = ("127.0.0.1", 5600)


async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    echo = conversation.Echo()
    while line := await reader.readline():
        if answer := echo.answer(line[:-1].decode()):
            writer.write(answer.encode() + b"\n")


async def main() -> None:
    if conversation.is_echo():
        async with await asyncio.start_server(serve, *ADDRESS):
            conversation.ready()
            await asyncio.sleep(600)
    reader, writer = await asyncio.open_connection(*ADDRESS)

    async def send(content: str) -> None:
        writer.write(content.encode() + b"\n")
        await writer.drain()

    async def receive() -> str:
        return (await reader.readline())[:-1].decode()

    await conversation.drive(send, receive, burst=100_000)


if __name__ == "__main__":
    asyncio.run(main())
