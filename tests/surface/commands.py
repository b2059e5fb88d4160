"""The commands, with their arguments and options, and the mission that several print."""

import click

from cordee.cli._group import _cordee
from cordee.planning.execution.record import MissionRecord, Replan, StepStatus, Wait
from cordee.planning.mission.plan import Candidate, Step
from cordee.testing.__main__ import main as testing
from tests.surface.internal import MISSION_KEYS


def sections():
    commands = [*_lines("cordee", _cordee), *_lines("python -m cordee.testing", testing)]
    keys = sorted(set(_keys("", _mission().document())) - MISSION_KEYS)
    return {"commands": commands, "a mission in JSON": keys}


def _mission():
    """One that has something in each of its lists."""
    return MissionRecord(
        id="m",
        file="m.toml",
        coordinator="rover",
        created=0,
        candidates=[Candidate("auction", 0, 0, [])],
        steps=[Step(id=1, robot="rover", action="drive", place="dock", label="")],
        statuses={1: StepStatus(waits=[Wait("rover/dock", "scout", 0)])},
        replans=[Replan(0, "")],
    )


def _keys(prefix, document):
    for key, value in document.items():
        yield prefix + key
        for item in value if isinstance(value, list) else ():
            yield from _keys(f"{prefix}{key}.", item)


def _lines(path, command):
    arguments = [_argument(each) for each in command.params if isinstance(each, click.Argument)]
    yield " ".join([path, *arguments])
    options = (each for each in command.params if isinstance(each, click.Option))
    for option in sorted(options, key=lambda each: each.opts):
        if not option.hidden:
            yield from (f"{path} {words}" for words in _option(option))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from _lines(f"{path} {name}", command.get_command(context, name))


def _argument(argument):
    choices = getattr(argument.type, "choices", None)
    word = "|".join(choices) if choices else (argument.metavar or argument.name).upper()
    word = word.strip("[].") + ("..." if argument.nargs == -1 else "")
    return word if argument.required else f"[{word}]"


def _option(option):
    flags = " or ".join([*option.opts, *option.secondary_opts])
    if option.is_flag:
        return [flags]
    kind = option.type.name.removesuffix(" range").upper()
    notes = " (repeatable)" * option.multiple + " (required)" * option.required
    default = f" = {option.default}" if type(option.default) in (int, float, str) else ""
    values = getattr(option.type, "choices", [kind])
    return [f"{flags} {'|'.join(values)}{default}{notes}"]
