"""The meaning of a user's PDDL domain and problem: STRIPS and ADL, with types and action costs."""

import itertools
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from cordee.planning.pddl.custom.syntax import Form
from cordee.planning.pddl.strips import Fact
from cordee.storage import suggest

Values = Mapping[str, str]

_SECTIONS = (":requirements", ":types", ":constants", ":predicates", ":functions", ":action")
_PROBLEM_SECTIONS = (":domain", ":requirements", ":objects", ":init", ":goal", ":metric")
_COUNTS = {"and": None, "or": None, "not": 1, "imply": 2, "when": 2, "forall": 2, "exists": 2}
_IN_CONDITIONS = ("and", "or", "not", "imply", "forall", "exists")
_IN_EFFECTS = ("and", "not", "when", "forall")
_NUMERIC = ("<", ">", "<=", ">=", "increase", "decrease", "assign", "scale-up", "scale-down")


class CustomSchema(NamedTuple):
    """An action schema of a user's domain. `parameters` has the types of each."""

    parameters: dict[str, list[str]]
    precondition: Form
    effect: Form


class Outcome(NamedTuple):
    """The facts that applying one action read, added and deleted.

    `reads` are the facts, true or false, that decided whether and how an action applied.
    """

    reads: set[Fact]
    adds: set[Fact]
    deletes: set[Fact]


class CustomTask:
    """A user's domain and problem, checked, whose actions can be applied to a state.

    Raises `InputError` for what is not PDDL, or is beyond classical planning.
    """

    def __init__(self, domain: Form, problem: Form) -> None:
        self.domain, self.problem = domain, problem
        in_domain, in_problem = _sections(domain, _SECTIONS), _sections(problem, _PROBLEM_SECTIONS)
        self._parents = {n: kinds for form in in_domain[":types"] for n, kinds in form.typed(1)}
        self._types = {"object", *self._parents, *itertools.chain(*self._parents.values())}
        self.objects = {
            name: kinds
            for form in (*in_domain[":constants"], *in_problem[":objects"])
            for name, kinds in self._typed(form, 1).items()
        }
        self._arities = {
            each.head: len(self._typed(each, 1))
            for f in in_domain[":predicates"]
            for each in f.forms()
        }
        self.schemas = dict(map(self._schema, in_domain[":action"]))
        stated = [each for form in in_problem[":init"] for each in form.forms() if each.head != "="]
        stated = [each for each in stated if each.head != "not"]
        for each in stated:
            self._check(each, (), ())
        self.initial = {tuple(each.words()) for each in stated}
        if len(in_problem[":goal"]) != 1:
            raise problem.error("the problem needs one (:goal ...).")
        self.goal = in_problem[":goal"][0].forms(1)[0]
        self._check(self.goal, (), _IN_CONDITIONS)
        named = [form.words(1) for form in in_problem[":domain"]]
        if named != [name := domain.forms()[0].words(1)]:
            raise problem.error(f"the problem needs (:domain {' '.join(name)}).")

    def objects_of(self, kinds: list[str]) -> list[str]:
        """The objects of any of these types, or of their subtypes."""
        return [
            name
            for name, types in self.objects.items()
            if self._with_supertypes(types).intersection(kinds)
        ]

    def apply(self, call: list[str], state: set[Fact]) -> Outcome | None:
        """Change `state` by an action, given as its name and arguments.

        Returns None if there is no such action, or its precondition fails.
        """
        schema = self.schemas.get(call[0])
        if schema is None or len(schema.parameters) != len(call) - 1:
            return None
        values = dict(zip(schema.parameters, call[1:], strict=True))
        if any(values[each] not in self.objects_of(k) for each, k in schema.parameters.items()):
            return None
        outcome = Outcome(set(), set(), set())
        if not self.holds(schema.precondition, values, state, outcome.reads):
            return None
        self._collect_effects(schema.effect, values, state, outcome)
        state -= outcome.deletes
        state |= outcome.adds
        return outcome

    def holds(self, form: Form, values: Values, state: set[Fact], reads: set[Fact]) -> bool:
        """Whether a condition holds in `state`. The facts looked at are added to `reads`."""

        def part(each: Form, more: Values = values) -> bool:
            return self.holds(each, more, state, reads)

        match form.head:
            case "and" | "":
                return all(map(part, form.forms()))
            case "or":
                return any(map(part, form.forms()))
            case "not":
                return not part(form.forms()[0])
            case "imply":
                return not part(form.forms()[0]) or part(form.forms()[1])
            case "forall" | "exists":
                variables, body = form.forms()
                cases = (part(body, more) for more in self._bindings(variables, values))
                return all(cases) if form.head == "forall" else any(cases)
        fact = _ground(form, values)
        reads.add(fact)
        return fact[1] == fact[2] if form.head == "=" else fact in state

    def _collect_effects(
        self, form: Form, values: Values, state: set[Fact], outcome: Outcome
    ) -> None:
        match form.head:
            case "and" | "":
                for each in form.forms():
                    self._collect_effects(each, values, state, outcome)
            case "forall":
                for more in self._bindings(form.forms()[0], values):
                    self._collect_effects(form.forms()[1], more, state, outcome)
            case "when":
                if self.holds(form.forms()[0], values, state, outcome.reads):
                    self._collect_effects(form.forms()[1], values, state, outcome)
            case "not":
                outcome.deletes.add(_ground(form.forms()[0], values))
            case head if head != "increase":
                outcome.adds.add(_ground(form, values))

    def _bindings(self, variables: Form, values: Values) -> Iterator[Values]:
        """Yield `values` extended by each choice of objects for a quantifier's variables."""
        typed = dict(variables.typed())
        for picks in itertools.product(*map(self.objects_of, typed.values())):
            yield {**values, **dict(zip(typed, picks, strict=True))}

    def _with_supertypes(self, kinds: list[str]) -> set[str]:
        found = ["object", *kinds]
        for kind in found:
            found += [parent for parent in self._parents.get(kind, ()) if parent not in found]
        return set(found)

    def _typed(self, form: Form, skip: int = 0) -> dict[str, list[str]]:
        typed = dict(form.typed(skip))
        for kind in itertools.chain(*typed.values()):
            if kind not in self._types:
                raise form.error(f'there is no type "{kind}".{suggest(kind, self._types)}')
        return typed

    def _schema(self, form: Form) -> tuple[str, CustomSchema]:
        parts = dict.fromkeys((":parameters", ":precondition", ":effect"), Form())
        name, keys, values = form[1] if len(form) > 1 else None, form[2::2], form[3::2]
        for key, value in itertools.zip_longest(keys, values):
            if not isinstance(key, str) or key not in parts or not isinstance(value, Form):
                raise form.error("an action has :parameters, :precondition and :effect.")
            parts[key] = value
        if not isinstance(name, str):
            raise form.error("an action needs a name.")
        variables = self._typed(parts[":parameters"])
        self._check(parts[":precondition"], variables, _IN_CONDITIONS)
        self._check(parts[":effect"], variables, _IN_EFFECTS)
        return name, CustomSchema(variables, parts[":precondition"], parts[":effect"])

    def _check(self, form: Form, variables: Collection[str], allowed: tuple[str, ...]) -> None:
        """Check a condition or effect, in which the `allowed` connectives may appear."""
        head = form.head
        if head in allowed:
            parts = form.forms(_COUNTS[head])
            if head in ("forall", "exists"):
                variables = [*variables, *self._typed(parts.pop(0))]
            if head == "when":
                self._check(parts.pop(0), variables, _IN_CONDITIONS)
            inner = () if head == "not" and allowed == _IN_EFFECTS else allowed
            for each in parts:
                self._check(each, variables, inner)
        elif head in _NUMERIC:
            if (head, form[1:2], allowed) != ("increase", [["total-cost"]], _IN_EFFECTS):
                raise form.error("of numbers, only (increase (total-cost) ...) is supported.")
        elif form or not allowed:
            self._check_fact(form, variables, allowed == _IN_CONDITIONS)

    def _check_fact(self, form: Form, variables: Collection[str], may_compare: bool) -> None:
        head, terms = form.head, form.words(1)
        arity = 2 if head == "=" and may_compare else self._arities.get(head)
        if arity is None:
            raise form.error(f'there is no predicate "{head}".{suggest(head, self._arities)}')
        if arity != len(terms):
            raise form.error(f'"{head}" takes {arity} argument(s), not {len(terms)}.')
        for term in terms:
            if term not in variables and term not in self.objects:
                hint = suggest(term, [*variables, *self.objects])
                raise form.error(f'"{term}" is not declared.{hint}')


def _sections(define: Form, known: tuple[str, ...]) -> dict[str, list[Form]]:
    sections: dict[str, list[Form]] = {name: [] for name in known}
    for form in define.forms()[1:]:
        if form.head not in sections:
            hint = suggest(form.head, known) or " Cordee takes classical PDDL: STRIPS and ADL."
            raise form.error(f'"{form.head}" is not supported.{hint}')
        sections[form.head].append(form)
    return sections


def _ground(form: Form, values: Values) -> Fact:
    return (form.head, *(values.get(word, word) for word in form.words(1)))
