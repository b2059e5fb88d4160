"""Checks that every platform's install needs no compiler: ``python -m tests.platforms``.

It asks the package index, so CI runs it beside the tests and not among them.
"""

import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

from tests.needs import ROOT

CHOSEN = {"cyclonedds", "up-fast-downward", "kairos-planner", "pyperplan"}
# For each platform: its planner, and whether it has DDS before Python 3.14.
PLATFORMS = {
    "x86_64-manylinux_2_31": ("up-fast-downward", True),
    "aarch64-manylinux_2_31": ("kairos-planner", False),
    "aarch64-apple-darwin": ("up-fast-downward", True),
    "x86_64-apple-darwin": ("up-fast-downward", True),
    "x86_64-pc-windows-msvc": ("up-fast-downward", False),
}
PYTHONS = ("3.11", "3.12", "3.13", "3.14")


def fault_of(platform, python, project=ROOT):
    """What is wrong with installing Cordee and all its extras there, or None."""
    # owlready2 comes only as source, and is pure Python where there is no compiler.
    options = f"""--extra all --only-binary :all: --no-binary owlready2 --system-certs --quiet
        --python {sys.executable} --python-platform {platform} --python-version {python}"""
    command = [sys.executable, "-m", "uv", "pip", "compile", f"{project}/pyproject.toml"]
    command += options.split()
    with tempfile.TemporaryDirectory() as elsewhere:
        done = subprocess.run(command, cwd=elsewhere, capture_output=True, text=True, timeout=600)
    if done.returncode:
        return done.stderr
    planner, has_dds = PLATFORMS[platform]
    expected = {planner, "cyclonedds"} if has_dds and python != "3.14" else {planner}
    found = CHOSEN.intersection(re.findall(r"(?m)^([\w-]+)==", done.stdout))
    return None if found == expected else f"it has {sorted(found)}, not {sorted(expected)}"


def main():
    targets = [(platform, python) for platform in PLATFORMS for python in PYTHONS]
    with ThreadPoolExecutor(2) as pool:
        faults = list(pool.map(lambda target: fault_of(*target), targets))
    for (platform, python), fault in zip(targets, faults, strict=True):
        print(f"{platform}, Python {python}: {fault or 'all wheels exist'}")
    return any(faults)


if __name__ == "__main__":
    sys.exit(main())
