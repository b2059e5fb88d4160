"""``cordee init`` writes a new fleet folder."""

import shlex
from pathlib import Path

import click

from cordee.cli._examples import DEFAULT, example_named, example_names, script_of, write_fleet
from cordee.cli.schema import write_schemas


@click.command("init")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--example",
    default=DEFAULT,
    show_default=True,
    metavar="NAME",
    help=f"One of: {', '.join(example_names())}.",
)
def command(folder: Path, example: str) -> None:
    """Write a working fleet folder, with a new key."""
    example = example_named(example)
    write_fleet(example, folder)
    write_schemas(folder)
    server = script_of(example).server
    start = f"  python {server} &\n" if server else ""
    click.echo(
        f"Wrote the {example} fleet to {folder}. Next:\n"
        f"  cd {shlex.quote(str(folder))}\n"
        f"{start}  cordee up\n"
        "and in a second terminal:\n"
        f"  cordee dispatch missions/{example}.toml --wait"
    )
