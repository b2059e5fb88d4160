"""The manual's pages, and the code in them."""

import re
import textwrap
from typing import NamedTuple

from tests.needs import ROOT

INDEX = ROOT / "docs/README.md"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
_FENCED = re.compile(r"(?ms)^ *(```|~~~)([^\n]*)\n(.*?)^ *\1")


class Block(NamedTuple):
    page: str
    line: int
    language: str
    code: str

    def __str__(self):
        return f"{self.page}:{self.line}"


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks_of(page):
    text = page.read_text()
    return [
        Block(name_of(page), text.count("\n", 0, m.start()) + 1, m[2], textwrap.dedent(m[3]))
        for m in _FENCED.finditer(text)
    ]


def prose_of(page):
    return _FENCED.sub("", page.read_text())


def links_of(page):
    """The file and the anchor of each link that stays in the repository."""
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())
    return [((page.parent / to).resolve() if to else page, anchor) for to, anchor in links]


BLOCKS = [block for page in PAGES for block in blocks_of(page)]
