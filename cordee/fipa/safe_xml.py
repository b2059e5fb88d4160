"""XML from strangers: no entity is defined or expanded, and nothing is fetched."""

import codecs
import re
from collections.abc import Iterable, Iterator, Mapping

from lxml import etree

from cordee.errors import InputError
from cordee.fipa.identifier import AgentId
from cordee.fipa.text import MAX_NESTING, check_size, in_charset, utf8

Element = etree._Element

_MARKS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_DECLARED = re.compile(rb"""\s*+<\?xml[^>]{0,100}?encoding\s*=\s*["']([^"']{1,40})""")
# A DOCTYPE that only names a file is passed over. One that could define entities does not match.
# Before Python 3.11.5, a possessive group that fails halfway needs |(?!) to back up.
_PROLOG = re.compile(
    r"(?:[\s\ufeff]++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[\]<>]*+>|(?!))*+(?=<[^!?])", re.DOTALL
)
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SPECIAL = re.compile('[&<>"\t\n\r]')
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"} | {c: f"&#{ord(c)};" for c in "\t\n\r"}
)


def parse(data: bytes | str, root: str) -> Element:
    """The document's element, which must be named `root`."""
    check_size(data)
    text = data if isinstance(data, str) else in_charset(data, _charset_of(data))
    prolog = _PROLOG.match(text)
    if prolog is None and "<!DOCTYPE" in text:
        raise InputError("a DOCTYPE with definitions of its own, such as entities, is refused.")
    if prolog is None:
        raise InputError(f"expected XML that starts with <{root}>.")
    # The parser never sees the prolog, only its line breaks.
    body = utf8("\n" * prolog[0].count("\n") + text[prolog.end() :])
    parser = etree.XMLParser(
        encoding="utf-8",
        resolve_entities=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
        huge_tree=True,
    )
    try:
        element = etree.fromstring(body, parser)
    except etree.XMLSyntaxError as error:
        cause = re.sub(r",? line \d+, column \d+.*", "", str(error), flags=re.DOTALL)[:200]
        raise InputError(f"not valid XML: {cause}.", place=f"line {error.lineno}") from None
    if element.tag != root:
        raise wrong(element, f"expected <{root}>, not <{element.tag[:80]}>.")
    return element


def _charset_of(data: bytes) -> str:
    for mark, charset in _MARKS.items():
        if data.startswith(mark):
            return charset
    declared = _DECLARED.match(data)
    return declared[1].decode("latin-1") if declared else "utf-8"


def wrong(element: Element, cause: str) -> InputError:
    return InputError(cause, place=f"line {element.sourceline}")


def text_of(element: Element, *attributes: str) -> str:
    """An element's text, or else the first of `attributes` that it has."""
    if len(element):
        raise wrong(element, f"<{element.tag[:80]}> must hold text alone.")
    if element.text:
        return element.text
    return next((value for name in attributes if (value := element.get(name)) is not None), "")


def identifiers(parent: Element, depth: int = 0) -> Iterator[AgentId]:
    """The agents inside `parent`, as either an envelope or a message writes them."""
    if 2 * depth > MAX_NESTING:
        raise wrong(parent, f"past {MAX_NESTING} levels.")
    for element in parent:
        if element.tag != "agent-identifier":
            raise wrong(element, f"expected <agent-identifier>, not <{element.tag[:80]}>.")
        name, addresses, resolvers, params = "", list[str](), list[AgentId](), dict[str, str]()
        for part in element:
            if part.tag == "name":
                name = text_of(part, "id", "refid")
                name = name.strip() or name if "\n" in (part.text or "") else name
            elif part.tag == "addresses":
                addresses += [_url(url) for url in part]
            elif part.tag == "resolvers":
                resolvers += identifiers(part, depth + 1)
            elif part.tag == "user-defined":
                read_param(part, params)
            else:
                raise wrong(part, f"an agent has no <{part.tag[:80]}>.")
        if not name:
            raise wrong(element, "the agent has no name.")
        yield AgentId(name, addresses, resolvers, params)


def _url(element: Element) -> str:
    text = text_of(element, "href")
    return text.strip() if element.text else text


def read_param(element: Element, params: dict[str, str]) -> None:
    """A Java object, which JADE marks ``type="serialized"``, stays the text that it came as."""
    params[re.sub("^[Xx]-", "", element.get("href") or "")] = text_of(element)


def escaped(text: str) -> str:
    """Fit for an element or an attribute, with its white space kept."""
    if illegal := _ILLEGAL.search(text):
        raise InputError(f"XML cannot hold the character U+{ord(illegal[0]):04X}. Send bytes.")
    return text.translate(_ESCAPES) if _SPECIAL.search(text) else text


def tag(name: str, inner: Iterable[str]) -> str:
    """`inner` is XML already."""
    return f"<{name}>{inner if isinstance(inner, str) else ''.join(inner)}</{name}>"


def params_xml(params: Mapping[str, str]) -> str:
    # JADE hangs up on an envelope's parameter that has no type.
    return "".join(
        f'<user-defined href="X-{escaped(name)}" type="string">{escaped(value)}</user-defined>'
        for name, value in params.items()
    )
