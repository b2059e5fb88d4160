"""Writing ACL messages in the string encoding (FIPA SC00070)."""

import base64
import re
from collections.abc import Iterable, Mapping

from cordee.errors import InputError
from cordee.fipa.identifier import AgentId
from cordee.fipa.message import TEXT_PARAMETERS, Message

# Narrower than the standard's words, so that JADE reads each one as a word too.
_WORD = re.compile(r"[A-Za-z_][A-Za-z0-9_.:/@+-]*")
_PARAMETER_NAME = re.compile(r"[^\x00-\x20()\"]+")


def quoted(text: str) -> str:
    """A string literal. The encoding escapes only the quote, never the backslash."""
    return '"' + text.replace('"', '\\"') + '"'


def to_string(message: Message) -> bytes:
    """Encode a message, with its text as UTF-8.

    The standard cannot tell bytes from text, so bytes go as JADE marks them, in Base64.
    """
    parts = []
    if message.sender is not None:
        parts.append(b":sender " + _identifier(message.sender))
    for name, agents in ((b"receiver", message.receivers), (b"reply-to", message.reply_to)):
        if agents:
            parts.append(b":%s %s" % (name, _group(b"set", map(_identifier, agents))))
    if isinstance(message.content, bytes):
        parts.append(b':X-JADE-Encoding Base64 :content "%s"' % base64.b64encode(message.content))
    elif message.content is not None:
        parts.append(b":content " + _string(message.content))
    for parameter in TEXT_PARAMETERS:
        if (text := getattr(message, parameter)) is not None:
            parts.append(b":%s %s" % (parameter.replace("_", "-").encode(), _word_or_string(text)))
    if (moment := message.reply_by) is not None:
        stamp = f"{moment.year:04}{moment:%m%dT%H%M%S}{moment.microsecond // 1000:03}Z"
        parts.append(b":reply-by " + stamp.encode())
    return _group(message.performative.encode(), (*parts, *_user_params(message.user_params)))


def _group(head: bytes, members: Iterable[bytes]) -> bytes:
    return b"(" + b" ".join((head, *members)) + b")"


def _identifier(agent: AgentId) -> bytes:
    parts = [b":name " + _word_or_string(agent)]
    if agent.addresses:
        parts.append(b":addresses " + _group(b"sequence", map(_word_or_string, agent.addresses)))
    if agent.resolvers:
        parts.append(b":resolvers " + _group(b"sequence", map(_identifier, agent.resolvers)))
    return _group(b"agent-identifier", (*parts, *_user_params(agent.user_params)))


def _user_params(params: Mapping[str, str]) -> Iterable[bytes]:
    for name, value in params.items():
        if not _PARAMETER_NAME.fullmatch(name):
            raise InputError(f"the string encoding cannot hold the parameter name {name!r}.")
        yield b":X-%s %s" % (name.encode(), _word_or_string(value))


def _word_or_string(text: str) -> bytes:
    return text.encode() if _WORD.fullmatch(text) else _string(text)


def _string(text: str) -> bytes:
    # A final backslash would escape the closing quote.
    if text.endswith("\\"):
        return b'#%d"%s' % (len(text.encode()), text.encode())
    return quoted(text).encode()
