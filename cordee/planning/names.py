"""Resolves the names that users type, in any letter case, and lists names in messages."""

import functools
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from cordee.errors import InputError
from cordee.storage import suggest

_LISTED = 12
_PRINTABLE = re.compile(r"[^\x00-\x1f\x7f-\x9f\ud800-\udfff]{1,64}")


class UnknownName(LookupError):
    """The error for a word that matches no known name.

    The message names the word, and what might have been meant.
    """


class Spellings(Collection[str]):
    """A collection of names with an index that ignores letter case.

    Pass one to `resolve` when many words are looked up among the same names.
    """

    def __init__(self, names: Collection[str]) -> None:
        self._names = names

    def __contains__(self, word: object) -> bool:
        return word in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    @functools.cached_property
    def by_fold(self) -> dict[str, list[str]]:
        """The names, grouped by their `fold`."""
        index: dict[str, list[str]] = {}
        for name in self._names:
            index.setdefault(fold(name), []).append(name)
        return index


def resolve(word: str, names: Collection[str], kind: str) -> str:
    """Return the one of `names` that `word` means; `kind` says what they are, such as "place"."""
    if word in names:
        return word
    spellings = names if isinstance(names, Spellings) else Spellings(names)
    alike = spellings.by_fold.get(fold(word), [])
    if len(alike) == 1:
        return alike[0]
    hint = suggest(word[:80], names)
    if not hint and names:
        hint = f" The choices are {listing(sorted(names))}."
    raise UnknownName(f'there is no {kind} "{word[:80]}".{hint}')


def is_printable(name: str) -> bool:
    """Whether `name` fits on one line of a report."""
    return bool(name.strip() and _PRINTABLE.fullmatch(name))


def listing(words: Iterable[str]) -> str:
    """Join words as ``a, b and c``, cut short if there are many."""
    items = list(words)
    if len(items) > _LISTED:
        items[_LISTED - 1 :] = [f"{len(items) - _LISTED + 1} more"]
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def fold(name: str) -> str:
    """The form in which names are compared: normalized, stripped and without letter case."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def look_up(word: str, names: Collection[str], kind: str, file: Path, place: str) -> str:
    """Resolve a name that a user wrote at `place` in `file`. Raises `InputError`."""
    try:
        return resolve(word, names, kind)
    except UnknownName as error:
        raise InputError(str(error), file, place) from None
