"""Reading ACL messages in the string encoding (FIPA SC00070), as JADE and Rock write it too."""

import re
from datetime import datetime
from functools import lru_cache
from typing import Any

from cordee.errors import InputError
from cordee.fipa.identifier import AgentId
from cordee.fipa.message import TEXT_PARAMETERS, Message
from cordee.fipa.performative import performative_named
from cordee.fipa.string_shortcut import read_usual
from cordee.fipa.text import (
    MAX_NESTING,
    MAX_TOKENS,
    charset_named,
    check_size,
    in_charset,
    unmarked,
    utf8,
)
from cordee.fipa.times import read_stamp

_FIELDS = {
    name.replace("_", "-"): name for name in (*TEXT_PARAMETERS, "sender", "reply_to", "reply_by")
} | {"content": "content", "receiver": "receivers", "receivers": "receivers"}

_TOKEN = rb'[\x00-\x20]*+(?:(\()|(\))|(")|#(\d{1,9})"|(%s)|())'
_OPEN, _CLOSE, _QUOTE, _COUNTED, _WORD, _END = range(1, 7)
_SPACED = re.compile(_TOKEN % rb"[^\x00-\x20()]++")

# Rock writes no spaces, as in (inform:sender(agent-identifier:namebob)), so keywords end words.
_KEYWORD = b":(?:%s|addresses|resolvers)" % "|".join(_FIELDS).encode()
_UNSPACED_WORDS = (
    rb"(?<=\()sequence",
    rb"(?<=\()agent-identifier",
    rb"(?<=agent-identifier):name",
    _KEYWORD,
    # Before Python 3.11.5, a possessive group that fails halfway needs |(?!) to back up.
    rb':X-(?:(?!#\d{1,9}")[^\x00-\x20()]|(?!))++',
    rb"(?:(?!%s|:X-)[^\x00-\x20()]|(?!))++|:X-" % _KEYWORD,
)
_UNSPACED = re.compile(_TOKEN % b"|".join(_UNSPACED_WORDS))
_IS_UNSPACED = re.compile(rb"[\x00-\x20]*+\([A-Za-z-]++:")

_CLOSING_QUOTE = re.compile(rb'"(?<!\\")')
_charset_named = lru_cache(maxsize=32)(charset_named)


class _Term:
    """A word, a string, or a bracketed group, whose `data` is then its source text."""

    __slots__ = ("at", "data", "is_word", "members")

    def __init__(self, at: int, data: bytes | memoryview, is_word: bool = False) -> None:
        self.at = at
        self.data = data
        self.is_word = is_word
        self.members: list[_Term] | None = None


def from_string(data: bytes | str, *, charset: str = "utf-8") -> Message:
    """Decode one message. Content that is not text in `charset` comes back as bytes."""
    return read_string(data, charset, like_java=False)


def read_string(data: bytes | str, charset: str, *, like_java: bool) -> Message:
    """`like_java`: the length of a ``#N"`` string is in UTF-16 units, and not in bytes."""
    check_size(data)
    charset, bytewise = _charset_named(charset)
    if isinstance(data, str) or not bytewise:
        data, charset = utf8(data if isinstance(data, str) else in_charset(data, charset)), "utf-8"
    data = data.removeprefix(b"\xef\xbb\xbf")
    return read_usual(data, charset) or Reader(data, charset, like_java).message()


class Reader:
    def __init__(self, data: bytes, charset: str, like_java: bool) -> None:
        self._data = data
        self._charset = charset
        self._like_java = like_java and charset == "utf-8"
        self._unspaced = _IS_UNSPACED.match(data) is not None

    def message(self) -> Message:
        whole = self._whole()
        if not whole.members:
            raise self._error(whole.at, 'expected "(" and a performative.')
        given, params = self._parameters(whole.members[1:])
        fields = dict(self._field(name, term) for name, term in given.items())
        fields["content"] = unmarked(fields.get("content"), params)
        performative = performative_named(self._text(whole.members[0])[:80])
        return Message(performative, **fields, user_params=params)

    def _error(self, at: int, cause: str) -> InputError:
        line = self._data.count(b"\n", 0, at) + 1
        column = at - self._data.rfind(b"\n", 0, at)
        return InputError(cause, place=f"line {line}, column {column}")

    def _whole(self) -> _Term:
        """Split the text into its one outermost term."""
        data, view = self._data, memoryview(self._data)
        next_token = (_UNSPACED if self._unspaced else _SPACED).match
        members: list[_Term] = []
        around: list[list[_Term]] = []
        at = 0
        for _ in range(MAX_TOKENS):
            token = next_token(data, at)
            assert token is not None
            kind, at = token.lastindex, token.end()
            if members and not around:
                if kind == _END:
                    return members[0]
                raise self._error(at - 1, "there is more after the message's closing bracket.")
            if kind == _WORD:
                members.append(_Term(token.start(_WORD), token[_WORD], True))
            elif kind == _OPEN and len(around) <= MAX_NESTING:
                members.append(group := _Term(at - 1, b""))
                around.append(members)
                members = group.members = []
            elif kind == _CLOSE and around:
                members = around.pop()
                members[-1].data = view[members[-1].at : at]
            elif kind in (_QUOTE, _COUNTED):
                text, end = self._literal(at) if kind == _QUOTE else self._counted(token)
                members.append(_Term(at - 1, text))
                at = end
            elif kind == _OPEN:
                break
            elif kind == _CLOSE:
                raise self._error(at - 1, 'unexpected ")".')
            else:
                raise self._error(at, "the message ends early.")
        raise self._error(at, f"past {MAX_NESTING} levels or {MAX_TOKENS:,} terms.")

    def _literal(self, start: int) -> tuple[bytes, int]:
        closing = _CLOSING_QUOTE.search(self._data, start)
        # JADE does not protect a final backslash, so with no other quote left, that was one.
        end = closing.start() if closing else self._data.rfind(b'"')
        if end < start:
            raise self._error(start - 1, "the string has no closing quote.")
        return self._data[start:end].replace(b'\\"', b'"'), end + 1

    def _counted(self, token: re.Match[bytes]) -> tuple[bytes, int]:
        start, length = token.end(), int(token[_COUNTED])
        if self._like_java:
            units = (
                self._data[start : start + 3 * length].decode(errors="ignore").encode("utf-16-le")
            )
            if len(units) >= 2 * length:
                length = len(units[: 2 * length].decode("utf-16-le", "ignore").encode())
            else:
                length = len(self._data)
        if start + length > len(self._data):
            raise self._error(start - 1, "the string is shorter than its stated length.")
        return self._data[start : start + length], start + length

    def _text(self, term: _Term) -> str:
        try:
            return str(term.data, self._charset)
        except UnicodeDecodeError:
            raise self._error(term.at, f"this is not valid {self._charset}.") from None

    def _parameters(self, terms: list[_Term]) -> tuple[dict[str, _Term], dict[str, str]]:
        """Split ``:name value ...`` into the standard parameters and the user's."""
        given: dict[str, _Term] = {}
        params: dict[str, str] = {}
        for index in range(0, len(terms), 2):
            key = terms[index]
            if not key.is_word or key.data[0] != ord(":"):
                raise self._error(key.at, "expected a parameter, such as :content.")
            name = self._text(key)[1:]
            if index + 1 == len(terms):
                raise self._error(key.at, f":{name[:80]} has no value.")
            value = terms[index + 1]
            if name[:2] in ("X-", "x-"):
                # Rock brackets the value, to show where the name ends.
                if self._unspaced and value.members and len(value.members) == 1:
                    value = value.members[0]
                params[name[2:]] = self._text(value)
            elif given.setdefault(name.lower(), value) is not value:
                raise self._error(key.at, f":{name[:80]} is given twice.")
        return given, params

    def _field(self, name: str, term: _Term) -> tuple[str, Any]:
        field = _FIELDS.get(name.replace("_", "-"))
        if field is None:
            raise self._error(term.at, f"unknown parameter :{name[:80]}. Your own start with X-.")
        if field == "sender":
            return field, self._identifier(term)
        if field in ("receivers", "reply_to"):
            return field, [self._identifier(each) for each in self._group(term, b"set")]
        if field == "reply_by":
            return field, self._time(term)
        try:
            return field, self._text(term)
        except InputError:
            if field == "content":
                return field, bytes(term.data)
            raise

    def _group(self, term: _Term, head: bytes) -> list[_Term]:
        if not term.members or bytes(term.members[0].data).lower() != head:
            raise self._error(term.at, f"expected ({head.decode()} ...).")
        return term.members[1:]

    def _identifier(self, term: _Term) -> AgentId:
        given, params = self._parameters(self._group(term, b"agent-identifier"))
        name, addresses = given.pop("name", None), given.pop("addresses", None)
        resolvers = given.pop("resolvers", None)
        if name is None or not name.data or given:
            raise self._error(term.at, "expected :name, and perhaps :addresses and :resolvers.")
        return AgentId(
            self._text(name),
            map(self._text, self._group(addresses, b"sequence")) if addresses else (),
            map(self._identifier, self._group(resolvers, b"sequence")) if resolvers else (),
            params,
        )

    def _time(self, term: _Term) -> datetime:
        text = self._text(term)
        try:
            return read_stamp(text)
        except InputError as error:
            raise self._error(term.at, error.cause) from None
