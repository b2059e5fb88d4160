"""The generated API reference has what is public, and nothing else."""

import inspect
import subprocess
import sys

from tests.needs import ROOT
from tests.surface import names


def test_the_reference_has_every_public_name_and_no_internal_member(tmp_path):
    command = [sys.executable, "-m", "tests.surface.reference", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True, timeout=170)
    for path, module in names.modules().items():
        page = (tmp_path / f"{path.replace('.', '/')}.html").read_text()
        assert [name for name in module.__all__ if f'id="{name}"' not in page] == [], path
    top = (tmp_path / "cordee.html").read_text()
    assert ('id="Node.spawn"' in top, 'id="Node.database"' in top) == (True, False)


def test_every_public_class_and_function_has_a_docstring():
    public = {
        name: getattr(each, name) for each in names.modules().values() for name in each.__all__
    }
    code = {
        name: it for name, it in public.items() if inspect.isclass(it) or inspect.isfunction(it)
    }
    assert [name for name, it in code.items() if not it.__doc__] == []
