"""``cordee acl`` reads FIPA-ACL messages."""

import sys

import click

from cordee.cli._output import json_option, print_json
from cordee.errors import InputError
from cordee.fipa import Message, to_plain
from cordee.fipa.text import MAX_SIZE
from cordee.storage import read_bytes
from cordee.terminal import printable


@click.group("acl")
def command() -> None:
    """Read FIPA-ACL messages."""


@command.command("decode")
@click.argument("file")
@json_option
def decode(file: str, as_json: bool) -> None:
    """Show the message in FILE, or with -, on standard input.

    It may be in the string, XML or bit-efficient encoding: alone, behind an envelope, or in a
    whole HTTP MTP request.
    """
    message = read_message(file)
    if as_json:
        print_json(to_plain(message))
    else:
        click.echo(shown(message))


def read_message(file: str) -> Message:
    """Read an ACL message from a file, or from standard input for ``-``."""
    from cordee.fipa import letters

    data = sys.stdin.buffer.read(MAX_SIZE + 1) if file == "-" else read_bytes(file, MAX_SIZE)
    try:
        return letters.decode(data)
    except InputError as error:
        name = "standard input" if file == "-" else file
        raise InputError(printable(error.cause, keep="\n\t"), name, error.place) from None


def shown(message: Message) -> str:
    """One line for each parameter that is given."""
    plain = to_plain(message)
    rows = [("performative", plain.pop("performative"))]
    for name, value in plain.items():
        if name in ("sender", "receivers", "reply_to"):
            agents = [value] if isinstance(value, dict) else value or []
            rows += [(name, " ".join([each["name"], *each["addresses"]])) for each in agents]
        elif name == "user_params":
            rows += [(f"X-{key}", text) for key, text in value.items()]
        elif value is not None:
            rows.append((name, value))
    lines = (f"{name.replace('_', '-'):<15} {text}" for name, text in rows)
    return "\n".join(printable(line, keep="\n\t").replace("\n", "\n" + " " * 16) for line in lines)
