"""A bounded table that can say what has changed since any earlier moment."""

from collections.abc import Iterator
from itertools import takewhile
from typing import Any

import msgspec

from cordee.console.events import Event, as_json


class Row(msgspec.Struct):
    """A value, the node that gave it, and when, in seconds since 1970."""

    time: float
    source: str
    value: Any


class Changes(msgspec.Struct):
    """With `whole`, the rows replace the table. Past `limit` rows, the least recent ones go."""

    whole: bool
    limit: int
    rows: list[tuple[str, msgspec.Raw]]


class _Kept(msgspec.Struct):
    """A row with the revision of its last change, and its JSON once that has been needed."""

    revision: int
    row: Row
    encoded: msgspec.Raw | None = None

    def raw(self) -> msgspec.Raw:
        if self.encoded is None:
            row = Row(self.row.time, self.row.source, msgspec.Raw(as_json(self.row.value)))
            self.encoded = msgspec.Raw(msgspec.json.encode(row))
        return self.encoded


class Table:
    """Up to `limit` rows by key, with a revision that rises at each change.

    Rows are kept in the order of their last change, so a reader needs only one number.
    """

    def __init__(self, limit: int, revisions: Iterator[int]) -> None:
        self._limit = limit
        self._revisions = revisions
        self._kept: dict[str, _Kept] = {}
        self.revision = self._last_removal = next(revisions)

    def get(self, key: str) -> Row | None:
        kept = self._kept.get(key)
        return kept.row if kept else None

    def rows(self) -> dict[str, Row]:
        return {key: kept.row for key, kept in self._kept.items()}

    def put(self, key: str, event: Event, value: Any) -> str | None:
        """Returns the key that had to make room, if any."""
        self.revision = next(self._revisions)
        self._kept.pop(key, None)
        self._kept[key] = _Kept(self.revision, Row(event.time, event.source, value))
        if len(self._kept) <= self._limit:
            return None
        oldest = next(iter(self._kept))
        del self._kept[oldest]
        return oldest

    def remove(self, key: str) -> None:
        if self._kept.pop(key, None):
            self.revision = self._last_removal = next(self._revisions)

    def since(self, revision: int) -> Changes:
        whole = revision < self._last_removal
        later = takewhile(lambda k: whole or k[1].revision > revision, reversed(self._kept.items()))
        return Changes(whole, self._limit, [(key, kept.raw()) for key, kept in later][::-1])
