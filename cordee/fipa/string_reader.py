"""Reading ACL messages in the string encoding (FIPA SC00070), as JADE and Rock write it too."""

import base64
import binascii
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from cordee.errors import InputError
from cordee.fipa.identifier import AgentId
from cordee.fipa.message import TEXT_PARAMETERS, Message
from cordee.fipa.performative import performative_named

MAX_SIZE = 48 << 20
MAX_NESTING = 64
MAX_TOKENS = 200_000

_SPACE = re.compile(rb"[\x00-\x20]*")
_WORD = re.compile(rb"[^\x00-\x20()]+")
_LENGTH = re.compile(rb'#(\d{1,9})"')
_CLOSING_QUOTE = re.compile(rb'(?<!\\)"')
_TIME = re.compile(r"([+-]?)(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)(\d{3})([A-Za-z]?)")


@dataclass(slots=True)
class _Term:
    """A word, a string, or a bracketed group, whose `data` is then its source text."""

    at: int
    data: bytes | memoryview
    is_word: bool = False
    members: list["_Term"] | None = None


def from_string(data: bytes | str, *, charset: str = "utf-8") -> Message:
    """Decode one message. Content that is not text in `charset` comes back as bytes."""
    if isinstance(data, str):
        data, charset = data.encode(), "utf-8"
    if len(data) > MAX_SIZE:
        raise InputError(f"the message is larger than the limit of {MAX_SIZE:,} bytes.")
    return _Reader(data.removeprefix(b"\xef\xbb\xbf"), charset).message()


class _Reader:
    def __init__(self, data: bytes, charset: str) -> None:
        self._data = data
        self._charset = charset
        self._at = self._tokens = 0

    def message(self) -> Message:
        whole = self._term(0)
        if self._skip_space() < len(self._data):
            raise self._error(self._at, "there is more after the message's closing bracket.")
        if not whole.members:
            raise self._error(whole.at, 'expected "(" and a performative.')
        given, params = self._parameters(whole.members[1:])
        fields = {self._field(name, term): self._value(name, term) for name, term in given.items()}
        if params.get("JADE-Encoding", "").lower() == "base64" and "content" in given:
            del params["JADE-Encoding"]
            fields["content"] = self._base64(given["content"])
        performative = performative_named(self._text(whole.members[0])[:80])
        return Message(performative, **fields, user_params=params)

    def _error(self, at: int, cause: str) -> InputError:
        line = self._data.count(b"\n", 0, at) + 1
        column = at - self._data.rfind(b"\n", 0, at)
        return InputError(cause, place=f"line {line}, column {column}")

    def _skip_space(self) -> int:
        found = _SPACE.match(self._data, self._at)
        self._at = found.end() if found else self._at
        return self._at

    def _term(self, depth: int) -> _Term:
        data, start = self._data, self._skip_space()
        self._tokens += 1
        if depth > MAX_NESTING or self._tokens > MAX_TOKENS:
            raise self._error(start, f"past {MAX_NESTING} levels or {MAX_TOKENS:,} terms.")
        if data.startswith(b"(", start):
            self._at, members = start + 1, []
            while not data.startswith(b")", self._skip_space()):
                members.append(self._term(depth + 1))
            self._at += 1
            return _Term(start, memoryview(data)[start : self._at], members=members)
        if data.startswith(b'"', start):
            return self._literal(start)
        if counted := _LENGTH.match(data, start):
            self._at = counted.end() + int(counted[1])
            if self._at > len(data):
                raise self._error(start, "the string is shorter than its stated length.")
            return _Term(start, data[counted.end() : self._at])
        if word := _WORD.match(data, start):
            self._at = word.end()
            return _Term(start, word[0], is_word=True)
        raise self._error(start, 'unexpected ")".' if data[start:] else "the message ends early.")

    def _literal(self, start: int) -> _Term:
        closing = _CLOSING_QUOTE.search(self._data, start + 1)
        # JADE does not protect a final backslash, so with no other quote left, that was one.
        end = closing.start() if closing else self._data.rfind(b'"')
        if end <= start:
            raise self._error(start, "the string has no closing quote.")
        self._at = end + 1
        return _Term(start, self._data[start + 1 : end].replace(b'\\"', b'"'))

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
            name = self._text(key)[1:]
            if not key.is_word or key.data[:1] != b":":
                raise self._error(key.at, "expected a parameter, such as :content.")
            if index + 1 == len(terms):
                raise self._error(key.at, f":{name[:80]} has no value.")
            if name[:2].upper() == "X-":
                params[name[2:]] = self._text(terms[index + 1])
            elif given.setdefault(name.lower(), terms[index + 1]) is not terms[index + 1]:
                raise self._error(key.at, f":{name[:80]} is given twice.")
        return given, params

    def _field(self, name: str, term: _Term) -> str:
        field = "receivers" if name == "receiver" else name.replace("-", "_")
        if field in (*TEXT_PARAMETERS, "sender", "receivers", "reply_to", "reply_by", "content"):
            return field
        raise self._error(term.at, f"unknown parameter :{name[:80]}. Your own start with X-.")

    def _value(self, name: str, term: _Term) -> Any:
        if name == "sender":
            return self._identifier(term)
        if name in ("receiver", "receivers", "reply-to", "reply_to"):
            return [self._identifier(each) for each in self._group(term, "set")]
        if name in ("reply-by", "reply_by"):
            return self._time(term)
        try:
            return self._text(term)
        except InputError:
            if name == "content":
                return bytes(term.data)
            raise

    def _group(self, term: _Term, head: str) -> list[_Term]:
        if not term.members or bytes(term.members[0].data).lower() != head.encode():
            raise self._error(term.at, f"expected ({head} ...).")
        return term.members[1:]

    def _identifier(self, term: _Term) -> AgentId:
        given, params = self._parameters(self._group(term, "agent-identifier"))
        name, addresses, resolvers = (
            given.pop(k, None) for k in ("name", "addresses", "resolvers")
        )
        if name is None or not name.data or given:
            raise self._error(term.at, "expected :name, and perhaps :addresses and :resolvers.")
        return AgentId(
            self._text(name),
            map(self._text, self._group(addresses, "sequence")) if addresses else (),
            map(self._identifier, self._group(resolvers, "sequence")) if resolvers else (),
            params,
        )

    def _time(self, term: _Term) -> datetime:
        found = _TIME.fullmatch(self._text(term))
        if found is None:
            raise self._error(term.at, "expected a time such as 20300102T030405006Z.")
        year, month, day, hour, minute, second, milli = map(int, found.groups()[1:8])
        try:
            if found[1]:
                days = 365 * year + 30 * month + day
                span = timedelta(days, second, 0, milli, minute, hour)
                return datetime.now(UTC) + (span if found[1] == "+" else -span)
            zone = UTC if found[9].upper() == "Z" else None
            moment = datetime(year, month, day, hour, minute, second, 1000 * milli, zone)
            return moment.astimezone(UTC)
        except (ValueError, OverflowError) as error:
            raise self._error(term.at, f"no such time: {error}.") from None

    def _base64(self, term: _Term) -> bytes:
        try:
            return base64.b64decode(bytes(term.data), validate=True)
        except binascii.Error:
            raise self._error(term.at, "the content is marked as Base64, but is not.") from None
