"""Parses PDDL text into nested lists of lower-case words, and writes such lists back."""

import re
from collections.abc import Iterable, Iterator

from cordee.errors import InputError
from cordee.planning.names import fold

MAX_NESTING = 64

_TOKEN = re.compile(r";[^\n]*|[()\n]|[^\s();]+")
_PLAIN = re.compile(r"[?:]?[a-z][a-z0-9_-]*|[-=]|\d+(\.\d+)?")
_ESCAPED = "u--"


class Form(list["Form | str"]):
    """A bracketed PDDL expression: a list of words and forms, with its file and line."""

    def __init__(self, parts: Iterable["Form | str"] = (), file: str = "", line: int = 0) -> None:
        super().__init__(parts)
        self.file, self.line = file, line

    @property
    def head(self) -> str:
        """The first word, or an empty string if the form starts otherwise."""
        return self[0] if self and isinstance(self[0], str) else ""

    def error(self, cause: str) -> InputError:
        """An error that points to this form's line."""
        return InputError(cause, self.file, f"line {self.line}")

    def forms(self, count: int | None = None, skip: int = 1) -> list["Form"]:
        """The parts after the head, which must all be in brackets, and `count` in number."""
        forms = [each for each in self[skip:] if isinstance(each, Form)]
        if len(forms) != len(self[skip:]) or count not in (None, len(forms)):
            raise self.error(f'"{self.head}" takes {count or "only"} part(s) in brackets.')
        return forms

    def words(self, skip: int = 0) -> list[str]:
        """The parts from `skip` on, which must all be words."""
        words = [each for each in self[skip:] if isinstance(each, str)]
        if len(words) != len(self[skip:]):
            raise self.error("expected only names here, and no brackets.")
        return words

    def typed(self, skip: int = 0) -> Iterator[tuple[str, list[str]]]:
        """Yield each name of a typed list, such as ``a b - t c``, with its types."""
        names: list[str] = []
        parts = iter(self[skip:])
        for part in parts:
            if isinstance(part, Form):
                raise self.error("expected a name, not a bracket.")
            if part != "-":
                names.append(part)
                continue
            if (kind := next(parts, None)) is None:
                raise self.error('expected a type after "-".')
            yield from ((n, [kind] if isinstance(kind, str) else kind.words(1)) for n in names)
            names = []
        yield from ((name, ["object"]) for name in names)


def parse(text: str, file: str, kind: str) -> Form:
    """Parse the one ``(define (KIND ...) ...)`` of a file. Raises `InputError`."""
    line, stack = 1, [Form((), file, 1)]
    for token in _TOKEN.findall(text):
        if token == "(":
            stack.append(Form((), file, line))
            stack[-2].append(stack[-1])
            if len(stack) > MAX_NESTING:
                raise stack[-1].error(f"nested deeper than {MAX_NESTING} levels.")
        elif token == ")":
            stack.pop()
            if not stack:
                raise InputError('this ")" closes nothing.', file, f"line {line}")
        elif token == "\n":
            line += 1
        elif not token.startswith(";"):
            stack[-1].append(fold(token))
    if len(stack) > 1:
        raise stack[-1].error('this "(" is never closed.')
    top = stack[0][0] if len(stack[0]) == 1 else ""
    if (
        isinstance(top, Form)
        and top.head == "define"
        and [f.head for f in top.forms()][:1] == [kind]
    ):
        return top
    raise InputError(f"expected one (define ({kind} NAME) ...).", file)


def write(form: Form | str) -> str:
    """Write a form as text that any planner reads. A name in another script becomes hexadecimal."""
    if isinstance(form, Form):
        return f"({' '.join(map(write, form))})"
    if _PLAIN.fullmatch(form) and not form.startswith(_ESCAPED):
        return form
    return f"{'?' * form.startswith('?')}{_ESCAPED}{form.encode().hex()}"


def read_plan(text: str) -> list[list[str]]:
    """Parse a planner's plan into each action's name and arguments, undoing `write`'s escapes."""
    calls = (line.split(";")[0].strip("() \t").lower().split() for line in text.splitlines())
    return [list(map(_unescaped, call)) for call in calls if call]


def _unescaped(word: str) -> str:
    escaped = word.startswith(_ESCAPED)
    return bytes.fromhex(word.removeprefix(_ESCAPED)).decode() if escaped else word
