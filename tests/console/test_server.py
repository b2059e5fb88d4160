"""The server's guard and its feed, on a view model with no fleet behind it."""

import asyncio
import json
import re
import stat
from types import SimpleNamespace

import aiohttp
import pytest

from cordee.console import feed
from cordee.console.access import Tokens
from cordee.console.api import ROUTES
from cordee.console.context import ConsoleContext
from cordee.console.events import STATE, Event
from cordee.console.server import Server
from cordee.console.view_model import ViewModel
from cordee.errors import CordeeError, InputError
from tests.helpers import until
from tests.needs import ROOT

PATHS = [(each.method, re.sub(r"{\w+}", "halt", each.path)) for each in ROUTES]
ACTIONS = [path for method, path in PATHS if method != "GET"]


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture
async def site():
    view_model, tokens = ViewModel(lambda: 0.0), Tokens.new()
    server = Server(ConsoleContext(view_model), tokens, ["Ops.example"])
    async with (
        server.listening("127.0.0.1", 0) as port,
        aiohttp.ClientSession(f"http://127.0.0.1:{port}") as client,
    ):

        async def status(method, path, headers=None, **more):
            async with client.request(method, path, headers=headers, **more) as response:
                return response.status

        yield SimpleNamespace(**locals())


async def test_every_route_and_the_socket_need_the_token(site):
    wrong = [{}, bearer(""), bearer("0" * 32), bearer("é"), {"Cookie": site.tokens.operator}]
    for method, path in [*PATHS, ("GET", "/api/live"), ("GET", "/api/unknown")]:
        for headers in wrong:
            assert await site.status(method, path, headers) == 401, path
    assert await site.status("GET", f"/api/state?token={site.tokens.operator}") == 401
    with pytest.raises(aiohttp.WSServerHandshakeError, match="401"):
        await site.client.ws_connect("/api/live", protocols=["cordee.1", "token.guess"])
    assert await site.status("GET", "/api/state", bearer(site.tokens.operator)) == 200


async def test_the_view_only_token_reads_and_does_nothing_else(site):
    headers = bearer(site.tokens.viewer)
    assert await site.status("GET", "/api/state", headers) == 200
    for path in ACTIONS:
        async with site.client.post(path, headers=headers) as response:
            assert (response.status, await response.json()) == (
                403,
                {"error": "this token is view-only."},
            )


@pytest.mark.parametrize(
    ("header", "value", "status"),
    [
        ("Host", "evil.example", 403),
        ("Host", "127.0.0.1.evil.example", 403),
        ("Host", "evil.example@127.0.0.1", 403),
        ("Host", "localhost:9000", 200),
        ("Host", "[::1]:9000", 200),
        ("Host", "ops.example", 200),
        ("Origin", "http://evil.example", 403),
        ("Origin", "http://127.0.0.1:1", 403),
        ("Origin", "null", 403),
    ],
)
async def test_a_foreign_host_or_origin_is_refused_even_with_the_token(site, header, value, status):
    headers = bearer(site.tokens.operator) | {header: value}
    assert await site.status("GET", "/api/state", headers) == status
    assert await site.status("GET", "/", headers) == status
    if status == 403:
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await site.client.ws_connect("/api/live", headers=headers)


@pytest.mark.parametrize(
    ("body", "status", "said"),
    [
        (b"{", 400, "body is wrong"),
        (b"\xff\xfe", 400, "body is wrong"),
        (b'{"mission": {"a": ' + b"[" * 100_000, 400, "body is wrong"),
        (b'{"aprove": true}', 400, "aprove"),
        (b" " * (3 << 20), 413, "too large"),
    ],
    ids=["cut", "encoding", "nesting", "misspelt", "size"],
)
async def test_a_bad_body_is_refused_with_the_reason(site, body, status, said):
    async def chunks():
        yield body

    headers = bearer(site.tokens.operator)
    async with site.client.post("/api/missions", data=chunks(), headers=headers) as response:
        assert response.status == status
        assert said in (await response.json())["error"]


async def test_the_page_loads_nothing_from_elsewhere_and_makes_no_markup_from_text(site):
    async with site.client.get("/") as response:
        policy = response.headers["Content-Security-Policy"]
    assert "default-src 'self'" in policy and "require-trusted-types-for 'script'" in policy
    for path in (ROOT / "cordee/console/page").rglob("*.*"):
        text = path.read_text().replace("http://www.w3.org/2000/svg", "")
        assert not re.search(r"https?://|innerHTML|insertAdjacentHTML|\beval\(", text), path


async def test_the_openapi_file_is_the_one_that_is_served_and_has_every_route(site):
    async with site.client.get("/openapi.json") as response:
        served = await response.json()
    assert set(served["paths"]) == {each.path for each in ROUTES} | {"/api/live"}
    for kind, name in re.findall(r'"#/components/(\w+)/(\w+)"', json.dumps(served)):
        assert name in served["components"][kind]
    kept = json.loads((ROOT / "docs/openapi.json").read_text())
    assert served == kept, "save a console's /openapi.json as docs/openapi.json"


async def test_a_stuck_browser_is_sent_nothing_more_and_holds_up_no_other(site, monkeypatch):
    def connect():
        return site.client.ws_connect("/api/live", headers=bearer(site.tokens.viewer))

    async with connect() as stuck, connect() as lively:
        for x in range(10):
            site.view_model.apply(Event(0, STATE + "locks", "door", "", x))
            await lively.receive_json(timeout=10)
            await lively.send_json({})
        await stuck.receive_json(timeout=10)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(stuck.receive(), 0.2)
        await stuck.send_json({})
        rows = (await stuck.receive_json(timeout=10))["tables"]["locks"]["rows"]
        assert [(key, row["value"]) for key, row in rows] == [("door", 9)]
    await until(lambda: not site.view_model.viewers)
    monkeypatch.setattr(feed, "_STUCK", 0.1)
    async with connect() as stuck:
        await stuck.receive_json(timeout=10)
        await until(lambda: not site.view_model.viewers)


async def test_a_port_in_use_is_named(site):
    with pytest.raises(CordeeError, match=f"port {site.port} is in use"):
        async with site.server.listening("127.0.0.1", site.port):
            pass


def test_tokens_stay_until_they_are_renewed_and_only_their_owner_can_read_them(tmp_path):
    path = tmp_path / "state" / "console.toml"
    first = Tokens.kept_in(path)
    assert Tokens.kept_in(path) == first != Tokens.kept_in(path, renew=True)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    path.write_text('operator = ""\nviewer = ""')
    with pytest.raises(InputError, match="--new-tokens"):
        Tokens.kept_in(path)
