"""Finds the files that a model imports. Nothing is fetched.

An import is the file that Protégé's catalog names for it, or else the file beside the model that
has its IRI.
"""

import contextlib
import functools
import re
from pathlib import Path
from urllib.parse import unquote

from cordee.errors import InputError
from cordee.planning.org.owl.triples import Document, bare, local_name, read_document
from cordee.storage import read_text
from cordee.storage.markup import parse_xml

_CATALOG = "catalog-v001.xml"
_SUFFIXES = (".owl", ".owx", ".rdf", ".ttl", ".xml")


def read_documents(path: Path) -> list[Document]:
    """The file at `path`, then all that it imports."""
    documents = [read_document(path)]
    neighbours = functools.cache(lambda: _neighbours(path))
    catalog = functools.cache(lambda: _catalog(path.parent / _CATALOG))
    for document in documents:
        for iri in document.imports():
            if any(iri in each.iris() for each in documents):
                continue
            mapped = catalog().get(iri)
            found = read_document(mapped) if mapped else _imported(iri, document, neighbours())
            if not any(found.path.samefile(each.path) for each in documents):
                documents.append(found)
    return documents


def _catalog(path: Path) -> dict[str, Path]:
    """The local file for each IRI in Protégé's catalog. Entries for the web are passed over."""
    entries = parse_xml(path, read_text(path)).iter("{*}uri") if path.exists() else ()
    files = {
        bare(entry.get("name", "")): re.sub("^file:(//)?", "", unquote(entry.get("uri", "")))
        for entry in entries
    }
    return {iri: path.parent / file for iri, file in files.items() if file and "://" not in file}


def _neighbours(path: Path) -> list[Document]:
    """The readable OWL files in the same folder as `path`."""
    documents = []
    for each in sorted(path.parent.iterdir()):
        if each != path and each.suffix.lower() in _SUFFIXES:
            with contextlib.suppress(InputError):
                documents.append(read_document(each))
    return documents


def _imported(iri: str, importer: Document, neighbours: list[Document]) -> Document:
    """The one neighbour that has the imported IRI. Raises `InputError`."""
    found = [each for each in neighbours if iri in each.iris()]
    # Of several claimants, om-schema-v0.21.owl is the one that an import of .../om-schema means.
    if len(found) > 1 and len(named := [d for d in found if _is_named_for(d, iri)]) == 1:
        return named[0]
    if len(found) == 1:
        return found[0]
    if found:
        files = ", ".join(each.path.name for each in found)
        cause = f"it imports {iri}, and several files claim that name: {files}. Keep one"
    else:
        cause = (
            f"it imports {iri}, but no readable OWL file beside it has that name. Imports are "
            "never fetched: put a copy in the same folder"
        )
    entry = f'<catalog><uri name="{iri}" uri="FILE"/></catalog>'
    raise InputError(f"{cause}, or name the file in {_CATALOG} there: {entry}", importer.path)


def _is_named_for(document: Document, iri: str) -> bool:
    return document.path.name.casefold().startswith(local_name(iri).casefold())
