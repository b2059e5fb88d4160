"""What commands print. With ``--json`` the document has standard output to itself."""

import json
import os
import sys
from collections.abc import Sequence
from typing import Any

import click

from cordee.errors import InputError

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON document, and progress on stderr."
)


def print_json(document: Any) -> None:
    click.echo(json.dumps(document, indent=2))


def print_failure(message: str, error: BaseException) -> None:
    """With ``--json``, the document of a command that has no other to print."""
    # The command line itself may be what is wrong, so it cannot be asked for its options.
    if "--json" in sys.argv[1:]:
        file, place = (error.file, error.place) if isinstance(error, InputError) else (None, None)
        print_json({"error": message, "file": file and os.fspath(file), "place": place})


def note(text: str) -> None:
    """Print a line to standard error."""
    click.echo(text, err=True)


def table(rows: Sequence[Sequence[object]], indent: str = "") -> str:
    """Lay rows out in left-aligned columns."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
    return "\n".join(indent + line for line in lines)


def count(number: int, noun: str) -> str:
    """A number with its noun, such as "1 robot" or "2 robots"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"
