"""What the directory tells of nodes and agents."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from cordee.errors import InputError

State = Literal["alive", "silent", "left"]
Kind = Literal["joined", "silent", "returned", "restarted", "left", "updated"]

_NAME = re.compile(r"\w[\w.-]*", re.ASCII)


@dataclass(frozen=True, slots=True)
class NodeInfo:
    """A node as last heard. A crash and a cut both make it ``silent``; a clean exit, ``left``."""

    name: str
    state: State
    incarnation: str
    """New at each start of the node."""
    pid: int
    host: str
    agents: Mapping[str, tuple[str, ...]]
    """The services of each of its agents."""
    info: Mapping[str, Any]
    via: tuple[str, ...] = ()
    """The relays between us and it."""

    @property
    def alive(self) -> bool:
        """Whether the node's `state` is ``alive``."""
        return self.state == "alive"


@dataclass(frozen=True, slots=True)
class AgentInfo:
    """An agent in the directory: its name, the node that it runs on, and its services."""

    name: str
    node: str
    services: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Change:
    """``restarted``: a new run of a node that had not left. ``updated``: new agents or info."""

    kind: Kind
    node: NodeInfo


def check_name(name: str, what: str, *, longest: int = 64) -> str:
    if not (isinstance(name, str) and len(name) <= longest and _NAME.fullmatch(name)):
        raise InputError(
            f"{name!r:.80} cannot be the name of {what}. Use up to {longest} ASCII letters, "
            "digits and _ . -, and do not start with . or -."
        )
    return name
