"""The facts that capabilities require and bring about, such as ``"not dirty {place}"``."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from cordee.planning.names import fold

LIES, CARRIES = "lies", "carries"
ROBOT, PLACE = "{robot}", "{place}"
MAX_WORDS = 8

_WORD = re.compile(r"""'([^']+)'(?!\S)|"([^"]+)"(?!\S)|(\S+)""")
_BUILT_IN = {LIES: "lies OBJECT PLACE", CARRIES: "carries ROBOT OBJECT"}


class Condition(NamedTuple):
    """A statement that a fact `holds`, or does not: a predicate with its terms.

    A term in braces is a variable. Letter case is ignored.
    """

    holds: bool
    predicate: str
    terms: tuple[str, ...]

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a text such as ``"not dirty {place}"``. Raises ValueError.

        A name with spaces goes in quotes.
        """
        words = ["".join(found) for found in _WORD.findall(text)]
        holds = not words or fold(words[0]) != "not"
        predicate, *terms = words[0 if holds else 1 :] or [""]
        if not predicate or is_variable(predicate) or len(terms) > MAX_WORDS:
            raise ValueError(
                f'"{text[:80]}" is not a fact. Write a word and up to {MAX_WORDS} names, such as '
                '"clean crater".'
            )
        form = _BUILT_IN.get(fold(predicate))
        if form and (len(terms) != 2 or not holds):
            raise ValueError(f'"{text[:80]}" must have the form "{form}".')
        return cls(
            holds, fold(predicate), tuple(t if is_variable(t) else term_of(t) for t in terms)
        )

    def bound(self, values: Mapping[str, Any]) -> Self:
        """A copy in which the variables that `values` names are filled in."""
        known = {f"{{{name}}}": term_of(value) for name, value in values.items()}
        return self._replace(terms=tuple(known.get(term, term) for term in self.terms))

    def negated(self) -> Self:
        """The opposite statement about the same fact."""
        return self._replace(holds=not self.holds)

    @property
    def variables(self) -> list[str]:
        """The names of the variables among the terms, without their braces."""
        return [term[1:-1] for term in self.terms if is_variable(term)]

    @property
    def is_built_in(self) -> bool:
        """Whether the predicate is ``lies`` or ``carries``, which Cordee tracks itself."""
        return self.predicate in _BUILT_IN

    def __str__(self) -> str:
        words = [self.predicate, *self.terms]
        quoted = [f"'{word}'" if len(word.split()) > 1 else word for word in words]
        return " ".join(quoted if self.holds else ["not", *quoted])


def term_of(name: object) -> str:
    """Turn a name into a term of a fact.

    An opening brace becomes a wide one, so that the name cannot be taken for a variable.
    """
    return fold(str(name)).replace("{", "\N{FULLWIDTH LEFT CURLY BRACKET}")


def is_variable(term: str) -> bool:
    """Whether a term is an identifier in braces."""
    return term.startswith("{") and term.endswith("}") and term[1:-1].isidentifier()
