"""Parses one OWL file into triples, from RDF/XML, OWL/XML or Turtle."""

import io
import itertools
import logging
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from lxml import etree
from owlready2 import owlxml_2_ntriples, rdfxml_2_ntriples

from cordee.errors import InputError
from cordee.storage import read_text
from cordee.storage.markup import parse_xml

OWL = "http://www.w3.org/2002/07/owl#"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"

MAX_SIZE = 8 << 20
# rdflib's time goes by terms, of which a few megabytes can hold millions.
_MAX_TERMS = 500_000
_TERM = re.compile(r"""[(\[\\"']|<[^\s<>]*+>?|[^\s,;()\[\]\\<"']++""")

Triple = tuple[str, str, str]


@dataclass
class Document:
    """One parsed OWL file: its triples, and its source for finding line numbers."""

    path: Path
    root: Any
    """The XML tree, or Turtle's text."""
    triples: list[Triple]

    def line_of(self, name: str) -> str | None:
        """Where a class is first mentioned, as a place for an error."""
        if isinstance(self.root, str):
            found = re.search(rf"[:#]{re.escape(name)}(?![\w-])", self.root)
            return f"line {self.root.count(chr(10), 0, found.start()) + 1}" if found else None
        for element in self.root.iter(etree.Element):
            if any(local_name(value) == name for value in element.attrib.values()):
                return f"line {element.sourceline}"
        return None

    def iris(self) -> set[str]:
        """The names under which other files may import this one."""
        named = {s for s, p, o in self.triples if (p, o) == (f"{RDF}type", f"{OWL}Ontology")}
        versions = {o for _, p, o in self.triples if p == f"{OWL}versionIRI"}
        return {bare(iri) for iri in named | versions}

    def imports(self) -> list[str]:
        """The IRIs of the ontologies that this file imports."""
        return [bare(o) for _, p, o in self.triples if p == f"{OWL}imports"]


def local_name(iri: str) -> str:
    """The last part of an IRI, unescaped.

    An IRI cannot hold a space, so editors write ``Mars%20Rover``.
    """
    name = iri[max(map(iri.rfind, "#/:")) + 1 :]
    return unicodedata.normalize("NFC", unquote(name)) if "%" in name else name


def bare(iri: str) -> str:
    """An IRI without a trailing ``#`` or ``/``, for comparing."""
    return iri.strip().rstrip("#/")


def read_document(path: Path) -> Document:
    """Parse the file in whichever syntax it has. Raises `InputError`."""
    text = read_text(path, MAX_SIZE)
    # Before Python 3.11.5, a possessive group that fails halfway needs |(?!) to back up.
    if re.match(r"(?:\s*+#.*+\n|(?!))*+\s*+(?:Prefix|Ontology)[(:]", text):
        raise InputError("save the model as RDF/XML, OWL/XML or Turtle, not in this syntax.", path)
    if not text.lstrip().startswith("<") or re.match(r"\s*<(\w+://|urn:|#)", text):
        return _read_turtle(path, text)
    root = parse_xml(path, text)
    parsers = {f"{{{RDF}}}RDF": rdfxml_2_ntriples, f"{{{OWL}}}Ontology": owlxml_2_ntriples}
    if root.tag not in parsers:
        raise InputError("this is XML, but neither RDF/XML nor OWL/XML.", path)
    triples: list[Triple] = []

    def keep(subject: str, predicate: str, value: object, *_datatype: object) -> None:
        triples.append((subject, predicate, str(value)))

    # Ontology.load() would fetch imports and run any Python module that the file names.
    try:
        source = io.BytesIO(etree.tostring(root, encoding="utf-8"))
        parsers[root.tag].parse(source, keep, keep, default_base="urn:cordee:model")
    except Exception as error:
        raise _malformed(path, root, error.__cause__ or error) from None
    return Document(path, root, triples)


def _malformed(path: Path, root: Any, error: BaseException) -> InputError:
    """The error for a file that owlready2 refused, with the line if that can be found.

    owlready2 says which value is no number, but not where it stands.
    """
    if isinstance(error, ValueError):
        for element in root.iter(etree.Element):
            text = element.text or ""
            if element.get(f"{{{RDF}}}datatype") and str(error).endswith(repr(text)):
                cause = f'"{text[:40]}" is not a number of the type that is given for it.'
                return InputError(cause, path, f"line {element.sourceline}")
    return InputError(f"not a valid ontology ({error!r}).", path)


def _read_turtle(path: Path, text: str) -> Document:
    import rdflib
    from rdflib.plugins.parsers.notation3 import BadSyntax

    if any(itertools.islice(_TERM.finditer(text), _MAX_TERMS, None)):
        raise InputError(f"it holds more than {_MAX_TERMS:,} words.", path)
    triples: list[Triple] = []

    class InOrder(rdflib.Graph):
        """A graph that records triples in the file's order, so one file gives the same plans."""

        def add(self, triple: Any) -> "InOrder":
            a, b, c = (f"_:{t}" if isinstance(t, rdflib.BNode) else str(t) for t in triple)
            triples.append((a, b, c))
            return self

    # It logs a traceback for each literal that does not fit its type.
    logging.getLogger("rdflib.term").setLevel(logging.ERROR)
    try:
        InOrder().parse(data=text, format="turtle", publicID="urn:cordee:model")
    except BadSyntax as error:
        cause = re.search(r"Bad syntax \((.*)\) at", str(error))
        why = f"not valid Turtle: {cause[1] if cause else 'bad syntax'}."
        raise InputError(why, path, f"line {error.lines + 1}") from None
    except RecursionError:
        raise InputError("its brackets are nested too deeply.", path) from None
    except Exception as error:
        raise InputError(f"not valid Turtle ({error!r:.120}).", path) from None
    return Document(path, text, triples)
