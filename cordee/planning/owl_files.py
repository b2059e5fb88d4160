"""An OWL file and its imports as triples. Nothing is fetched: imports are files beside it."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lxml import etree
from owlready2 import owlxml_2_ntriples, rdfxml_2_ntriples

from cordee.errors import InputError
from cordee.storage import read_bytes, read_text

OWL = "http://www.w3.org/2002/07/owl#"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"

MAX_SIZE = 8 << 20
_MAX_ABBREVIATION = 500
_SUFFIXES = (".owl", ".owx", ".rdf", ".xml")
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_DECLARED_ENCODING = re.compile(rb"""\A<\?xml[^>]*encoding=["']([\w.-]+)["']""")

Triple = tuple[str, str, str]


@dataclass
class Document:
    path: Path
    root: Any
    triples: list[Triple]

    def line_of(self, name: str) -> str | None:
        """Where a class is first mentioned, as a place for an error."""
        for element in self.root.iter(etree.Element):
            if any(local_name(value) == name for value in element.attrib.values()):
                return f"line {element.sourceline}"
        return None

    def iris(self) -> set[str]:
        """The names under which other files may import this one."""
        named = {s for s, p, o in self.triples if (p, o) == (f"{RDF}type", f"{OWL}Ontology")}
        versions = {o for _, p, o in self.triples if p == f"{OWL}versionIRI"}
        return {_bare(iri) for iri in named | versions}

    def imports(self) -> list[str]:
        return [_bare(o) for _, p, o in self.triples if p == f"{OWL}imports"]


def local_name(iri: str) -> str:
    return re.split("[#/:]", iri)[-1]


def read_documents(path: Path) -> list[Document]:
    """The file at `path`, then all that it imports."""
    documents = [_read(path)]
    neighbours: list[Document] | None = None
    for document in documents:
        for iri in document.imports():
            if any(iri in each.iris() for each in documents):
                continue
            if neighbours is None:
                neighbours = _neighbours(path)
            documents.append(_imported(iri, document, neighbours))
    return documents


def _bare(iri: str) -> str:
    return iri.strip().rstrip("#/")


def _neighbours(path: Path) -> list[Document]:
    documents = []
    for each in sorted(path.parent.iterdir()):
        if each != path and each.suffix.lower() in _SUFFIXES:
            try:
                documents.append(_read(each))
            except InputError:
                continue
    return documents


def _imported(iri: str, importer: Document, neighbours: list[Document]) -> Document:
    found = [each for each in neighbours if iri in each.iris()]
    # Of several claimants, om-schema-v0.21.owl is the one that an import of .../om-schema means.
    if len(found) > 1 and len(named := [d for d in found if _is_named_for(d, iri)]) == 1:
        return named[0]
    if len(found) == 1:
        return found[0]
    if found:
        files = ", ".join(each.path.name for each in found)
        cause = f"it imports {iri}, and several files claim that name: {files}. Keep one."
    else:
        cause = (
            f"it imports {iri}, but no readable OWL file beside it has that name. Imports are "
            "never fetched: put a copy in the same folder."
        )
    raise InputError(cause, importer.path)


def _is_named_for(document: Document, iri: str) -> bool:
    return document.path.name.casefold().startswith(local_name(iri).casefold())


def _read(path: Path) -> Document:
    root = _parse_xml(path)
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
    """owlready2 says which value is no number, but not where it stands."""
    if isinstance(error, ValueError):
        for element in root.iter(etree.Element):
            text = element.text or ""
            if element.get(f"{{{RDF}}}datatype") and str(error).endswith(repr(text)):
                cause = f'"{text[:40]}" is not a number of the type that is given for it.'
                return InputError(cause, path, f"line {element.sourceline}")
    return InputError(f"not a valid ontology ({error!r}).", path)


def _parse_xml(path: Path) -> Any:
    text = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), _text(path))
    if not text.lstrip().startswith("<") or re.match(r"\s*<\w+://", text):
        raise InputError("this is not XML. Save the model as RDF/XML or OWL/XML.", path)
    try:
        root = etree.fromstring(text, _parser(False))
        declarations: Any = root.getroottree().docinfo.internalDTD
        entities = list(declarations.iterentities()) if declarations else []
        for entity in entities:
            _require_abbreviation(entity, path)
        return etree.fromstring(text, _parser("internal")) if entities else root
    except etree.XMLSyntaxError as error:
        cause = re.sub(r",? line \d+, column \d+$", "", error.msg).strip()
        raise InputError(f"not valid XML: {cause}.", path, f"line {error.lineno}") from None


def _text(path: Path) -> str:
    try:
        return read_text(path, MAX_SIZE)
    except InputError as not_unicode:
        data = read_bytes(path, MAX_SIZE)
        declared = _DECLARED_ENCODING.match(data)
        try:
            return data.decode(declared[1].decode() if declared else "utf-8")
        except (UnicodeError, LookupError):
            raise not_unicode from None


def _parser(entities: Any) -> etree.XMLParser:
    return etree.XMLParser(resolve_entities=entities, no_network=True, load_dtd=False)


def _require_abbreviation(entity: Any, path: Path) -> None:
    """Protégé shortens namespaces with entities. Any other kind could read files or explode."""
    text = entity.content or ""
    if entity.system_url or len(text) > _MAX_ABBREVIATION or re.search("[&<%]", text):
        raise InputError(
            f'the XML entity "{entity.name}" is not a plain abbreviation, and others are not '
            "expanded. Write its text out.",
            path,
        )
