"""``cordee key`` changes the fleet's key."""

import click

from cordee.errors import CordeeError
from cordee.fleet import Fleet
from cordee.transport.keys import MAX_KEYS, create_key_file, new_key, read_key_file, write_key_file


@click.group("key")
def command() -> None:
    """Change the fleet's key while it runs: add, copy the file, retire, copy it again."""


@command.command()
def new() -> None:
    """Make fleet.key for a folder that has none, such as a clone, to run it as its own fleet."""
    path = Fleet.load().key_file
    try:
        create_key_file(path)
    except FileExistsError:
        raise CordeeError(
            f"{path} exists. To replace its key, start with: cordee key add"
        ) from None
    click.echo(f"Made {path}. Copy it to every machine of the fleet.")


@command.command()
def add() -> None:
    """Put a new key in fleet.key, beside the old."""
    path = Fleet.load().key_file
    keys = read_key_file(path)
    if len(keys) >= MAX_KEYS:
        raise CordeeError(f"{path} already holds {MAX_KEYS} keys. First run: cordee key retire")
    write_key_file(path, [new_key(), *keys], replace=True)
    click.echo(f"Added a key. Copy {path} to every machine, then run: cordee key retire")


@command.command()
def retire() -> None:
    """Keep only the newest key. A node that lacks it is shut out."""
    path = Fleet.load().key_file
    keys = read_key_file(path)
    if len(keys) == 1:
        raise CordeeError(f"{path} holds only one key. First run: cordee key add")
    write_key_file(path, keys[:1], replace=True)
    click.echo(f"Retired {len(keys) - 1} key(s). Copy {path} to every machine again.")
