"""Parses command lines with the parsers of the programs that they call, and runs none."""

import importlib.util
import itertools
import json
import re
import runpy
import shlex
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import click

from cordee.cli._examples import example_named
from cordee.cli._group import _cordee
from cordee.testing.__main__ import main as lock_checks
from tests.manual.python_code import check_python
from tests.manual.settings import check_toml
from tests.needs import ROOT

_HERE_DOCUMENT = re.compile(r"(?ms)^cat >>? \S+\.(\w+) <<'END'\n(.*?)^END$")
_NOT_OURS = {"cd", "cmake", "export", "git", "scp", "source", "sudo"}


def check_shell(code):
    for suffix, text in _HERE_DOCUMENT.findall(code):
        {"toml": check_toml, "py": lambda text: check_python(text, {})}[suffix](text)
    for line in _HERE_DOCUMENT.sub("", code).replace("\\\n", "").splitlines():
        words = shlex.split(line, comments=True)
        for joins, command in itertools.groupby(words, {"&&", "&", "|"}.__contains__):
            if not joins:
                _check_command(*itertools.dropwhile(re.compile(r"\w+=").match, command))


def _check_command(program, *words):
    if program == "./run" and words[0] == "test":
        assert all((ROOT / each).exists() for each in words if each.startswith("tests/"))
    elif program == "./run" and words[0] in runpy.run_path(ROOT / "run")["TASKS"]:
        assert len(words) == 1
    elif program in ("cordee", "./run"):
        _parse(_cordee, words)
    elif words[:2] == ("-m", "cordee.testing"):
        _parse(lock_checks, words[2:])
    elif program in ("python", "python3"):
        _check_script(*words)
    elif program == "pip":
        extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
        for listed in re.findall(r"\[(.*?)\]", " ".join(words)):
            assert set(listed.split(",")) <= extras["optional-dependencies"].keys()
    elif program == "curl":
        _check_request(words)
    else:
        assert program in _NOT_OURS, f"no check knows {program}"


def _parse(command, words):
    context = click.Context(command)
    while isinstance(command, click.Group) and (words or not command.invoke_without_command):
        name, *words = words
        command = command.get_command(context, name)
        assert command, name
    given = command.make_context(command.name, list(words)).params
    if example := given.get({"demo": "name", "init": "example"}.get(command.name)):
        example_named(example)


def _check_script(script, *words):
    path = Path(importlib.util.find_spec(words[0]).origin) if script == "-m" else ROOT / script
    path = next(ROOT.glob(f"cordee/examples/*/{script}"), path)
    source = path.with_name(path.name.replace("__init__", "__main__")).read_text()
    for option in (each for each in words if each.startswith("--")):
        assert f'"{option}"' in source, option


def _check_request(words):
    path = urlsplit(next(each for each in words if each.startswith("http"))).path
    method = "post" if {"-d", "POST"} & set(words) else "get"
    routes = json.loads((ROOT / "docs/openapi.json").read_text())["paths"]
    patterns = [re.sub(r"{\w+}", "[^/]+", each) for each in routes if method in routes[each]]
    assert any(re.fullmatch(each, path) for each in patterns), path


def check_mention(text):
    """A command in running text may lack its arguments, but its names and options exist."""
    command, words = _cordee, text.split()[1:]
    while isinstance(command, click.Group) and words and words[0][0].islower():
        command = command.get_command(click.Context(command), words.pop(0))
        assert command, text
    options = {"--help", *(name for each in command.params for name in each.opts)}
    assert set(re.findall(r"--[a-z-]+", text)) <= options, text
