"""The root of the command line. It imports only the module of the subcommand that is run."""

import importlib
import io
import logging
import os
import pkgutil
import sys
from pathlib import Path

import click

from cordee.cli._output import print_failure

_HELP = """Make a team out of different robots, with no central server.

Try "cordee demo". The other commands work on the fleet folder that they are run in; "cordee init"
makes one."""


class _Commands(click.Group):
    """A click group whose subcommands are the modules of this package."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = pkgutil.iter_modules([str(Path(__file__).parent)])
        return sorted(module.name for module in modules if not module.name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in (names := self.list_commands(ctx)):
            from cordee.storage import suggest

            ctx.fail(f'there is no command "{cmd_name}".{suggest(cmd_name, names)}')
        command: click.Command = importlib.import_module(f"cordee.cli.{cmd_name}").command
        return command


@click.group(cls=_Commands, help=_HELP, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="cordee")
def _cordee() -> None:
    logging.basicConfig(format="%(levelname)s %(name)s: %(message)s")


def run() -> int:
    """Run the command line, and return the exit code."""
    if instruction := os.environ.get("_CORDEE_COMPLETE"):
        from cordee.cli.completion import complete

        return complete(_cordee, instruction)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        with _cordee.make_context("cordee", sys.argv[1:]) as context:
            _cordee.invoke(context)
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.Abort:
        raise KeyboardInterrupt from None
    except click.ClickException as error:
        error.show()
        print_failure(error.format_message(), error)
        return error.exit_code
    return 0
