"""Reads an organization model in MoreOrg's vocabulary from OWL."""

import contextlib
import math
import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from cordee.errors import InputError
from cordee.planning.org.model import Failure, Model, ModelClass
from cordee.planning.org.owl.imports import read_documents
from cordee.planning.org.owl.triples import OWL, RDF, RDFS, Document, local_name
from cordee.storage import suggest

SCHEMA = "http://www.rock-robotics.org/2014/01/om-schema#"

_AT_MOST = ("maxQualifiedCardinality", "qualifiedCardinality")
_AT_LEAST = ("minQualifiedCardinality", "qualifiedCardinality")
_MAX_COUNT = 1_000_000
_MAX_ANCESTORS = 100


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read an organization model from an RDF/XML, OWL/XML or Turtle file.

    The file is read afresh each time. This is slow, so keep it off event loops. Raises
    `InputError`.
    """
    return _Reader(read_documents(Path(path))).model()


class _Reader:
    """Builds a `Model` from the triples of an OWL file and its imports."""

    def __init__(self, documents: list[Document]) -> None:
        self._documents = documents
        self._facts: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for number, document in enumerate(documents):
            for subject, predicate, value in document.triples:
                self._facts[_scoped(subject, number)][predicate].append(_scoped(value, number))
        self._names = self._name_classes()
        self._classes = {name: ModelClass() for name in self._names.values()}

    def model(self) -> Model:
        for iri, name in self._names.items():
            facts = self._facts[iri]
            for expression in facts[f"{RDFS}subClassOf"] + facts[f"{OWL}equivalentClass"]:
                self._describe(name, expression)
            for twin in facts[f"{OWL}equivalentClass"]:
                if twin in self._names:
                    self._classes[self._names[twin]].parents.append(name)
            self._classes[name].values = dict(_numbers(facts))
            self._relate(name, facts)
        model = Model(str(self._documents[0].path), self._classes)
        for name in self._classes:
            if len(model.lineage(name)) - 1 > _MAX_ANCESTORS:
                raise self._error(
                    f"it has more than {_MAX_ANCESTORS} classes above it.", name, name
                )
        if not model.robot_types():
            raise InputError(
                "it has no robot type. A robot type is a subclass of Actor.", model.file
            )
        return model

    def _name_classes(self) -> dict[str, str]:
        """Name each class, by IRI: its short name, or its whole IRI if the short one is taken."""
        iris = [
            iri
            for iri, facts in self._facts.items()
            if not iri.startswith("_:")
            and (f"{OWL}Class" in facts[f"{RDF}type"] or facts[f"{RDFS}subClassOf"])
        ]
        by_name: dict[str, str] = {}
        for iri in sorted(iris, key=lambda iri: (not iri.startswith(SCHEMA), iri)):
            by_name[iri if local_name(iri) in by_name else local_name(iri)] = iri
        return {iri: name for name, iri in by_name.items()}

    def _describe(self, name: str, expression: str) -> None:
        """Add the parents and restrictions of a superclass expression to the class `name`."""
        terms = [expression]
        for term in terms:
            if not term.startswith("_:"):
                if term != f"{OWL}Thing":
                    self._classes[name].parents.append(self._class(term, name))
            elif self._facts[term][f"{OWL}onProperty"]:
                self._restrict(name, self._facts[term])
            else:
                for cell in self._facts[term][f"{OWL}intersectionOf"]:
                    terms += [item for item in self._items(cell) if item not in terms]

    def _relate(self, name: str, facts: dict[str, list[str]]) -> None:
        """Add what is said of the class as an individual: compatible interfaces, a failure law."""
        entry = self._classes[name]
        for predicate, values in facts.items():
            if local_name(predicate) == "compatibleWith":
                entry.compatible += [self._class(each, name) for each in values]
            elif local_name(predicate) == "has":
                laws = (self._failure(each) for each in values)
                entry.failure = next(filter(None, laws), entry.failure)

    def _failure(self, individual: str) -> Failure | None:
        facts = self._facts.get(individual, {})
        kinds = [local_name(each) for each in facts.get(f"{RDF}type", ())]
        numbers, word = dict(_numbers(facts)), local_name(individual)
        if "ConstantPDF" in kinds:
            if 0 <= numbers.get("p", -1) <= 1:
                return Failure(constant=numbers["p"])
            raise self._error("a ConstantPDF needs a p from 0 to 1.", word, word)
        if "ExponentialPDF" in kinds:
            if numbers.get("lambda", 0) > 0:
                return Failure(eta=1 / numbers["lambda"])
            raise self._error("an ExponentialPDF needs a lambda above 0.", word, word)
        if "WeibullPDF" in kinds:
            if numbers.get("eta", 0) > 0 and numbers.get("beta", 0) > 0:
                return Failure(numbers["eta"], numbers["beta"])
            raise self._error("a WeibullPDF needs an eta and a beta above 0.", word, word)
        return None

    def _items(self, cell: str) -> Iterator[str]:
        """The items of the RDF list that starts at `cell`."""
        seen = set()
        while cell not in seen and self._facts[cell][f"{RDF}first"]:
            seen.add(cell)
            yield self._facts[cell][f"{RDF}first"][0]
            cell = next(iter(self._facts[cell][f"{RDF}rest"]), cell)

    def _restrict(self, name: str, restriction: dict[str, list[str]]) -> None:
        """Add an OWL restriction on parts or on cargo to the class `name`."""
        relation = restriction[f"{OWL}onProperty"][0]
        if local_name(relation) == "hasTransportCapacity":
            for cargo in restriction[f"{OWL}onClass"]:
                for count in self._counts(name, restriction, _AT_MOST):
                    self._classes[name].carries[self._class(cargo, name)] = count
            return
        if local_name(relation) != "has":
            if local_name(relation).casefold() == "has" or not self._facts[relation]:
                cause = f'there is no property "{local_name(relation)}". Parts are listed by "has".'
                raise self._error(cause, name, local_name(relation))
            return
        entry = self._classes[name]
        for part in restriction[f"{OWL}someValuesFrom"]:
            entry.at_least.setdefault(self._class(part, name), 1)
        most, least = (
            self._counts(name, restriction, _AT_MOST),
            self._counts(name, restriction, _AT_LEAST),
        )
        parts = [self._class(part, name) for part in restriction[f"{OWL}onClass"]]
        quantified = restriction[f"{OWL}someValuesFrom"] or restriction[f"{OWL}allValuesFrom"]
        if not (parts and (most or least)) and not quantified:
            cause = 'a "has" restriction needs an onClass, and a max or min QualifiedCardinality.'
            raise self._error(cause, name, name)
        for part in parts:
            if most:
                entry.at_most[part] = min(*most, entry.at_most.get(part, _MAX_COUNT))
            if least:
                entry.at_least[part] = max(*least, entry.at_least.get(part, 0))

    def _counts(self, name: str, facts: dict[str, list[str]], kinds: tuple[str, ...]) -> list[int]:
        texts = [text.strip() for kind in kinds for text in facts[f"{OWL}{kind}"]]
        for text in texts:
            if not (text.isdecimal() and len(text) < len(str(_MAX_COUNT))):
                cause = f'"{text[:40]}" is not a count: a whole number below {_MAX_COUNT:,}.'
                raise self._error(cause, name, name)
        return [int(text) for text in texts]

    def _class(self, iri: str, user: str) -> str:
        """The name of the class with that IRI, to which the class `user` refers."""
        if iri in self._names:
            return self._names[iri]
        word = local_name(iri)
        if iri.startswith("_:"):
            raise self._error("a part must be a named class, not an expression.", user, user)
        hint = suggest(word, self._classes)
        if word in self._classes:
            hint = f" {iri} is in another namespace than the class of that name."
        raise self._error(f'there is no class "{word}".{hint}', user, word)

    def _error(self, cause: str, user: str, mention: str) -> InputError:
        """An error in the class `user`, at the line where `mention` first appears."""
        for document in self._documents:
            if line := document.line_of(mention):
                return InputError(cause, document.path, f"{line}, class {user}")
        return InputError(cause, self._documents[0].path, f"class {user}")


def _scoped(term: str, document: int) -> str:
    """Make a blank node's name unique, since each file numbers its blank nodes from one."""
    return f"{term}.{document}" if term.startswith("_:") else term


def _numbers(facts: dict[str, list[str]]) -> Iterator[tuple[str, float]]:
    """Yield a subject's numeric properties, by short name.

    MoreOrg states numbers on the class itself, used as an individual.
    """
    for predicate, values in facts.items():
        if values and not predicate.startswith((OWL, RDF, RDFS)):
            with contextlib.suppress(ValueError):
                if math.isfinite(number := float(values[0])):
                    yield local_name(predicate), number
