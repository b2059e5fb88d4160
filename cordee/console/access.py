"""Who may do what: the two tokens, and the names by which the console may be reached."""

import contextlib
import hmac
import secrets
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Literal, Self

import msgspec
from aiohttp import web
from yarl import URL

from cordee.errors import CordeeError, InputError
from cordee.storage import load_toml
from cordee.storage.writing import write_whole

Role = Literal["operator", "viewer"]

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_SOCKET_TOKEN = "token."
_Token = Annotated[str, msgspec.Meta(pattern=r"^[0-9A-Za-z_-]{32,128}\Z")]


class Refused(Exception):
    """A request that gets an HTTP error, and a sentence that says why."""

    def __init__(self, status: int, why: str) -> None:
        super().__init__(why)
        self.status = status


class Tokens(msgspec.Struct, frozen=True):
    """The two bearer tokens: the operator's may act, and the viewer's may only read."""

    operator: _Token
    viewer: _Token

    @classmethod
    def new(cls) -> Self:
        return cls(secrets.token_hex(16), secrets.token_hex(16))

    @classmethod
    def kept_in(cls, path: Path, *, renew: bool = False) -> Self:
        """The same at each start, so that open pages outlive a restart of the console."""
        if renew or not path.exists():
            cls.new()._save(path, replace=renew)
        try:
            return load_toml(path, cls)
        except InputError as error:
            advice = "To make new tokens: cordee console --new-tokens"
            raise InputError(f"{error.cause} {advice}", path, error.place) from None

    def _save(self, path: Path, *, replace: bool) -> None:
        text = f'version = 1\noperator = "{self.operator}"\nviewer = "{self.viewer}"\n'
        try:
            path.parent.mkdir(exist_ok=True)
            # Of two consoles that start together, the first decides for both.
            with contextlib.suppress(FileExistsError):
                write_whole(path, text.encode(), replace=replace, private=True)
        except OSError as error:
            raise CordeeError(f"{path}: cannot keep the tokens here ({error.strerror}).") from None

    def role_of(self, request: web.Request) -> Role:
        given = _token_of(request).encode(errors="replace")
        if hmac.compare_digest(given, self.operator.encode()):
            return "operator"
        if hmac.compare_digest(given, self.viewer.encode()):
            return "viewer"
        raise Refused(401, "this needs the token that the console printed, as a bearer token.")


def _token_of(request: web.Request) -> str:
    """A browser cannot set a socket's headers, so there the token rides as a subprotocol."""
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return token.strip()
    offered = map(str.strip, request.headers.get("Sec-WebSocket-Protocol", "").split(","))
    tokens = (
        each.removeprefix(_SOCKET_TOKEN) for each in offered if each.startswith(_SOCKET_TOKEN)
    )
    return next(tokens, "")


def check_site(request: web.Request, names: Collection[str]) -> None:
    """Refuse a name that another site has pointed at us, and a request from another site's page.

    Any port will do in the Host, since a tunnel changes it.
    """
    host = request.headers.get("Host", "").lower()
    local = request.transport and request.transport.get_extra_info("sockname")
    if _name_in(host) not in (*_LOOPBACK, *names, *(local[:1] if local else ())):
        raise Refused(403, "the console is not known by this name. See its option --allow-host.")
    origin = request.headers.get("Origin")
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        raise Refused(403, "requests from the pages of other sites are refused.")


def _name_in(host: str) -> str | None:
    try:
        return None if set(host) & set("@/\\?#") else URL(f"http://{host}").raw_host
    except ValueError:
        return None
