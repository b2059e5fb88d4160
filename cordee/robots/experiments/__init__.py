"""The experiments of ``cordee sim``. Each module here that is not named ``_*`` is one.

A module has a docstring whose first line says what it shows, a frozen struct ``Settings`` with a
default for each field, and ``run(settings) -> Outcome``.
"""

import ast
import importlib
import math
import pkgutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import msgspec
from msgspec import inspect

from cordee.errors import InputError
from cordee.storage import suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__: list[str] = []

_FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Outcome:
    """The result of an experiment: its measurements, and a function that plots the run."""

    measurements: dict[str, Any]
    """The measured values by name, in SI units."""
    plot: Callable[["Figure"], None]
    """Draws the run on an empty figure. It is called only if a plot is asked for."""


def summaries() -> dict[str, str]:
    """What each experiment shows, read without importing the libraries that it needs."""
    found = {}
    for name in _names():
        source = (_FOLDER / f"{_fold(name)}.py").read_text(encoding="utf-8")
        found[name] = (ast.get_docstring(ast.parse(source)) or "").partition("\n")[0]
    return found


def experiment(name: str) -> ModuleType:
    """Import the experiment called `name`."""
    names = _names()
    if _fold(name) not in map(_fold, names):
        help_ = suggest(name[:80], names) or f" There are: {', '.join(names)}."
        raise InputError(f'there is no experiment "{name[:80]}".{help_}')
    return importlib.import_module(f"{__name__}.{_fold(name)}")


def settings_from(shape: type[msgspec.Struct], assignments: Iterable[str]) -> Any:
    """Fill in `shape` from ``KEY=VALUE`` texts. The last one for a key counts."""
    fields = {field.name: field.type for field in msgspec.structs.fields(shape)}
    values = {}
    for assignment in assignments:
        written, equals, text = assignment.partition("=")
        key, place = _fold(written), f"--set {assignment[:80]}"
        if not equals:
            raise InputError("expected KEY=VALUE.", place=place)
        if key not in fields:
            help_ = suggest(key[:80], fields) or f" The settings are: {', '.join(fields)}."
            raise InputError(f'there is no setting "{written[:80]}".{help_}', place=place)
        values[key] = _value(text.strip(), fields[key], place)
    return shape(**values)


def _value(text: str, kind: Any, place: str) -> Any:
    shape = inspect.type_info(kind)
    if isinstance(shape, inspect.LiteralType):
        for choice in shape.values:
            if _fold(str(choice)) == _fold(text):
                return choice
        raise InputError(f"expected one of {', '.join(map(str, shape.values))}.", place=place)
    try:
        value = msgspec.convert(_number(text) if kind is not str else text, kind, strict=False)
    except msgspec.ValidationError as error:
        cause = str(error).partition(", got")[0].removeprefix("Expected ").replace(" | null", "")
        words = {"`float`": "a number", "`int`": "a whole number", "`bool`": "true or false"}
        for name, plain in words.items():
            cause = cause.replace(name, plain)
        raise InputError(f"expected {cause}.", place=place) from None
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError("expected a finite number.", place=place)
    return value


def _number(text: str) -> Any:
    """Parse a number in Python's spellings too, such as ``.5`` and ``+2``, which JSON lacks."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _names() -> list[str]:
    modules = pkgutil.iter_modules([str(_FOLDER)])
    return sorted(each.name.replace("_", "-") for each in modules if not each.name.startswith("_"))


def _fold(word: str) -> str:
    return word.strip().casefold().replace("-", "_")
