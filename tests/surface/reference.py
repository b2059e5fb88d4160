"""Generates the API reference with pdoc: python -m tests.surface.reference FOLDER

It has the public modules, without the members that docs/surface.txt leaves out.
"""

import sys
from pathlib import Path

from pdoc import doc, render

from tests.surface import internal, names


def write(folder):
    # pdoc reads a module's dictionary, which has a lazily imported name only after its first use.
    for module in names.modules().values():
        vars(module).update({name: getattr(module, name) for name in module.__all__})
    modules = {name: doc.Module(module) for name, module in names.modules().items()}
    for module in modules.values():
        for kind in module.classes:
            _hide_internal(kind)
    render.configure(docformat="markdown", show_source=False)
    pages = {f"{name.replace('.', '/')}.html": each for name, each in modules.items()}
    files = {path: render.html_module(each, modules) for path, each in pages.items()}
    files |= {"index.html": render.html_index(modules), "search.js": render.search_index(modules)}
    for path, text in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text, encoding="utf-8")


def _hide_internal(kind):
    hidden = internal.MEMBERS.get(kind.name, "").split()
    if hidden == ["*"]:
        hidden = list(kind.members)
    for member in [*hidden, *["__init__"] * (kind.name in internal.MADE_BY_CORDEE)]:
        kind.members.pop(member, None)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
    print(f"The API reference is in {Path(sys.argv[1], 'index.html').resolve()}")
