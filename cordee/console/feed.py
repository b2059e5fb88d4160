"""The live feed to one browser.

A viewer gets a frame with all that has changed, and the next only once it has asked for it. So all
that the console keeps for a viewer is one frame and a number for each table. A slow one gets fewer
frames, each up to date, and one that is stuck is dropped.
"""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Annotated

import msgspec
from aiohttp import WSCloseCode, WSMsgType, web

from cordee.console.table import Changes
from cordee.console.view_model import STANDING, ViewModel

VERSION = 1
PROTOCOL = f"cordee.{VERSION}"

_SPACING = 0.05
_PULSE = 1.0
_STUCK = 30.0
_LARGEST_ASK = 16 << 10


class Ask(msgspec.Struct, forbid_unknown_fields=True):
    """Asks for the next frame. `also` names the tables wanted besides the standing ones."""

    also: Annotated[list[str], msgspec.Meta(max_length=32)] = []


class Frame(msgspec.Struct):
    """`now` is the console's time, or the position in a recording."""

    version: int
    now: float
    tables: dict[str, Changes]


class Viewer:
    """What one browser has seen."""

    def __init__(self, view_model: ViewModel) -> None:
        self._view_model = view_model
        self._seen: dict[str, int] = {}

    def frame(self, also: list[str]) -> Frame:
        seen, self._seen, changed = self._seen, {}, {}
        for name in dict.fromkeys((*STANDING, *also)):
            if table := self._view_model.tables.get(name):
                self._seen[name] = table.revision
                if table.revision != seen.get(name):
                    changed[name] = table.since(seen.get(name, 0))
            elif name in seen:
                changed[name] = Changes(True, 0, [])
        return Frame(VERSION, self._view_model.clock(), changed)


async def serve(
    request: web.Request,
    socket: web.WebSocketResponse,
    view_model: ViewModel,
    want: Callable[[str], None],
) -> None:
    """Feed a prepared socket until it closes. `want` hears of each table that is asked for."""
    loop, viewer, news, ask = asyncio.get_running_loop(), Viewer(view_model), asyncio.Event(), Ask()
    view_model.viewers.add(news)
    try:
        while True:
            sent = loop.time()
            frame = await _next_frame(viewer, ask, news)
            async with asyncio.timeout(_STUCK):
                await socket.send_frame(msgspec.json.encode(frame), WSMsgType.TEXT)
                answer = await socket.receive()
            if answer.type is not WSMsgType.TEXT:
                return
            ask = msgspec.json.decode(answer.data, type=Ask)
            for table in ask.also:
                want(table)
            await asyncio.sleep(sent + _SPACING - loop.time())
    except msgspec.DecodeError:
        await socket.close(code=WSCloseCode.UNSUPPORTED_DATA, message=b'expected {"also": [...]}')
    except (TimeoutError, ConnectionError):
        if request.transport:
            request.transport.abort()
    finally:
        view_model.viewers.discard(news)


def new_socket() -> web.WebSocketResponse:
    """A WebSocket with the feed's subprotocol and limits."""
    return web.WebSocketResponse(
        protocols=[PROTOCOL], max_msg_size=_LARGEST_ASK, compress=False, timeout=1.0
    )


async def _next_frame(viewer: Viewer, ask: Ask, news: asyncio.Event) -> Frame:
    """With no news for a while it is an empty one, by which the page knows that we are there."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_PULSE):
            while True:
                news.clear()
                if (frame := viewer.frame(ask.also)).tables:
                    return frame
                await news.wait()
                await asyncio.sleep(_SPACING / 8)
    return viewer.frame(ask.also)
