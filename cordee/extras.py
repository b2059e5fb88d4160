"""Libraries that a plain install lacks, and the command that brings each."""

import importlib.util
import platform
import shlex
import sys

from cordee.errors import CordeeError

_EXTRAS = {
    "arms": ("coal", "daqp", "ompl", "pink", "pinocchio", "ruckig"),
    "navigation": ("PIL",),
    "sim": ("matplotlib", "mujoco"),
}
# The packages that an extra leaves out on some platforms.
_NOT_EVERYWHERE = {
    "mujoco": "mujoco",
    "ompl": "ompl",
    "pink": "pin-pink",
    "pinocchio": "pin",
    "ruckig": "ruckig",
}


def require(*modules: str) -> None:
    """Raise an error that says how to install the first of `modules` that is missing."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            extra = next((name for name, held in _EXTRAS.items() if module in held), "all")
            # The name "cordee" on a package index may be somebody else's.
            raise CordeeError(
                f"this needs {module}, which is not installed. In Cordee's checkout, run: "
                f'{shlex.quote(sys.executable)} -m pip install ".[{extra}]"'
                + _without_a_wheel(module)
            )


def _without_a_wheel(module: str) -> str:
    all_have_wheels = sys.platform == "linux" and platform.machine() == "x86_64"
    if module not in _NOT_EVERYWHERE or (all_have_wheels and sys.version_info < (3, 14)):
        return ""
    return f"\nThat leaves {_NOT_EVERYWHERE[module]} out where it has no wheel; then build it."
