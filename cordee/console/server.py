"""The web server: the page, the API and the live feed, each behind the guard."""

import asyncio
import contextlib
import errno
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from pathlib import Path
from typing import Any

import msgspec
from aiohttp import WSCloseCode, web

from cordee.console import api, feed
from cordee.console.access import Refused, Tokens, check_site
from cordee.console.context import ConsoleContext
from cordee.console.events import as_json
from cordee.console.routes import Failure, Route, openapi
from cordee.errors import CordeeError, InputError

DEFAULT_PORT = 8470

_PAGE = Path(__file__).parent / "page"
_PORTS_TO_TRY = 20
_LARGEST_BODY = 2 << 20
_TIME_FOR_BODY = 30.0
_LENIENT_BODY = 64 << 10
_TIME_FOR_LENIENT_BODY = 0.25
_MOST_VIEWERS = 64
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "cordee",
}

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Server:
    """The console's HTTP server."""

    def __init__(
        self, context: ConsoleContext, tokens: Tokens, names: Collection[str] = ()
    ) -> None:
        """`names` are those besides loopback's by which browsers may reach it."""
        self._context = context
        self._tokens = tokens
        self._names = [name.lower().strip("[]") for name in names]
        self._sockets: set[web.WebSocketResponse] = set()

    @contextlib.asynccontextmanager
    async def listening(self, host: str, port: int | None) -> AsyncIterator[int]:
        """Gives the port. With None it is the first free one from `DEFAULT_PORT` on."""
        runner = web.AppRunner(self._application(), access_log=None, shutdown_timeout=1.0)
        await runner.setup()
        try:
            await _bind(runner, host, port)
            yield runner.addresses[0][1]
        finally:
            await runner.cleanup()

    def _application(self) -> web.Application:
        app = web.Application(middlewares=[self._guard], client_max_size=_LARGEST_BODY)
        for each in api.ROUTES:
            app.router.add_route(each.method, each.path, self._handler(each))
        app.router.add_get("/api/live", self._live, allow_head=False)
        app.router.add_get(
            "/openapi.json", _fixed(as_json(openapi(api.ROUTES)), "application/json")
        )
        for path in _PAGE.rglob("*"):
            if path.suffix in _TYPES:
                name = path.relative_to(_PAGE).as_posix().removesuffix("index.html")
                app.router.add_get(f"/{name}", _fixed(path.read_bytes(), _TYPES[path.suffix]))
        app.on_response_prepare.append(_add_headers)
        app.on_shutdown.append(self._close_sockets)
        return app

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            check_site(request, self._names)
            if request.path.startswith("/api"):
                role = self._tokens.role_of(request)
                if role != "operator" and request.method != "GET":
                    raise Refused(403, "this token is view-only.")
            return await handler(request)
        except Refused as error:
            return _failure(error.status, str(error))
        except web.HTTPClientError as error:
            return _failure(error.status, f"{error.reason.lower()}. See /openapi.json.")
        except InputError as error:
            return _failure(400, str(error))
        except (CordeeError, TimeoutError) as error:
            return _failure(409, str(error) or "the fleet did not answer in time.")
        except Exception:
            logging.getLogger("cordee").exception("%s %r failed", request.method, request.path)
            return _failure(500, "the console failed at this. Its terminal says why.")

    def _handler(self, route: Route) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            arguments: dict[str, Any] = dict(request.match_info)
            if route.lenient is not None:
                arguments["body"] = route.lenient(await _start_of_body(request))
            elif route.body is not None:
                arguments["body"] = await _body(request, route.body)
            context = self._context.for_caller(self._tokens.role_of(request), request.remote or "")
            answer = await route.handler(context, **arguments)
            return web.Response(body=as_json(answer), content_type="application/json")

        return handle

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        # Viewers fill only half of the places, so they cannot keep an operator out.
        share = 1 if self._tokens.role_of(request) == "operator" else 2
        if len(self._sockets) * share >= _MOST_VIEWERS:
            raise Refused(429, "too many pages are open on this console. Start another.")
        socket = feed.new_socket()
        self._sockets.add(socket)
        try:
            await socket.prepare(request)
            await feed.serve(request, socket, self._context.view_model, self._context.want)
        finally:
            self._sockets.discard(socket)
        return socket

    async def _close_sockets(self, app: web.Application) -> None:
        closing = (each.close(code=WSCloseCode.GOING_AWAY, drain=False) for each in self._sockets)
        await asyncio.gather(*closing, return_exceptions=True)


async def _bind(runner: web.AppRunner, host: str, port: int | None) -> None:
    ports = range(DEFAULT_PORT, DEFAULT_PORT + _PORTS_TO_TRY) if port is None else [port]
    for each in ports:
        site = web.TCPSite(runner, host, each)
        try:
            return await site.start()
        except OSError as error:
            await site.stop()
            if error.errno != errno.EADDRINUSE:
                raise InputError(f"cannot listen on {host}: {error.strerror or error}.") from None
    raise CordeeError(f"port {ports[0]} is in use. Choose another with --port; 0 takes any.")


async def _body(request: web.Request, shape: Any) -> Any:
    try:
        async with asyncio.timeout(_TIME_FOR_BODY):
            return msgspec.json.decode(await request.read() or b"{}", type=shape)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"the request's body is wrong: {error}.") from None


async def _start_of_body(request: web.Request) -> bytes:
    """As much of the body as comes at once, even if the rest is late, broken or endless."""
    data = b""
    with contextlib.suppress(Exception):
        async with asyncio.timeout(_TIME_FOR_LENIENT_BODY):
            while more := await request.content.read(_LENIENT_BODY - len(data)):
                data += more
    return data


def _fixed(body: bytes, kind: str) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=kind, charset="utf-8")

    return handle


def _failure(status: int, why: str) -> web.Response:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    body = as_json(Failure(why))
    return web.Response(status=status, body=body, content_type="application/json", headers=headers)


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
