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
    """That a fact `holds`, or does not. A term in braces is a variable. Letter case is ignored."""

    holds: bool
    predicate: str
    terms: tuple[str, ...]

    @classmethod
    def parse(cls, text: str) -> Self:
        """Raises ValueError. A name with spaces goes in quotes."""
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
        """With the variables that `values` names filled in."""
        known = {f"{{{name}}}": term_of(value) for name, value in values.items()}
        return self._replace(terms=tuple(known.get(term, term) for term in self.terms))

    def negated(self) -> Self:
        return self._replace(holds=not self.holds)

    @property
    def variables(self) -> list[str]:
        return [term[1:-1] for term in self.terms if is_variable(term)]

    @property
    def is_built_in(self) -> bool:
        return self.predicate in _BUILT_IN

    def __str__(self) -> str:
        words = [self.predicate, *self.terms]
        quoted = [f"'{word}'" if len(word.split()) > 1 else word for word in words]
        return " ".join(quoted if self.holds else ["not", *quoted])


def term_of(name: object) -> str:
    """A name as a term. Its braces become wide ones, so that it cannot be taken for a variable."""
    return fold(str(name)).replace("{", "\N{FULLWIDTH LEFT CURLY BRACKET}")


def is_variable(term: str) -> bool:
    return term.startswith("{") and term.endswith("}") and term[1:-1].isidentifier()
