"""Imports a user's module, for its capabilities or its driver, and says why that failed."""

import importlib
import importlib.util
import sys
import traceback
from pathlib import Path
from types import ModuleType


class UnusableModule(Exception):
    """A user's module cannot serve. The message says why."""


def import_user_module(name: str, folder: Path) -> ModuleType:
    """Import a file of the fleet's folder, or else an installed module."""
    # Last on the path, so that a user's file never hides a library of the same name.
    if (root := str(folder.resolve())) not in sys.path:
        sys.path.append(root)
    relative = name.replace("\\", "/") if name.endswith(".py") else f"{name.replace('.', '/')}.py"
    path = (folder / relative).resolve()
    if not path.is_file():
        if name.endswith(".py"):
            raise UnusableModule("there is no such file in the fleet's folder.")
        return importlib.import_module(name)
    spec = importlib.util.spec_from_file_location(f"cordee_user_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def what_failed(error: BaseException) -> str:
    """Describe why a user's module failed to load, with the line number if known."""
    if isinstance(error, UnusableModule):
        return str(error)
    if isinstance(error, SyntaxError):
        return f"line {error.lineno}: {error.msg}."
    frames = traceback.extract_tb(error.__traceback__)
    line = next((f"line {frame.lineno}: " for frame in frames if frame.name == "<module>"), "")
    return f"{line}{type(error).__name__}: {error}"
