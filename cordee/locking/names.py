"""Validation of the names of resources and algorithms that users give."""

import re

from cordee.errors import InputError
from cordee.locking.algorithms import ALGORITHMS
from cordee.locking.messages import AlgorithmName
from cordee.storage import suggest

_RESOURCE = re.compile(r"[\w.-]{1,64}/(?=.*\S)[^\x00-\x1f\x7f-\x9f\ud800-\udfff]{1,128}")


def resource_named(name: str) -> str:
    """Return `name` if it has the form ``owner/name``, or raise `InputError`."""
    if not isinstance(name, str) or not _RESOURCE.fullmatch(name):
        raise InputError(
            f'{name!r:.200} is not a resource. Write its owner and its name, as in "rover/camera"; '
            "the name has up to 128 characters on one line."
        )
    return name


def own_resource_named(node: str, name: str) -> str:
    """The full name of a resource of `node`, which may leave its own name out."""
    bare = isinstance(name, str) and not name.startswith(f"{node}/")
    return resource_named(f"{node}/{name}" if bare else name)


def algorithm_named(name: str) -> AlgorithmName:
    """The algorithm's canonical name. Case does not matter, and ``_`` may stand for ``-``."""
    for known in ALGORITHMS:
        if known == str(name).lower().replace("_", "-"):
            return known
    raise InputError(
        f'"{name}" is not a lock algorithm: choose {" or ".join(ALGORITHMS)}.'
        f"{suggest(str(name), ALGORITHMS)}"
    )
