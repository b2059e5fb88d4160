"""Reading the commonest form of a string message in a few steps, and its agents only once."""

import functools
import re

from cordee.fipa.identifier import AgentId
from cordee.fipa.message import NO_DETAILS, TEXT_PARAMETERS, Details, Message, assemble
from cordee.fipa.performative import BY_NAME, Performative

_WORD = rb"[$-'*-~]++"
_AGENT = rb"\( ?agent-identifier :name (%s)(?: ++:addresses \(sequence((?: %s){1,8}) ?\))? ?\)" % (
    _WORD,
    _WORD,
)
_HEAD = re.compile(
    rb"\(([A-Za-z-]++)\s++:sender ++%s\s++:receiver ++\(set %s ?\)" % (_AGENT, _AGENT)
)
# Before Python 3.11.5, a possessive group that fails halfway needs |(?!) to back up.
_PARAMETER = re.compile(rb'\s++:([a-z-]++) ++(?:(%s)|"([^"]*+(?:(?<=\\)"[^"]*+|(?!))*+)")' % _WORD)
_FIELDS = {name.replace("_", "-").encode(): name for name in ("content", *TEXT_PARAMETERS)}
_MAX_HEAD = 2048


def read_usual(data: bytes, charset: str) -> Message | None:
    """For one receiver and only text parameters. None leaves all else to the full reader."""
    head = _HEAD.match(data, 0, _MAX_HEAD)
    if head is None or (parts := _parts(*head.groups())) is None:
        return None
    at, texts = head.end(), dict[str, str]()
    while found := _PARAMETER.match(data, at):
        at, field = found.end(), _FIELDS.get(found[1])
        if field is None or field in texts:
            return None
        try:
            texts[field] = str(found[2] or found[3].replace(b'\\"', b'"'), charset)
        except UnicodeDecodeError:
            return None
    if data[at:].strip() != b")":
        return None
    content = texts.pop("content", None)
    return assemble(*parts, content, Details(**texts) if texts else NO_DETAILS)  # type: ignore[arg-type]


@functools.lru_cache(maxsize=1024)
def _parts(
    act: bytes, sender: bytes, source: bytes | None, receiver: bytes, target: bytes | None
) -> tuple[Performative, AgentId, tuple[AgentId]] | None:
    if (performative := BY_NAME.get(act.decode().lower())) is None:
        return None
    return performative, _agent(sender, source), (_agent(receiver, target),)


def _agent(name: bytes, addresses: bytes | None) -> AgentId:
    return AgentId(name.decode(), (addresses or b"").decode().split())
