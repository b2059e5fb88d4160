"""What ``console`` and ``replay`` share: where they listen, and how they say so."""

import contextlib
import ipaddress
import os
import subprocess
import sys
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import click

from cordee.cli._output import json_option, note, print_json

if TYPE_CHECKING:
    from cordee.console.access import Tokens
    from cordee.console.context import ConsoleContext

F = TypeVar("F", bound=Callable[..., Any])

_OPEN = "import sys, webbrowser; webbrowser.open(sys.stdin.read())"


@dataclass(frozen=True)
class Listening:
    """The command line's options for where the console listens and how it says so."""

    host: str = "127.0.0.1"
    port: int | None = None
    names: tuple[str, ...] = ()
    browser: bool = False
    as_json: bool = False


def listening_options(command: F) -> F:
    """The command gets the fields of `Listening` as keyword arguments."""
    options = [
        click.option(
            "--port",
            type=click.IntRange(0, 65535),
            help="0 takes any.  [default: the first free one from 8470]",
        ),
        click.option("--host", default="127.0.0.1", show_default=True, help="Where to listen."),
        click.option(
            "--allow-host",
            "names",
            metavar="NAME",
            multiple=True,
            help="A further name by which browsers may reach it.",
        ),
        click.option("--open", "browser", is_flag=True, help="Open the page in a browser."),
        json_option,
    ]
    for option in reversed(options):
        command = option(command)
    return command


@contextlib.asynccontextmanager
async def serve(
    title: str, context: "ConsoleContext", tokens: "Tokens", where: Listening
) -> AsyncIterator[None]:
    """Serve the console during the block, and print its address."""
    from cordee.console.server import Server

    if not where.host.strip():
        raise click.UsageError("--host needs an address, such as 127.0.0.1.")
    server = Server(context, tokens, (*where.names, where.host))
    async with server.listening(where.host, where.port) as port:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(where.host, where.host)
        page = f"http://{f'[{host}]' if ':' in host else host}:{port}/?token="
        if where.as_json:
            print_json({"url": page + tokens.operator, "view_only_url": page + tokens.viewer})
        click.echo(f"{title}: {page}{tokens.operator}", err=where.as_json)
        click.echo(f"View only: {page}{tokens.viewer}", err=where.as_json)
        if not _is_loopback(where.host):
            note("This is plain HTTP: whoever can listen on the network can take the token.")
        if where.browser:
            _open_browser(page + tokens.operator)
        yield


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _open_browser(address: str) -> None:
    """In a session of its own, so that neither a slow browser nor our Ctrl-C affects the other."""
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & set(os.environ):
        return
    quiet = subprocess.DEVNULL
    opener = subprocess.Popen(
        [sys.executable, "-I", "-c", _OPEN],
        stdin=subprocess.PIPE,
        stdout=quiet,
        stderr=quiet,
        start_new_session=True,
    )
    assert opener.stdin is not None
    with opener.stdin:
        opener.stdin.write(address.encode())
