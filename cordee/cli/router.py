"""``cordee router`` runs a Zenoh router, at which nodes behind a NAT can meet."""

import contextlib
import time

import click

from cordee.errors import CordeeError
from cordee.transport.network import LOOPBACK, router_endpoint
from cordee.transport.zenoh.config import router_settings
from cordee.transport.zenoh.session import open_session


@click.command("router")
@click.argument("addresses", metavar="[ADDRESS]...", nargs=-1)
def command(addresses: tuple[str, ...]) -> None:
    """Pass frames between nodes that name this machine under routers, until Ctrl-C.

    It listens on loopback unless you give an ADDRESS, such as 0.0.0.0:7447. It needs no fleet
    folder and no key, and cannot read what it passes.
    """
    endpoints = [router_endpoint(each) for each in addresses or (LOOPBACK,)]
    where = ", ".join(each.partition("#")[0] for each in endpoints)
    try:
        session = open_session(router_settings(endpoints))
    except OSError as error:
        raise CordeeError(f"the router cannot listen on {where}: {error}") from None
    with session, contextlib.suppress(KeyboardInterrupt):
        click.echo(f"The router listens on {where}")
        while True:
            time.sleep(3600)
