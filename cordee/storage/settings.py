"""TOML files checked against a msgspec struct, with errors that name the place."""

import difflib
import math
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from cordee.errors import InputError
from cordee.storage.text import read_text

T = TypeVar("T")
_Place = tuple[str | int, ...]

FORMAT_VERSION = 1
MAX_NESTING = 32
TOO_DEEP = f"nested deeper than {MAX_NESTING} levels."

# Before Python 3.11.5, a possessive group that fails halfway needs |(?!) to back up.
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\[\s\S]?|"(?!"")|(?!))*+"{0,5}'
    r"|'''(?:[^']++|'(?!'')|(?!))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.?)*+"?'
    r"|'[^'\n]*+'?"
    r"|#.*"
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_NESTING}}}")
_TYPE_WORDS = {
    "str": "text in quotes",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}


class _Wrong(Exception):
    def __init__(self, place: _Place, cause: str) -> None:
        self.place = place
        self.cause = cause


def suggest(word: str, choices: Iterable[str], likeness: float = 0.6) -> str:
    """Return `` Did you mean "x"?`` for the closest choice, or nothing if none is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word[:200].casefold(), by_folded, n=1, cutoff=likeness)
    return f' Did you mean "{by_folded[close[0]]}"?' if close else ""


def load_toml(path: str | os.PathLike[str], shape: type[T]) -> T:
    """Read a settings file. Keys and fixed choices may be in any letter case, with - or _."""
    return checked(_parse(path), shape, path)


def checked(
    tree: Any, shape: type[T], path: str | os.PathLike[str] | None, *, foreign: bool = False
) -> T:
    """Convert plain data. Another tool's file is `foreign`: it may hold keys that we ignore.

    It may also give a number as text, as the YAML reader of ROS allows.
    """
    try:
        if not foreign and isinstance(tree, dict):
            _take_version(tree := dict(tree))
        return msgspec.convert(
            _tidy(tree, inspect.type_info(shape), (), foreign), shape, strict=not foreign
        )
    except _Wrong as wrong:
        raise InputError(wrong.cause, path, _describe(wrong.place)) from None
    except msgspec.ValidationError as error:
        cause, _, pointer = str(error).partition(" - at `$")
        steps = re.findall(r"\[(\d+)\]|\.([^.\[`]+)", pointer)
        place = tuple(int(index) if index else key for index, key in steps)
        raise InputError(_in_plain_words(cause), path, _describe(place)) from None


def _parse(path: str | os.PathLike[str]) -> dict[str, Any]:
    text = read_text(path)
    _refuse_long_keys(text, path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(TOO_DEEP, path) from None
    except ValueError as error:
        found = re.fullmatch(r"(.*) \(at (line (\d+), column \d+|end of document)\)", str(error))
        if found is None:
            raise InputError("it holds a number with too many digits.", path) from None
        line = text.split("\n")[int(found[3]) - 1] if found[3] else ""
        cause = f"not valid TOML: {found[1][0].lower()}{found[1][1:]}.{_hint(line)}"
        raise InputError(cause, path, found[2]) from None


def _refuse_long_keys(text: str, path: str | os.PathLike[str]) -> None:
    """tomllib takes quadratic time and memory over the dots of a key."""
    bare = _TEXT_OR_COMMENT.sub(lambda found: "_" + "\n" * found[0].count("\n"), text)
    if deep := _LONG_KEY.search(bare):
        number = bare.count("\n", 0, deep.start()) + 1
        raise InputError(TOO_DEEP, path, f"line {number}")


def _hint(line: str) -> str:
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return ' Use straight quotes ("), not curly ones.'
    if odd := re.search("[\u00a0\u200b\u202f\ufeff]", line):
        return f" The line holds the invisible character U+{ord(odd[0]):04X}; retype it."
    if re.search(r"=\s*(True|TRUE|False|FALSE)\b", line):
        return " Write true and false in lower case."
    return f"\n  {line.strip()[:120]}" if line.strip() else ""


def _take_version(table: dict[str, Any]) -> None:
    for key in [key for key in table if _fold(key) == "version"]:
        version = table.pop(key)
        if type(version) is not int or version < 1:
            raise _Wrong((key,), f"expected a whole number such as {FORMAT_VERSION}.")
        if version > FORMAT_VERSION:
            raise _Wrong(
                (key,),
                f"the file has format version {version}, and this Cordee reads up to "
                f"{FORMAT_VERSION}. Upgrade Cordee.",
            )


def _fold(key: str) -> str:
    return unicodedata.normalize("NFKC", key).strip().casefold().replace("-", "_")


def _tidy(value: Any, shape: inspect.Type, place: _Place, foreign: bool) -> Any:
    """Respell keys and choices as `shape` has them, and refuse those that it lacks."""
    if len(place) > MAX_NESTING:
        raise _Wrong(place[:1], TOO_DEEP)
    if isinstance(value, float) and not math.isfinite(value):
        raise _Wrong(place, f"expected a finite number, not {value}.")
    shapes = [
        each.type if isinstance(each, inspect.Metadata) else each
        for each in (shape.types if isinstance(shape, inspect.UnionType) else (shape,))
    ]
    if isinstance(value, dict):
        if len(structs := [s for s in shapes if isinstance(s, inspect.StructType)]) == 1:
            return _tidy_table(value, structs[0], place, foreign)
        inner = next((s.value_type for s in shapes if isinstance(s, inspect.DictType)), None)
        return {k: _tidy_entry(v, inner, (*place, str(k)), foreign) for k, v in value.items()}
    if isinstance(value, list):
        inner = next((s.item_type for s in shapes if isinstance(s, inspect.CollectionType)), None)
        return [
            _tidy(v, inner or inspect.AnyType(), (*place, i), foreign) for i, v in enumerate(value)
        ]
    if isinstance(value, str) and not any(isinstance(s, inspect.StrType) for s in shapes):
        return _tidy_choice(value, shapes, place)
    return value


def _tidy_entry(value: Any, shape: inspect.Type | None, place: _Place, foreign: bool) -> Any:
    """Check one entry of a table with free keys here, since msgspec's errors omit such keys."""
    tidy = _tidy(value, shape or inspect.AnyType(), place, foreign)
    if isinstance(shape, inspect.StructType):
        try:
            msgspec.convert(tidy, shape.cls, strict=not foreign)
        except msgspec.ValidationError as error:
            cause, _, pointer = str(error).partition(" - at `$")
            raise _Wrong(
                (*place, *re.findall(r"\.([^.\[`]+)", pointer)), _in_plain_words(cause)
            ) from None
    return tidy


def _tidy_table(
    table: dict[str, Any], shape: inspect.StructType, place: _Place, foreign: bool
) -> dict[str, Any]:
    fields = {_fold(field.encode_name): field for field in shape.fields}
    tidy: dict[str, Any] = {}
    for key, value in table.items():
        field = fields.get(_fold(str(key)))
        if field is None and foreign:
            continue
        if field is None:
            names = [field.encode_name for field in shape.fields]
            help_ = suggest(key, names) or f" The keys here are: {', '.join(names)}."
            raise _Wrong(place, f'unknown key "{key[:80]}".{help_}')
        if field.encode_name in tidy:
            raise _Wrong(place, f'"{field.encode_name}" is given twice, in different spellings.')
        tidy[field.encode_name] = _tidy(value, field.type, (*place, field.encode_name), foreign)
    return tidy


def _tidy_choice(value: str, shapes: list[inspect.Type], place: _Place) -> str:
    choices = [
        choice
        for shape in shapes
        if isinstance(shape, inspect.LiteralType)
        for choice in shape.values
        if isinstance(choice, str)
    ]
    if not choices:
        return value
    for choice in choices:
        if _fold(choice) == _fold(value):
            return choice
    cause = f'"{value[:80]}" is not one of {", ".join(choices)}.{suggest(value, choices)}'
    raise _Wrong(place, cause)


def _describe(place: _Place) -> str:
    """Turn ``("goal", 1, "site")`` into ``goal 2, site``."""
    words = [f" {step + 1}" if isinstance(step, int) else f", {step}" for step in place]
    return "".join(words).lstrip(", ")


def _in_plain_words(cause: str) -> str:
    if missing := re.fullmatch(r"Object missing required field `(.*)`", cause):
        return f'the key "{missing[1]}" is missing.'
    if cause.startswith("Expected `"):
        cause = re.sub(r"`([\w |]+)`", _type_in_words, cause).replace(", got ", ", not ")
        return f"e{cause[1:]}.".replace("number, not a number", "number, without a decimal point")
    return cause


def _type_in_words(found: re.Match[str]) -> str:
    names = [name for name in found[1].split(" | ") if name != "null"]
    return " or ".join(_TYPE_WORDS.get(name, name) for name in names) or "nothing"
