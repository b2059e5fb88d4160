"""``cordee completion`` completes commands and names in the shell."""

import contextlib
from collections.abc import Callable, Iterable

import click
from click import shell_completion

from cordee.errors import CordeeError
from cordee.fleet import Fleet

_VARIABLE = "_CORDEE_COMPLETE"


@click.command("completion")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"], case_sensitive=False))
@click.pass_context
def command(context: click.Context, shell: str) -> None:
    """Print the script with which SHELL completes commands, options, robots and missions.

    \b
    bash, in ~/.bashrc:    eval "$(cordee completion bash)"
    zsh, in ~/.zshrc:      eval "$(cordee completion zsh)"
    fish, in config.fish:  cordee completion fish | source
    """
    root = context.find_root().command
    shell_completion.shell_complete(root, {}, "cordee", _VARIABLE, f"{shell}_source")


def complete(root: click.Group, instruction: str) -> int:
    """Answer the shell's script. Names come from the fleet folder, without joining the fleet."""
    with contextlib.suppress(click.ClickException):
        return shell_completion.shell_complete(
            _CompletingGroup(root), {}, "cordee", _VARIABLE, instruction
        )
    return 0


class _CompletingGroup(click.Group):
    """A group whose commands complete the fleet's names, going by each parameter's metavar."""

    def __init__(self, group: click.Group) -> None:
        super().__init__(
            group.name,
            params=group.params,
            help=group.help,
            context_settings=group.context_settings,
        )
        self._group = group

    def list_commands(self, ctx: click.Context) -> list[str]:
        return self._group.list_commands(ctx)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        found = self._group.get_command(ctx, cmd_name)
        if isinstance(found, click.Group):
            return _CompletingGroup(found)
        for parameter in found.params if found else ():
            word = (parameter.metavar or parameter.name or "").strip("[].").upper()
            if source := _SOURCES.get(f"{cmd_name} {word}") or _SOURCES.get(word):
                parameter._custom_shell_complete = _completer(source)
        return found


def _completer(source: Callable[[], Iterable[str]]) -> Callable[[object, object, str], list[str]]:
    def matching(context: object, parameter: object, start: str) -> list[str]:
        try:
            return sorted({name for name in source() if name.startswith(start)})
        except (CordeeError, OSError):
            return []

    return matching


def _robots() -> Iterable[str]:
    return Fleet.load().robot_files()


def _missions() -> Iterable[str]:
    from cordee.cli._client import records_on_disk

    return [record.id for record in records_on_disk(Fleet.load())]


def _places() -> Iterable[str]:
    from cordee.planning.site.map_file import load_map

    return load_map(Fleet.load().map_file).places


def _zones() -> Iterable[str]:
    from cordee.planning.site.map_file import load_map

    site = load_map(Fleet.load().map_file)
    return filter(None, map(site.zone, site.places))


def _examples() -> Iterable[str]:
    from cordee.cli._examples import example_names

    return example_names()


_SOURCES: dict[str, Callable[[], Iterable[str]]] = {
    "ROBOT": _robots,
    "robot NAME": _robots,
    "service NAME": _robots,
    "POOL": _robots,
    "ID": _missions,
    "PLACE": _places,
    "ZONE": _zones,
    "demo NAME": _examples,
    "init NAME": _examples,
}
