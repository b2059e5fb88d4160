"""Things that a test may need from outside. Their absence skips it, but fails it in CI."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def need(condition, reason):
    if condition:
        return
    if os.environ.get("CI"):
        pytest.fail(f"CI must run this test: {reason}")
    pytest.skip(reason)


def shared(name):
    """A folder or file of outside test data, kept in `shared` beside the checkout."""
    path = ROOT.parent / "shared" / name
    need(path.exists(), f"needs the outside data ../shared/{name}")
    return path
