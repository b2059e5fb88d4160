"""Writes a large fleet folder: the demo's site, three robots and five goals, several times over."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from cordee.cli._examples import DEFAULT
from tests.fleets import Folder

MISSION = f"missions/{DEFAULT}.toml"

# The sites lie in a row, and a lane leads from each to the next, so any robot can take any goal.
_SPACING = 12
_NAMES = re.compile(r"\b(lander|rover|scout|dock|apron|crater|dune|ridge|canyon|basalt|ice)\b")


def write_sites(folder: Path, copies: int) -> list[str]:
    """Write `copies` of the demo into one fleet, and return the robots' names.

    The robots talk on ``eth0``.
    """
    Folder(folder)
    with open(folder / "fleet.toml", "a") as settings:
        settings.write('\n[network]\ninterfaces = ["eth0"]\n')
    for file in list((folder / "robots").iterdir()):
        for number in range(copies):
            file.with_stem(f"{file.stem}{number}").write_text(_copy(file, number))
        file.unlink()
    goals = [goal for n in range(copies) for goal in _table(folder / MISSION, n)["goal"]]
    _write(folder / MISSION, {"goal": goals})
    _write(folder / "map.toml", _joined([_table(folder / "map.toml", n) for n in range(copies)]))
    return sorted(file.stem for file in (folder / "robots").iterdir())


def _joined(sites: list[dict[str, Any]]) -> dict[str, Any]:
    lanes = [[f"canyon{n}", f"dune{n + 1}"] for n in range(len(sites) - 1)]
    places, objects = {}, {}
    for number, site in enumerate(sites):
        lanes += site["lanes"]
        objects |= site["objects"]
        for name, place in site["places"].items():
            places[name] = place | {"y": place["y"] + number * _SPACING}
    return {"lanes": lanes, "places": places, "objects": objects}


def _copy(file: Path, number: int) -> str:
    """A file's text, with `number` added to the name of each robot, place and object."""
    return _NAMES.sub(rf"\g<0>{number}", file.read_text())


def _table(file: Path, number: int) -> dict[str, Any]:
    return tomllib.loads(_copy(file, number))


def _write(file: Path, table: dict[str, Any]) -> None:
    file.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in table.items()))


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)
