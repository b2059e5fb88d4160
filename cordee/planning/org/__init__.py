"""The organization model, and questions about what robots can do alone or docked together.

Every question takes the model, from `load_model`, and a team: a sequence of `Member`.

- `model`: the model as plain data, which `owl` reads from a file.
- `members`: robots and their working parts.
- `support`: whether a team has a functionality.
- `docking`: whether and how a team can dock.
- `teams`: the smallest teams for a functionality.
- `safety`: a team's redundancy and chance of survival.
- `structure`: a whole fleet's actors, and what it would lose with a robot or part.
"""

from typing import TYPE_CHECKING

from cordee.lazy import on_first_use
from cordee.planning.org.docking import INTERFACE as INTERFACE
from cordee.planning.org.docking import Link, docking
from cordee.planning.org.docking import can_dock as can_dock
from cordee.planning.org.members import Member, members_of
from cordee.planning.org.members import offer as offer
from cordee.planning.org.members import parts as parts
from cordee.planning.org.model import Model
from cordee.planning.org.safety import redundancy, survival
from cordee.planning.org.structure import Actors, Loss, actors, loss
from cordee.planning.org.support import (
    Support,
    functionalities,
    is_minimal,
    saturation,
    supports,
)
from cordee.planning.org.teams import minimal_teams

if TYPE_CHECKING:
    from cordee.planning.org.owl.reader import load_model

__all__ = [
    "Actors",
    "Link",
    "Loss",
    "Member",
    "Model",
    "Support",
    "actors",
    "docking",
    "functionalities",
    "is_minimal",
    "load_model",
    "loss",
    "members_of",
    "minimal_teams",
    "redundancy",
    "saturation",
    "supports",
    "survival",
]

if not TYPE_CHECKING:
    __getattr__, __dir__ = on_first_use(__name__, {".owl.reader": "load_model"})
