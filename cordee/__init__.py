"""Cordee makes a team out of different robots, with no central server."""

from typing import TYPE_CHECKING

from cordee.lazy import on_first_use
from cordee.version import __version__ as __version__

if TYPE_CHECKING:
    from cordee.agents import (
        AMS,
        DF,
        Agent,
        NextRound,
        NotUnderstood,
        Outcome,
        Parallel,
        PartnerLost,
        Refused,
        RequestFailed,
        Sequence,
        Service,
        StateMachine,
        Template,
        every,
        on,
        once,
        serve,
    )
    from cordee.directory import Timing
    from cordee.errors import CordeeError, InputError, NameTaken
    from cordee.fipa import AgentId, Message, Performative
    from cordee.fleet import Fleet
    from cordee.gateway import Gateway
    from cordee.locking import Deadlock, Grant, LockLost, ResourceGone, StaleToken
    from cordee.node import Node
    from cordee.robots import (
        Capability,
        Driver,
        RobotState,
        Route,
        StepContext,
        StepFailed,
        Waypoint,
    )
    from cordee.transport import Network, Sample, run

__all__ = [
    "AMS",
    "DF",
    "Agent",
    "AgentId",
    "Capability",
    "CordeeError",
    "Deadlock",
    "Driver",
    "Fleet",
    "Gateway",
    "Grant",
    "InputError",
    "LockLost",
    "Message",
    "NameTaken",
    "Network",
    "NextRound",
    "Node",
    "NotUnderstood",
    "Outcome",
    "Parallel",
    "PartnerLost",
    "Performative",
    "Refused",
    "RequestFailed",
    "ResourceGone",
    "RobotState",
    "Route",
    "Sample",
    "Sequence",
    "Service",
    "StaleToken",
    "StateMachine",
    "StepContext",
    "StepFailed",
    "Template",
    "Timing",
    "Waypoint",
    "every",
    "on",
    "once",
    "run",
    "serve",
]

# A part is imported when one of its names is first used.
_PARTS = {
    ".agents": "AMS DF Agent NextRound NotUnderstood Outcome Parallel PartnerLost Refused "
    "RequestFailed Sequence Service StateMachine Template every on once serve",
    ".directory": "Timing",
    ".errors": "CordeeError InputError NameTaken",
    ".fipa": "AgentId Message Performative",
    ".fleet": "Fleet",
    ".gateway": "Gateway",
    ".locking": "Deadlock Grant LockLost ResourceGone StaleToken",
    ".node": "Node",
    ".robots": "Capability Driver RobotState Route StepContext StepFailed Waypoint",
    ".transport": "Network Sample run",
}

if not TYPE_CHECKING:
    __getattr__, __dir__ = on_first_use(__name__, _PARTS)
